"""Pump prices, the consensus, release dates and announcements."""

import datetime as dt

import duckdb
import pytest

from inflation_assets.basics.errors import InputError
from inflation_assets.settings.sections import Macro
from inflation_assets.sources import component_data
from inflation_assets.sources.component_data import announcements, consensus, pump_prices, release_dates
from inflation_assets.sources.predictors import TimeSeries
from inflation_assets.sources.reading import read_file
from inflation_assets.sources.sense.doubts import judged
from inflation_assets.sources.sense.levels import of_pump_prices
from inflation_assets.storage.store import read_parquet, write_parquet
from inflation_assets.storage.tables import DAY, MONTH, columns, conform, to_frame, to_table
from tests.reading.component_files import sources_of, workbook
from tests.support import month

day = dt.date.fromisoformat
PUMP = "Date,ULSP (petrol) Pump price in pence/litre,ULSD (diesel) Pump price in pence/litre\n"
CALENDAR = "name,known_date,effective_month,until_month,classes,percent,pass_through,basis,effect\n"


def test_days_stay_days_through_parquet_and_into_duckdb(tmp_path):
    schema, rows = columns(month=MONTH, day=DAY), [{"month": month("2024-02"), "day": day("2024-02-19")}]
    stored = conform(read_parquet(write_parquet(tmp_path, to_table(rows, schema))), schema)
    assert to_frame(stored).to_dict("records") == rows
    assert to_table(to_frame(stored), schema).equals(stored)
    assert duckdb.from_arrow(stored).types == ["DATE", "DATE"]


@pytest.mark.parametrize("name", ["class_indices", "class_weights", "pump_prices", "consensus", "release_dates"])
def test_without_files_a_table_is_empty_but_has_its_columns(name):
    frame = getattr(component_data, name)([])
    assert frame.empty
    assert {"month", "day"} & set(frame)


def test_pump_files_merge_and_the_one_that_ends_later_wins(tmp_path):
    fuels = [
        f"{fuel}: {what} (p/litre)" for fuel in ("ULSP", "ULSD") for what in ("Diff on previous week", " Pump price")
    ]
    weeks = [[day("2024-01-22"), 1, 141, 1, 151], [day("2024-01-29"), 1, 142, 1, 152], [day("2024-02-05")]]
    files = {
        "a.xlsx": workbook({"Cover": [["Weekly prices"]], "Data": [["Road fuels"], [], ["Date", *fuels], *weeks]}),
        "b.csv": f"{PUMP}15/01/2024,140,150\n22/01/2024,139,149\n",
        "c.csv": ",Pump price in pence/litre,,Duty rate,\nDate,ULSP,ULSD,ULSP,ULSD\n2024-01-08,138,148,53,53\n",
    }
    sources = sources_of(tmp_path, files)
    assert pump_prices(sources)[["day", "petrol", "diesel"]].to_numpy().tolist() == [
        [day("2024-01-08"), 138, 148],
        [day("2024-01-15"), 140, 150],
        [day("2024-01-22"), 141, 151],
        [day("2024-01-29"), 142, 152],
    ]
    assert TimeSeries(sources).macro_panel(Macro()).empty


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"a.csv": "15/01/2024,140,150", "b.csv": "22/01/2024,240,150"}, r"b\.csv, row 2: .* on 2024-01-22 .*a\.csv"),
        ({"a.csv": "15/01/2024,140,150\n22/01/2024,140,105"}, r"a\.csv, row 3: a pump price .* more than 25%"),
    ],
)
def test_a_jump_in_pump_prices_is_refused(tmp_path, files, message):
    prices = pump_prices(sources_of(tmp_path, {name: f"{PUMP}{rows}\n" for name, rows in files.items()}))
    with pytest.raises(InputError, match=message):
        list(judged(of_pump_prices(prices), trust=[]))


def test_consensus_files_merge_and_give_release_dates(tmp_path):
    files = {
        "short.csv": "month,consensus\n2024-01,4.2%\n2024-03,3.1\n",
        "full.csv": "measure,month,release_date,consensus,actual\n"
        "Core,2024-01,2024-02-13,5.2,\nheadline,2024-01,2024-02-13,4.2,4\nheadline,2024-02,2024-03-20,,3.4\n",
        "dates.csv": "month,release_date\n2024-01,2024-02-14\n",
    }
    sources = sources_of(tmp_path, files)
    assert consensus(sources)[["measure", "month", "consensus", "actual"]].fillna(-1).to_numpy().tolist() == [
        ["core", month("2024-01"), 5.2, -1],
        ["headline", month("2024-01"), 4.2, 4],
        ["headline", month("2024-03"), 3.1, -1],
    ]
    assert release_dates(sources).day.tolist() == [day("2024-02-14"), day("2024-03-20")]
    assert TimeSeries(sources).macro_panel(Macro()).empty


def test_a_panel_with_columns_of_the_same_names_is_still_a_panel(tmp_path):
    sources = sources_of(tmp_path, {"panel.csv": "month,consensus,petrol,diesel\n2024-01,4,140,150\n"})
    assert set(TimeSeries(sources).macro_panel(Macro()).series) == {"CONSENSUS", "PETROL", "DIESEL"}


def announced(folder, content):
    return announcements(sources_of(folder, {"news.csv": content}), with_shipped=False)


