"""Class indices and weights, from editions of the reference tables and MM23."""

import gzip

import pandas as pd
import pytest

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.settings.sections import Macro
from inflation_assets.sources.component_data import class_indices, class_weights
from inflation_assets.sources.cpi_classes import CODE_OF_INDEX
from inflation_assets.sources.predictors import TimeSeries
from tests.reading.component_files import (
    FIRST,
    indices_table,
    level,
    mm23,
    reference_tables,
    sources_of,
    weight,
    weights_table,
)
from tests.support import month


def bread(frame, column):
    return frame[frame.class_code == "01.1.1"].set_index("month")[column]


def own_cpi(last, scale=1):
    span = range(FIRST + 3, month(last) + 1)
    return "month,cpi\n" + "".join(f"{months.label(one)},{level(one) * scale}\n" for one in span)


@pytest.mark.parametrize("numbers", [(11, 25, 56, 57), (6, 15, 37, 38)])
def test_tables_are_found_under_either_numbering_and_cpih_is_passed_over(tmp_path, numbers):
    sources = sources_of(tmp_path, {"tables.xlsx": reference_tables(numbers=numbers)})
    indices, weights = class_indices(sources), bread(class_weights(sources), "weight")
    assert indices.groupby("is_class").class_code.nunique().to_dict() == {False: 16, True: 85}
    assert indices.cpi_index.tolist() == [level(one) for one in indices.month]
    assert set(indices.decimals) == {3}
    assert weights[month("2016-01")] == weights[month("2016-12")] == pytest.approx(weight("01.1.1", 2016))
    assert weights[month("2018-01")] == pytest.approx(weight("01.1.1", 2018, is_january=True))
    assert weights[month("2018-02")] == weights[month("2018-12")] == pytest.approx(weight("01.1.1", 2018))


@pytest.mark.parametrize("heading", ["{year}3\n{part}", "{year} {part} [note 4]", "{part} {year}", "{year}³ ({part})"])
def test_footnote_marks_and_extra_columns_change_nothing(tmp_path, heading):
    indices = [["", *row, "", "a remark"] for row in indices_table("2018-06")[:-2]]
    indices[1][2], indices[2][3] = "CPI detailed indices to 3 decimal places [note 1]", "D7BT [note 2]"
    indices[-1][3] = f"{indices[-1][3]} [r]"
    weights = [["", *row] for row in weights_table("2018-06", heading)]
    plain = sources_of(tmp_path, {"plain.xlsx": reference_tables()})
    marked = sources_of(tmp_path, {"marked.xlsx": reference_tables(indices=indices, weights=weights)})
    for read in (class_indices, class_weights):
        pd.testing.assert_frame_equal(*(read(sources).drop(columns="file") for sources in (marked, plain)))


def test_a_year_may_span_two_columns_above_its_parts(tmp_path):
    table = weights_table("2018-06")
    table[2:3] = [[None] * 3 + [2016, 2017, None, 2018], [None] * 4 + ["Jan", "Feb-Dec"] * 2]
    plain = sources_of(tmp_path, {"plain.xlsx": reference_tables()})
    split = sources_of(tmp_path, {"split.xlsx": reference_tables(weights=table)})
    pd.testing.assert_frame_equal(*(class_weights(sources).drop(columns="file") for sources in (split, plain)))


@pytest.mark.parametrize("heading", ["2018\nJan", "2018"])
def test_a_january_edition_has_no_weights_for_february(tmp_path, heading):
    table = weights_table("2018-01")
    table[2][-1] = heading
    files = {"tables.xlsx": reference_tables("2018-01", weights=table), "mm23.csv.gz": mm23("2018-01")}
    weights = bread(class_weights(sources_of(tmp_path, files)), "weight")
    assert weights.index[-1] == month("2018-01")
    assert weights.iloc[-1] == pytest.approx(weight("01.1.1", 2018, is_january=True))


