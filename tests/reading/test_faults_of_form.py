"""Files that are cut short, have a mistyped date, or head a rate as the index."""

import gzip

import numpy as np
import pandas as pd
import pytest

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats import text
from tests.reading.tables import found_in, lines, months, workbook

MONTHS = months(24)
VALUES = [f"{120 + 0.35 * at:.2f}" for at in range(24)]
DATED = list(zip(MONTHS, VALUES, strict=True))
WHOLE = {
    "ons": lines('"Title","Prices"', '"CDID","D7BT"', *(f'"{month}","{value}"' for month, value in DATED)),
    "plain": lines("month,cpi", *map(",".join, DATED)),
    "decimal_commas": lines("month;oil", *map(";".join, DATED)).replace(".", ","),
    "date_last": lines("oil,date", *(f"{value},{month}-28" for month, value in DATED)),
    "long": lines("series,month,value", *(f"oil,{month},{value}" for month, value in DATED)),
    "name_last": lines("month,value,series", *(f"{month},{value},oil" for month, value in DATED)),
    "pairs": lines("Date,Oil,Date,Gas", *(f"{month},{value},{month},{value}" for month, value in DATED)),
    "forecasts": lines(
        "model,origin_month,horizon,forecast", *(f"desk,{month},1,0.{value[-2:]}" for month, value in DATED)
    ),
    "features": lines("month,category,share", *(f"{month},01,{value}" for month, value in DATED)),
    "quotes": lines("quote_date,item_id,region,shop_code,price", *(f"202401,210101,2,7,{value}" for value in VALUES)),
}


@pytest.mark.parametrize("kind", WHOLE)
def test_no_cut_inside_the_last_row_passes_without_a_word(kind, tmp_path):
    whole = WHOLE[kind]
    start, expected = whole.rindex("\n", 0, -1) + 1, found_in(tmp_path, whole).rows
    for end in range(start + 1, len(whole) - 1):
        try:
            said = found_in(tmp_path, whole[:end]).warnings
        except InputError as error:
            said = str(error)
        assert f"row {whole.count(chr(10))}:" in said, whole[start:end]

    unended, shorter = found_in(tmp_path, whole[:-1]), found_in(tmp_path, whole[:start])
    assert unended.rows.equals(expected)
    assert len(shorter.rows) == (expected.row < expected.row.max()).sum()
    assert not unended.warnings + shorter.warnings


@pytest.mark.parametrize("last", ["12", "128", "128.", "128.0", '"128.05\n'])
def test_a_number_that_is_surely_cut_is_refused(last, tmp_path):
    with pytest.raises(InputError, match=r"file\.csv, row 25: the file is cut short"):
        found_in(tmp_path, gzip.compress(WHOLE["plain"].replace("128.05\n", last).encode()))


def test_a_short_number_is_only_queried_where_final_zeros_are_dropped(tmp_path):
    content = lines("month,oil", "2024-01,80.1", "2024-02,80.6", "2024-03,80.7")
    assert "row 5: the file may be cut short" in found_in(tmp_path, content + "2024-04,81").warnings
    assert not found_in(tmp_path, content + "2024-04,81\n").warnings
    assert not found_in(tmp_path, content + "Source: our own").warnings


def test_a_cut_is_found_after_many_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "BLOCK", 5000)
    content = WHOLE["quotes"] + "202401,210101,2,7,12.50\n" * 4000
    with pytest.raises(InputError, match="row 4025: the file is cut short"):
        found_in(tmp_path, content[:-2])


@pytest.mark.parametrize("kind", ["ons", "plain", "long", "pairs", "forecasts", "features"])
@pytest.mark.parametrize(
    ("right", "typed"),
    [("2023-03", "2032-03"), ("2023-03", "2013-03"), ("2023-12", "2032-12"), ("2022-01", "2012-01"),
     ("2022-02", "2012-02"), ("2023-11", "2032-11")],
)  # fmt: skip
def test_a_mistyped_year_is_refused_with_its_row(kind, right, typed, tmp_path):
    row = WHOLE[kind][: WHOLE[kind].index(right)].count("\n") + 1
    with pytest.raises(InputError, match=f"row {row}: the date {typed}-01 .*mistyped"):
        found_in(tmp_path, WHOLE[kind].replace(right, typed))


def test_a_last_date_a_year_late_is_queried(tmp_path):
    assert (
        "row 25: the date 2024-12-01 is a year"
        in found_in(tmp_path, WHOLE["plain"].replace("2023-12", "2024-12")).warnings
    )


def test_reversed_shuffled_repeated_and_moved_rows_are_fine(tmp_path):
    header, *rows = WHOLE["plain"].splitlines()
    shuffles = [np.random.default_rng(seed).permutation(rows) for seed in range(10)]
    for order in (rows[::-1], rows + rows, rows[12:] + rows[:12], *shuffles):
        found = found_in(tmp_path, lines(header, *order))
        assert found.series == {"D7BT": {month: float(value) for month, value in DATED}}
        assert not found.warnings


def test_two_values_in_one_month_of_a_monthly_series(tmp_path):
    content = WHOLE["long"].replace("oil,2022-07", "oil,2022-06-30")
    with pytest.raises(InputError, match=r"row 8: OIL has one value in most months, but a second in 2022-06.*row 7"):
        found_in(tmp_path, content)


@pytest.mark.parametrize("step", ["B", "W", "2W"])
def test_daily_and_weekly_series_keep_their_days(step, tmp_path):
    days = pd.date_range("2024-01-31", "2024-06-03", freq=step).strftime("%Y-%m-%d")
    found = found_in(tmp_path, lines("date,oil", *(f"{day},1" for day in days)))
    assert (list(found.series["OIL"]), found.warnings) == (list(days), "")


@pytest.mark.parametrize(
    "content",
    [
        lines("date,CPI (%),Bank rate", "2024-01,4,5.25"),
        lines("date,% CPI", "2024-01,4"),
        lines("date,CPI", "2024-01,4.0%"),
        lines("date,CPI", ",% y/y", "2024-01,4.0"),
        lines("date,series,value", "2024-01,CPI %,4"),
        lines("Name,CPI", "Unit,%", "2024-01,4"),
        workbook([["date", "CPI"], ["2024-01", 0.04]], ["B2"]),
    ],
    ids=range(7),
)
def test_a_rate_under_the_name_of_the_index_is_refused(content, tmp_path):
    with pytest.raises(InputError, match=r"CPI.*' holds percents.*Rename it"):
        found_in(tmp_path, content)


def test_a_rate_under_its_own_name_is_a_predictor(tmp_path):
    found = found_in(tmp_path, lines("date,CPI yoy,CPI rate (%),CPI", "2024-01,4,4,131.5"))
    assert found.series == {"CPI_YOY": {"2024-01": 4}, "CPI_RATE": {"2024-01": 4}, "D7BT": {"2024-01": 131.5}}
