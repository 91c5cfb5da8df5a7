import hashlib
import itertools
import re

import numpy as np
import pytest

from inflation_assets.basics.errors import InputError
from inflation_assets.runtime.progress import Reporter
from inflation_assets.sources.downloads.fetching import ADDRESSES, fetch
from inflation_assets.sources.ledger import Ledger
from inflation_assets.sources.predictors import predictors
from inflation_assets.storage.home import Home
from tests.publishers import as_real, zipped
from tests.support import build, cli, month, read, sql

QUOTES = b"QUOTE_DATE,ITEM_ID,VALIDITY,SHOP_CODE,PRICE,REGION\n" + b"".join(
    b"202103,210101,3,%d,1.5,2\n" % n for n in range(200)
)
ERROR_PAGE = (200, b"<!DOCTYPE html><html>Sorry</html>")


@pytest.fixture
def fetched(server, tmp_path):
    """Fetch from some of the publishers, into an empty home."""
    server.publish("pricequotesmarch2021", "upload-pricequotes202103.csv", QUOTES)

    def run(*publishers, **options):
        skip = [name for name in ADDRESSES if name not in (publishers or ["ons"])]
        (tmp_path / "inflation.toml").write_text(server.settings(skip=skip, **options))
        return fetch(Home.at(tmp_path), Reporter(lambda _: None))

    return run


def saved_quotes(folder):
    return [path.read_bytes() for path in folder.glob("raw/ons/*quotes*")]


def test_from_the_publishers_to_a_forecast(server, built, tmp_path):
    raw = built / "raw"
    by_year = itertools.groupby(sorted(raw.glob("quotes/*")), lambda path: path.stem[-6:-2])
    for year, paths in by_year:  # One edition, so all but the last year are only previous versions.
        monthly = {f"{path.stem}.zip": zipped({path.name: as_real(path)}) for path in paths}
        server.publish("pricesquote", f"pricequote{year}.zip", zipped(monthly))
    server.publish(
        "itemindices", "itemindices.zip", zipped({path.name: as_real(path) for path in raw.glob("indices/*")})
    )
    server.publish("cpi2022classificationframework", "upload-cpi.csv", as_real(raw / "classification/framework.csv"))
    server.publish("glossary", "glossaryrevised.xls", b"Not data")
    server.documents["D7BT"] = as_real(raw / "cpi/d7bt.csv")
    (tmp_path / "inflation.toml").write_text((built / "inflation.toml").read_text() + server.settings())

    cli("fetch", "--home", tmp_path)
    warehouse = build(tmp_path)
    assert set(warehouse.raw.macro.series) == {predictor.name for predictor in predictors() if predictor.provider}
    assert len(predictors()) == 36
    micro = "FROM forecasts WHERE model = 'micro'"
    assert sql(tmp_path, micro).equals(sql(built, micro))
    for download in Ledger(tmp_path / "raw").downloads:
        assert download.address.startswith(server.address)
        assert hashlib.sha256((tmp_path / "raw" / download.path).read_bytes()).hexdigest() == download.sha256
    assert not server.asked("glossary")
    assert all(re.fullmatch(r"inflation-assets/Version[\d.]+ \(.+\)", r.headers["User-Agent"]) for r in server.requests)

    server.requests.clear()
    assert cli("fetch", "--home", tmp_path).stdout.startswith("0 new files")
    assert not server.asked("/file?")


def test_a_correction_is_downloaded_beside_the_original_and_wins(server, fetched, tmp_path):
    fetched()
    server.publish("pricequotesmarch2021", "upload-pricequotes202103.csv", QUOTES.replace(b"1.5", b"2.5"))
    assert len(fetched().new) == 1
    assert len(saved_quotes(tmp_path)) == 2
    assert set(read(tmp_path).raw.quotes.rows(month("2021-03"))["price"].to_pylist()) == {2.5}


@pytest.mark.parametrize("fault", [(500, b""), (503, b""), ERROR_PAGE, (200, QUOTES[:-8]), "silence"], ids=str)
def test_a_passing_fault_is_retried(server, fetched, tmp_path, fault):
    server.faults["202103.csv"] = [fault]
    assert not fetched(timeout_seconds=0.5).failures
    assert saved_quotes(tmp_path) == [QUOTES]