def test_mm23_carries_on_the_workbook_but_never_fills_january(tmp_path):
    sources = sources_of(tmp_path, {"tables.xlsx": reference_tables("2017-12"), "mm23.csv": gzip.decompress(mm23())})
    decimals, weights = bread(class_indices(sources), "decimals"), bread(class_weights(sources), "weight")
    assert decimals.tolist() == [3] * 24 + [1] * 6
    assert set(range(FIRST, FIRST + 36)) - set(weights.index) == {month("2018-01")}


def test_the_later_edition_wins_unless_another_is_preferred(tmp_path):
    files = {"a.xlsx": reference_tables("2018-06", shift=0.2), "b.xlsx": reference_tables("2018-03")}
    assert bread(class_indices(sources_of(tmp_path, files)), "cpi_index")[FIRST] == level(FIRST, 0.2)
    preferred = bread(class_indices(sources_of(tmp_path, files, prefer=["b.xlsx"])), "cpi_index")
    assert (preferred[FIRST], len(preferred)) == (level(FIRST), 30)


def test_bulk_files_add_no_predictor_unless_it_is_named(tmp_path):
    files = {"tables.xlsx": reference_tables(), "old.csv.gz": mm23("2018-01", 0.2), "new.csv.gz": mm23(others=900)}
    series = TimeSeries(sources_of(tmp_path, files))
    assert series.macro_panel(Macro()).empty
    named = series.macro_panel(Macro(transforms={"d7g7": 1, "DKC6_3DP": 5}))
    assert named.groupby("series").value.first().to_dict() == {"D7G7": 100.1, "DKC6_3DP": 100.123}


def test_mm23_is_the_cpi_or_carries_it_on(tmp_path):
    assert len(TimeSeries(sources_of(tmp_path, {"mm23.csv.gz": mm23()})).cpi()) == 30
    cpi = TimeSeries(sources_of(tmp_path, {"cpi.csv": own_cpi("2018-04"), "mm23.csv.gz": mm23()})).cpi()
    cpi = cpi.set_index("month").value
    assert cpi.index[0] == FIRST + 3
    assert cpi.tolist()[-3:] == [106.873, 107.1, 107.4]
    with pytest.raises(InputError, match=r"mm23.csv.gz cannot carry on the CPI of .*cpi.csv: they differ in 2018-04"):
        TimeSeries(sources_of(tmp_path, {"cpi.csv": own_cpi("2018-04", 1.3), "mm23.csv.gz": mm23()})).cpi()


WITHOUT_MEAT = tuple(cdid for cdid in CODE_OF_INDEX if cdid != "D7D6")
FAULTS = {
    "no table titled 'CPI: Detailed indices to 3 dp'": lambda: {"a.xlsx": reference_tables(indices=None)},
    "lacks monthly values of the CPI": lambda: {"a.csv.gz": mm23(cdids=("L522",), others=600)},
    "need weights": lambda: {"a.xlsx": reference_tables(weights=None)},
    "add up to 989.98 in 2018-12": lambda: {"a.xlsx": reference_tables(weights=weights_table("2018-06")[:-2])},
    "no index for 2018-06 of the classes 01.1.2": lambda: {"a.csv.gz": mm23(cdids=WITHOUT_MEAT)},
    "cannot be joined": lambda: {"a.xlsx": reference_tables("2017-12"), "b.csv.gz": mm23(shift=-25)},
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_file_that_cannot_give_what_is_needed_says_so(tmp_path, message):
    def read():
        sources = sources_of(tmp_path, FAULTS[message]())
        return class_indices(sources), class_weights(sources)

    with pytest.raises(InputError, match=rf"a\.(xlsx|csv).*{message}"):
        read()


def test_a_users_own_table_with_a_like_title_is_still_the_cpi(tmp_path):
    sources = sources_of(tmp_path, {"cpi.csv": "CPI to 3 dp\nmonth,D7BT\n2016-01,99.512\n2016-02,99.791\n"})
    assert TimeSeries(sources).cpi().value.tolist() == [99.512, 99.791]
