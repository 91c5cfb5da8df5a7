"""Time series as vendors, statistical offices and economists lay them out."""

import datetime as dt

import pandas as pd
import pytest

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.layouts.series import BULK_LAYOUTS
from tests.reading.tables import found_in, lines, months, workbook

OIL, GAS = {"2024-01": 80.5, "2024-02": 82.25}, {"2024-01": 7.5, "2024-02": 6.75}
LAYOUTS = {
    "bloomberg_one_security": (
        lines("Security,CO1 Comdty", "Start Date,31/01/2024", "End Date,29/02/2024", "Period,M", "Currency,USD", "",
              "Date,PX_LAST,PX_VOLUME", "29/02/2024,82.25,6.75", "31/01/2024,80.5,7.5"),
        {"CO1_COMDTY": OIL, "CO1_COMDTY_PX_VOLUME": GAS},
    ),
    "bloomberg_builder": (
        lines("Start Date,31/01/2024,", "End Date,,", ",,", ",CO1 Comdty,FN1 Comdty", ",Last Price,Last Price",
              "Dates,PX_LAST,PX_LAST", "31/01/2024,80.5,7.5", "29/02/2024,82.25,6.75", "28/03/2024,#N/A N/A,#N/A N/A"),
        {"CO1_COMDTY": OIL, "FN1_COMDTY": GAS},
    ),
    "bloomberg_ticker_over_two_fields": (
        lines(",CO1 Comdty,", "Dates,PX_LAST,PX_BID", "31/01/2024,80.5,7.5", "29/02/2024,82.25,6.75"),
        {"CO1_COMDTY": OIL, "CO1_COMDTY_PX_BID": GAS},
    ),
    "bloomberg_pairs": (
        lines("CO1 Comdty,,,FN1 Comdty,", "Date,PX_LAST,,Date,PX_LAST", "31/01/2024,80.5,,29/12/2023,9",
              "29/02/2024,82.25,,31/01/2024,7.5", ",,,29/02/2024,6.75"),
        {"CO1_COMDTY": OIL, "FN1_COMDTY": {"2023-12": 9} | GAS},
    ),
    "plain_pairs": (
        lines("Date,Oil,Date,Gas", "2024-01,80.5,2024-02,6.75", "2024-02,82.25"),
        {"OIL": OIL, "GAS": {"2024-02": 6.75}},
    ),
    "pairs_in_a_workbook": (
        workbook([["Security", "CO1 Comdty", None, "Security", "FN1 Comdty"], ["Period", "M", None, "Period", "M"], [],
                  ["Date", "PX_LAST", None, "Date", "PX_LAST"],
                  [dt.date(2024, 1, 31), 80.5, None, dt.date(2024, 1, 31), 7.5],
                  [dt.date(2024, 2, 29), 82.25, None, dt.date(2024, 2, 29), 6.75]]),
        {"CO1_COMDTY": OIL, "FN1_COMDTY": GAS},
    ),
    "own_heading_under_metadata": (
        lines("Security,CO1 Comdty", "Period,M", "Date,Oil", "2024-01,80.5", "2024-02,82.25"), {"OIL": OIL}
    ),
    "datastream": (
        lines("Start,15/01/2024,", "End,15/02/2024,", "Frequency,M,", "Name,Brent Index,UK gas", "Code,OILBREN,NBPGAS",
              "CURRENCY,U$,£", "15/01/2024,80.5,7.5", "15/02/2024,82.25,6.75"),
        {"OILBREN": OIL, "NBPGAS": GAS},
    ),
    "datastream_across": (
        lines("Name,Code,15/01/2024,15/02/2024,15/03/2024", "Brent,OILBREN,80.5,82.25,NA", "UK gas,NBPGAS,7.5,6.75,NA"),
        {"OILBREN": OIL, "NBPGAS": GAS},
    ),
    "haver": (
        lines("202401 202402,.excel_last,PZBR@USECON,GAS@UK", ".DESC,,Brent ($/bbl),Gas", ".T1,,198705,199701",
              ".FRQ,,Monthly,Monthly", "202401,31/01/2024,80.5,7.5", "202402,29/02/2024,82.25,6.75"),
        {"PZBR_USECON": OIL, "GAS_UK": GAS},
    ),
    "haver_quarters": (
        lines("20234 20241,GDP@UK", ".DESC,Output", "20234,80.5", "20241,82.25"),
        {"GDP_UK": {"2023-12": 80.5, "2024-03": 82.25}},
    ),
    "macrobond": (
        lines('Description,"World, Crude Oil, USD",Gas', "Name,wocaes0074,gbener0012", "Frequency,Monthly,Monthly",
              "Start date,1987-05-01,1997-01-01", "2024-01-01,80.5,7.5", "2024-02-01,82.25,6.75"),
        {"WOCAES0074": OIL, "GBENER0012": GAS},
    ),
    "two_measures_of_one_ticker": (
        lines("Price,Close,Volume", "Ticker,BZ=F,BZ=F", "Date,,", "2024-01-31,80.5,7.5", "2024-02-29,82.25,6.75"),
        {"BZ_F_CLOSE": OIL, "BZ_F_VOLUME": GAS},
    ),
    "eurostat_sdmx": (
        lines("DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
              *(f"ESTAT:STS(1.0),01/03/24 11:00:00,M,I21,{geo},{month},{value},p"
                for geo, values in (("EA", OIL), ("DE:Germany", GAS)) for month, value in values.items())),
        {"ESTAT_STS_EA_I21": OIL, "ESTAT_STS_DE_I21": GAS},
    ),
    "eurostat_tsv": (
        lines("Prices", "freq,unit,coicop,geo\\TIME_PERIOD\t2023-12 \t2024-01 \t2024-02 ",
              "M,I15,CP00,EA\t: \t80.5 \t82.25 p", "M,I15,CP00,DE\t: c\t7.5 be\t6.75 "),
        {"ESTAT_CP00_EA_I15": OIL, "ESTAT_CP00_DE_I15": GAS},
    ),
    "oecd": (
        lines("REF_AREA,MEASURE,ADJUSTMENT,UNIT,TIME_PERIOD,OBS_VALUE", "GBR,LI,AA,IX,2024-02,82.25",
              "GBR,LI,AA,IX,2024-01,80.5", "GBR,EX,N,GBP,2024-01,1", "GBR,EX,N,USD,2024-01,2"),
        {"OECD_GBR_LI_AA": OIL, "OECD_GBR_EX_N_GBP": {"2024-01": 1}, "OECD_GBR_EX_N_USD": {"2024-01": 2}},
    ),
    "long": (
        lines("ticker,date,value,unit", "oil,2024-01,80.5,$", "oil,2024-02,82.25,$",
              "gas,2024-01,7.5,p", "gas,2024-02,6.75,p"),
        {"OIL": OIL, "GAS": GAS},
    ),
    "long_with_fields": (
        lines("date,security,field,value", "2024-01,CO1 Comdty,PX_LAST,80.5", "2024-01,CO1 Comdty,PX_BID,7.5"),
        {"CO1_COMDTY": {"2024-01": 80.5}, "CO1_COMDTY_PX_BID": {"2024-01": 7.5}},
    ),
    "ticker_noted_beside": (lines("date,oil,code", "2024-01,80.5,CO1 Comdty", "2024-02,82.25,"), {"OIL": OIL}),
    "year_and_month": (lines("year,month,oil", ",no.,USD", "2024,1,80.5", "2024,2,82.25", "Total,3,9"), {"OIL": OIL}),
    "year_beside_a_date": (lines("date,year,month,oil", "2024-01,2024,1,80.5", "2024-02,2024,2,82.25"), {"OIL": OIL}),
    "year_written_once": (lines("Month,Year,oil", "January,2024,80.5", "February,,82.25"), {"OIL": OIL}),
    "year_and_period": (lines("series_id,year,period,value", "oil,2024,M01,80.5", "oil,2024,M02,82.25"), {"OIL": OIL}),
    "year_month_and_day": (
        lines("year,month,day,oil", "2024,1,2,1", "2024,1,3,2"), {"OIL": {"2024-01-02": 1, "2024-01-03": 2}}
    ),
    "year_and_quarter": (lines("year,quarter,gdp", "2023,4,1", "2024,Q1,2"), {"GDP": {"2023-12": 1, "2024-03": 2}}),
    "ons_quarters": (
        lines("Title,GDP,Jobs", "CDID,ABMI,MGRZ", "2023,9,9", "2023 Q4,1,9", "2024 Q1,2,9",
              "2024 JAN,,7.5", "2024 FEB,,6.75"),
        {"ABMI": {"2023-12": 1, "2024-03": 2}, "MGRZ": GAS},
    ),
}  # fmt: skip


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_its_series_under_their_own_names(layout, tmp_path):
    content, expected = LAYOUTS[layout]
    found = found_in(tmp_path, content)
    assert found.series == expected
    assert not found.warnings
    assert found.layout not in BULK_LAYOUTS
    assert found.rows.row.min() >= 2