@pytest.mark.parametrize(
    ("fault", "cause", "requests"),
    [((500, b""), "status 500", 2), (ERROR_PAGE, "web page", 2), ((404, b""), "status 404", 1),
     ((429, b"", {"Retry-After": 3600}), "wait 3600 s", 1)],
)  # fmt: skip
def test_a_lasting_fault_is_reported_saves_nothing_and_is_tried_next_time(
    server, fetched, tmp_path, fault, cause, requests
):
    server.faults["202103.csv"] = [fault] * requests
    [failure] = fetched().failures
    assert cause in failure
    assert (len(server.asked("202103.csv")), saved_quotes(tmp_path)) == (requests, [])
    assert not fetched().failures
    assert saved_quotes(tmp_path) == [QUOTES]


@pytest.mark.parametrize("attempts", [1, 2], ids=["in the next fetch", "at once"])
def test_a_body_cut_short_is_resumed(server, fetched, tmp_path, attempts):
    server.faults["202103.csv"] = ["cut"]
    assert bool(fetched(attempts=attempts).failures) == (attempts == 1)
    fetched()
    assert [request.headers.get("Range") for request in server.asked("202103.csv")] == [
        None,
        f"bytes={len(QUOTES) // 2}-",
    ]
    assert saved_quotes(tmp_path) == [QUOTES]


def test_a_file_that_changed_meanwhile_is_not_spliced(server, fetched, tmp_path):
    server.faults["202103.csv"] = ["cut"]
    fetched(attempts=1)
    [address] = [address for address in server.documents if address.endswith(".csv")]
    server.documents[address] = QUOTES.replace(b"1.5", b"2.5")
    fetched()
    assert saved_quotes(tmp_path) == [server.documents[address]]


def test_requests_are_spaced_and_retry_after_is_obeyed(server, fetched):
    server.faults["VIXCLS"] = [(429, b"", {"Retry-After": 1})]
    assert not fetched("fred", pause_seconds=0.3).failures
    assert np.ptp([request.time for request in server.asked("VIXCLS")]) >= 1
    assert np.ptp([request.time for request in server.requests]) >= 0.3 * (len(server.requests) - 2)


def test_one_publisher_failing_does_not_stop_the_others(server, fetched, tmp_path):
    server.faults["/ons/"] = [(503, b"")] * 99
    outcome = fetched("ons", "oecd")
    assert (len(outcome.failures), len(server.asked("/ons/")), len(outcome.new)) == (1, 2, 2)
    assert "ons: " in cli("fetch", "--home", tmp_path, fails=True).stderr


def test_stand_ins_cover_for_a_retired_code(server, fetched):
    server.faults.update({"ka5q": [(404, b"")], "XUMACDS": [ERROR_PAGE] * 4})
    outcome = fetched("ons", "boe")
    assert {"kab9", "xumauss"} <= {path.name.split("-")[0] for path in outcome.new}
    assert ["XUMACDS" in failure for failure in outcome.failures] == [True]


def test_remote_names_choose_no_path_and_no_other_site(server, fetched, tmp_path):
    server.publish(
        "pricequotes2",
        "../../../escape-quotes.csv",
        zipped({"../../../escape.csv": QUOTES.replace(b"202103", b"202104")}),
    )
    # The same server, under a name that is not the publisher's.
    server.faults["202103.csv"] = [(302, b"", {"Location": f"http://localhost:{server.server_port}/elsewhere"})]
    [failure] = fetched().failures
    assert "not on the publisher's site" in failure
    assert not server.asked("elsewhere")
    assert [path.parent for path in tmp_path.parent.rglob("escape*")] == [tmp_path / "raw/ons"]


def test_a_simulated_home_takes_no_downloads(server, home):
    with (home / "inflation.toml").open("a") as settings:
        settings.write(server.settings())
    with pytest.raises(InputError, match="simulated"):
        fetch(Home.at(home), Reporter())
    assert not server.requests
