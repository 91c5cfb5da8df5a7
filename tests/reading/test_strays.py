"""What is not data is passed over, what may not be is queried, and what is damaged is still refused."""

import io
import zipfile

import pytest

from inflation_assets.basics.errors import InputError
from inflation_assets.cli.inspecting import describe
from inflation_assets.runtime.progress import Reporter
from inflation_assets.sources.downloads.fetching import ADDRESSES, fetch
from inflation_assets.sources.kinds import Kind
from inflation_assets.storage.home import Home
from tests.reading.tables import found_in, lines

TABLE = lines("date\toil", "2024-01\t80.5", "2024-02\t82.25")
QUOTES = lines("QUOTE_DATE,ITEM_ID,VALIDITY,SHOP_CODE,PRICE,REGION", "202103,210101,3,1,1.5,2")
PNG = b"\x89PNG\r\n\x1a\n" + bytes(40)
EXPENSES = ["2024-03-04,Taxi,18.40", "2024-03-21,Books,52.00", "2024-05-09,Dinner,31.75"]


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


STRAYS = {
    "minutes.docx": (zipped({"[Content_Types].xml": "<a/>", "word/document.xml": "<a/>"}), "text document"),
    "minutes.odt": (
        zipped({"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": ""}),
        "text document",
    ),
    "minutes.doc": (b"\xd0\xcf\x11\xe0" + bytes(40), "text document"),
    "slides.pptx": (zipped({"ppt/presentation.xml": "<a/>"}), "presentation"),
    "chart.png": (PNG, "image"),
    "chart.svg": ('<?xml version="1.0"?>\n<svg/>', "image"),
    "oil.csv:Zone.Identifier": ("[ZoneTransfer]\r\nZoneId=3\r\n", "Windows download marker"),
    "tidy.py": ("values = 1, 2\n", "script"),
    "notes.txt": (lines("Downloaded on 3 March 2024, from the ONS.", "", "To do: date, month, oil"), "text note"),
    "TODO": ("", "text note"),
}


@pytest.mark.parametrize("name", STRAYS)
def test_a_stray_document_is_passed_over_with_a_note(name, tmp_path):
    content, what = STRAYS[name]
    alone = found_in(tmp_path, content, name)
    assert [(reading.kind, reading.layout) for reading in alone.readings] == [(Kind.STRAY, what)]
    assert (len(alone.rows), alone.warnings) == (0, "")
    assert "not data" in alone.notes

    packed = found_in(tmp_path, zipped({name: content, "z.txt": TABLE}), "all.zip")
    assert [reading.kind for reading in packed.readings] == [Kind.STRAY, Kind.SERIES]
    assert len(packed.rows) == 2


def test_a_stray_that_is_named_as_data_is_a_warning(tmp_path):
    assert "despite its name" in found_in(tmp_path, PNG, "cpi.csv").warnings


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("cpi.txt", "<html>Sign in</html>", "web page"),
        ("cpi.html", "<html>Sign in</html>", "web page"),
        ("cpi.csv", "Service unavailable", "not recognised.*a column named date"),
        ("cpi.txt", TABLE.replace("date", "when"), "not recognised"),
        ("cpi.txt", TABLE.replace("\t", "  "), "not recognised"),
        ("cpi.txt", TABLE.replace("82.25", "8x"), "row 3"),
    ],
)
def test_bad_data_are_not_taken_for_strays(name, content, message, tmp_path):
    with pytest.raises(InputError, match=message):
        found_in(tmp_path, content, name)


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (lines("month,forecast", "2024-01,0.2", "2024-02,0.3"), "origin_month"),
        (lines("date,CPI forecast,actual", "2024-01,0.2,0.1"), "origin_month"),
        (lines("Date,What,Cost", *EXPENSES), "irregular and column What holds text"),
        (lines("Date,Category,Cost", *EXPENSES), "irregular and column Category holds text"),
        (lines("Date,Name,Price", *EXPENSES), "irregular and column Name holds text"),
        (lines("date,country,rate", "2024-01,UK,5.25", "2024-01,US,5.5"), "date, series and value"),
        (lines("date,vintage_date,variable,value", "2024-01-31,2024-02-29,cpi,131.5"), "no column named source"),
    ],
    ids=range(7),
)
def test_a_doubtful_table_is_queried_and_not_used(content, advice, tmp_path, capsys):
    found = found_in(tmp_path, content)
    assert ([reading.kind for reading in found.readings], len(found.rows)) == ([Kind.STRAY], 0)
    assert advice in found.warnings
    describe(tmp_path / "file.csv")
    assert f"warning: {found.warnings}" in capsys.readouterr().out


def test_remarks_beside_a_regular_series_do_not_make_it_doubtful(tmp_path):
    content = lines("date,gdp_forecast,status", "2024-01-31,1,final", "2024-02-29,2,revised", "2024-04-30,3,first")
    assert list(found_in(tmp_path, content).series) == ["GDP_FORECAST"]


@pytest.mark.parametrize(
    ("body", "is_saved"),
    [
        (b"Back soon", False),
        (PNG, False),
        (zipped({"a.png": PNG}), False),
        (zipped({"a.png": PNG, "b.csv": QUOTES}), True),
    ],
    ids=range(4),
)
def test_fetch_saves_a_download_only_if_it_holds_data(body, is_saved, server, tmp_path):
    server.publish("pricequotesmarch2021", "upload-pricequotes202103.csv", body)
    (tmp_path / "inflation.toml").write_text(server.settings(skip=[name for name in ADDRESSES if name != "ons"]))
    outcome = fetch(Home.at(tmp_path), Reporter(lambda _: None))
    assert len(list(tmp_path.glob("raw/ons/*quotes*"))) == is_saved
    assert len(outcome.failures + outcome.notices) == (not is_saved)