def test_rows_keep_their_numbers_in_tables_side_by_side(tmp_path):
    rows = found_in(tmp_path, LAYOUTS["bloomberg_pairs"][0]).rows
    assert rows.groupby("series").row.agg(list).to_dict() == {"CO1_COMDTY": [3, 4], "FN1_COMDTY": [3, 4, 5]}


def test_a_field_with_no_security_is_named_after_its_file_but_is_never_the_cpi(tmp_path):
    content = lines("Date,PX_LAST", "31/01/2024,80.5", "29/02/2024,82.25")
    assert found_in(tmp_path, content, "brent.csv").series == {"BRENT": OIL}
    assert found_in(tmp_path, content, "cpi.csv").series == {"CPI": OIL}


def test_a_heading_that_names_nothing_is_queried(tmp_path):
    found = found_in(tmp_path, lines("Date,Close", "2024-01,80.5", "2024-02,82.25"))
    assert found.series == {"CLOSE": OIL}
    assert "Head it with the series' name" in found.warnings


def test_a_vendor_s_error_in_place_of_a_series_is_a_warning(tmp_path):
    found = found_in(
        tmp_path, lines("Name,Oil,#ERROR", '15/01/2024,80.5,"$$ER: E100,INVALID CODE"', "15/02/2024,82.25,")
    )
    assert found.series == {"OIL": OIL}
    assert "column 3 is not used" in found.warnings


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (LAYOUTS["datastream"][0].replace("80.5", "eighty"), "row 7: 'eighty' in column OILBREN is not a number"),
        (
            lines("Date,Oil,Date,Gas,Date,Coal", ",1,2024-01,2,2024-01,3"),
            "column 2: it has values, but no column of dates",
        ),
        (lines("Date,PX_LAST,Date,PX_LAST", "2024-01,1,2024-01,2"), "column 2: nothing above it names its series"),
    ],
    ids=range(3),
)
def test_a_faulty_export_is_refused(content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        found_in(tmp_path, content)


def test_a_whole_sdmx_dataset_is_bulk(tmp_path):
    rows = (f"ESTAT:STS(1.0),C{number},2024-01,1" for number in range(51))
    assert found_in(tmp_path, lines("DATAFLOW,geo,TIME_PERIOD,OBS_VALUE", *rows)).layout in BULK_LAYOUTS


@pytest.mark.parametrize(
    "labels",
    ["2023Q4 2024Q1 2024Q2", "2023-Q4 2024-Q1 2024-Q2", "Q4_2023 Q1_2024 Q2_2024", "Q4-23 Q1-24 Q2-24",
     "4Q23 1Q24 2Q24", "2023:Q4 2024:Q1 2024:Q2",
     "2023-10-01 2024-01-01 2024-04-01", "15/11/2023 15/02/2024 15/05/2024", "2023-12-31 2024-03-31 2024-06-30"],
)  # fmt: skip
def test_quarters_are_dated_at_their_last_month(labels, tmp_path):
    rows = (f"{label.replace('_', ' ')},{value}" for value, label in enumerate(labels.split()))
    assert found_in(tmp_path, lines("date,gdp", *rows)).series == {"GDP": {"2023-12": 0, "2024-03": 1, "2024-06": 2}}


def test_a_quarterly_cpi_is_refused(tmp_path):
    with pytest.raises(InputError, match="row 2: the CPI is quarterly here, but must be monthly"):
        found_in(tmp_path, lines("quarter,cpi", "2024Q1,132.1", "2024Q2,133.8"))


@pytest.mark.parametrize(
    "mark",
    ["..", ":", ": c", "[x]", "[z]", "x", "#N/A N/A", "#N/A Review", "n.a.", "ND", "\u2013", "\u2026"],
)
def test_gap_marks_are_gaps(mark, tmp_path):
    assert found_in(tmp_path, lines("date,oil", "2024-01,80.5", "2024-02,82.25 [p]", f"2024-03,{mark}")).series == {
        "OIL": OIL
    }


@pytest.mark.parametrize(
    ("stamps", "expected"),
    [
        (["2024-03-01T00:00:00Z", "2024-03-31T23:00:00Z", "2024-04-30T23:00:00.000Z"], months(3, "2024-03")),
        (["2024-02-29 23:00:00+00:00", "2024-03-31 22:00:00+00:00"], months(2, "2024-03")),
        (["2024-02-29T23:00:00Z", "2024-03-31T23:00:00Z", "2024-04-30T23:00:00Z"], months(3, "2024-02")),
        (["2024-04-01T00:00:00+01:00", "2024-05-01 00:00:00 +0100", "2024-06-01 00:00 BST"], months(3, "2024-04")),
        (["2024-04-30 16:30:00 UTC", "2024-05-31T23:30:00-05:00"], months(2, "2024-04")),
    ],
    ids=["London midnight", "Paris midnight", "a late close", "local", "other times"],
)
def test_timestamps_give_the_day_that_was_meant(stamps, expected, tmp_path):
    assert (
        list(found_in(tmp_path, lines("timestamp,oil", *(f"{stamp},1" for stamp in stamps))).series["OIL"]) == expected
    )


@pytest.mark.parametrize("zone", ["Europe/London", "UTC"])
def test_parquet_with_a_zone(zone, tmp_path):
    dates = pd.date_range("2024-02-01", periods=4, freq="MS", tz="Europe/London").tz_convert(zone)
    content = pd.DataFrame({"date": dates, "oil": 1.0}).to_parquet()
    assert list(found_in(tmp_path, content).series["OIL"]) == months(4, "2024-02")


def test_percents_are_read_as_shown(tmp_path):
    rows = [["date", "rate", "share"], ["2024-01", 0.008, 0.008], ["2024-02", -0.0125, "0.8%"]]
    expected = {"RATE": {"2024-01": 0.8, "2024-02": -1.25}, "SHARE": {"2024-01": 0.008, "2024-02": 0.8}}
    assert found_in(tmp_path, workbook(rows, ["B2", "B3", "F9"])).series == expected
    assert found_in(tmp_path, lines("date;rate", "2024-01;0,8 %", "2024-02;-1,25%")).series["RATE"] == expected["RATE"]


@pytest.mark.parametrize(
    "spelling", ["%y-%m-%d", "%y/%m/%d", "%d-%m-%y", "%d/%m/%y", "%m/%d/%y", "%d-%b-%y", "%y-%b-%d"]
)
@pytest.mark.parametrize(
    ("start", "count", "step"),
    [("2023-01-01", 14, "MS"), ("2023-01-01", 6, "MS"), ("1998-01-01", 60, "MS"), ("2023-01-01", 14, "ME"),
     ("2023-12-01", 60, "B")],
)  # fmt: skip
def test_two_digit_years_are_settled_by_their_column(spelling, start, count, step, tmp_path):
    days = pd.date_range(start, periods=count, freq=step)
    found = found_in(tmp_path, lines("date,oil", *(f"{day:{spelling}},1" for day in days)))
    assert list(found.series["OIL"]) == list(days.strftime("%Y-%m-%d" if step == "B" else "%Y-%m"))
    assert not found.warnings


def test_two_digit_years_that_the_column_does_not_settle(tmp_path):
    with pytest.raises(InputError, match="row 2: '23-01-15' in column date could have its year first or last"):
        found_in(tmp_path, lines("date,oil", "23-01-15,1", "23-02-15,2"))
    found = found_in(tmp_path, lines("date,oil", "15/01/23,1", "15/02/23,2"))
    assert list(found.series["OIL"]) == months(2, "2023-01")
    assert "is read with it last" in found.warnings