@pytest.mark.parametrize(
    ("column", "cell", "known"),
    [
        ("known_date", "2024-02-01", "2024-02-01"),
        ("known_date", "Feb 2024", "2024-02-29"),
        ("known_month", "2024-02", "2024-02-29"),
        ("known_month", "2024-02-01", "2024-02-29"),
    ],
)
def test_a_month_without_a_day_is_known_at_its_end(tmp_path, column, cell, known):
    [row] = announced(tmp_path, f"{column},effective_month,effect\n{cell},2024-04,0.5\n").itertuples()
    assert (row.known_day, row.effect, row.pass_through, row.basis) == (day(known), 0.5, 1, "extra")
    assert row.effective_month == row.until_month == month("2024-04")


@pytest.mark.parametrize(
    ("cell", "classes"),
    [
        ("4.5", "04.5"),
        ("1", "01"),
        ("10.0", "10"),
        ("40501", "04.5.1"),
        ("20200", "02.2"),
        ("7.1.1a", "07.1.1A"),
        ("Energy - 4.5.3", "energy -04.5.3"),
        ('"04.5.1, 04.5.2"', "04.5.1 04.5.2"),
    ],
)
def test_classes_are_read_as_spreadsheets_leave_them(tmp_path, cell, classes):
    assert announced(tmp_path, f"{CALENDAR}Cap,2024-02-23,2024-04,,{cell},5,,,\n").classes.tolist() == [classes]


def test_percents_are_right_however_they_are_shown(tmp_path):
    header = ["known_date", "effective_month", "coicop", "percent_change", "pass_through"]
    cells = [(0.064, 0.6), (0.5, 1), ("-12.3%", "30%"), (7, 1)]
    rows = [header, *(["2024-02-23", "2024-04", 4.5, *pair] for pair in cells)]
    found = announced(tmp_path, workbook({"News": rows}, {(1, 3): "0.0%", (1, 4): "0%", (4, 3): '0"%"'}))
    assert found[["percent", "pass_through"]].to_numpy().tolist() == [[6.4, 0.6], [0.5, 1], [-12.3, 0.3], [7, 1]]
    commas = announced(tmp_path, ";".join(header) + "\n2024-02-23;2024-04;04.5;-6,27;0,6\n")
    assert commas.percent.tolist() == [-6.27]


def test_own_rows_join_the_shipped_calendar_in_order_and_once(tmp_path):
    shipped = announcements([], with_shipped=True)
    row = f"{CALENDAR}Levy,2020-01-15,2020-04,,02.2,5,,,\n"
    copy = shipped.drop(columns=["effective_month", "until_month", "file", "is_shipped"]).assign(
        **{name: shipped[name].to_numpy().astype("datetime64[M]") for name in ("effective_month", "until_month")}
    )
    files = {"a.csv": row, "b.csv": row, "copy.csv": copy.to_csv(index=False)}
    found = announcements(sources_of(tmp_path, files), with_shipped=True)
    assert found.known_day.is_monotonic_increasing
    assert len(found) == len(shipped) + 1 > 1
    assert found.file[~found.is_shipped].tolist() == [str(tmp_path / "a.csv")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (f"{PUMP}15/01/2024,1.40,1.50", "row 2: the price of petrol looks like pounds"),
        (f"{PUMP}15/01/2024,140,", "row 2: column ULSD .* is empty"),
        (f"{PUMP}2024-01,140,150", "row 2: .* the day is needed"),
        ("measure,month,consensus\nrpi,2024-01,4", "row 2: .* neither headline nor core"),
        ("month,consensus\n2024-01,131.5", "row 2: the consensus looks like an index"),
        ("month,release_date\n2024-02,2024-02-14", "row 2: the release date is not in the three months after"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,04.9,5,,,", "row 2: .* unknown class, 04.9"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,0,5,,,", "row 2: .* unknown class, 0"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,04.1.1,5,,,", "row 2: .* not split below 04.1"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,-04.5,5,,,", "row 2: .* leaves no class"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,All services,5,,,", "row 2: .* would mean every class"),
        (f'{CALENDAR}A,2024-02-23,2024-04,,"4,5",5,,,', "row 2: .* ambiguous"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,04.5,5,,,0.2", "row 2: .* not both"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,04.5,,,,", "row 2: it has neither"),
        (f"{CALENDAR}A,2024-02-23,2024-04,2024-03,04.5,5,,,", "row 2: until_month is before"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,,,,,-12", "row 2: an effect .* wrong unit"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,04.5,1690,,,", "row 2: a percent .* wrong unit"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,04.5,5,60,,", "row 2: a pass_through .* wrong unit"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,04.5,5,,whole,", "row 2: .* neither extra nor total"),
        (f"{CALENDAR}A,2024-02-23,2024-04,,,,0.5,,1", "row 2: pass_through and the basis total go with classes"),
    ],
)
def test_a_bad_row_is_refused_by_file_and_number(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"bad\.csv, {message}"):
        sources_of(tmp_path, {"bad.csv": content})


def test_one_week_under_desnzs_headings_is_read_day_first(tmp_path):
    (path := tmp_path / "week.csv").write_text("Date,ULSP Pump price,ULSD Pump price\n03/02/2025,141,148\n")
    [reading] = [list(reading.batches) for reading in read_file(path)]
    assert [day.isoformat() for day in reading[0]["day"].to_pylist()] == ["2025-02-03"]
