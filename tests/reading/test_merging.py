import hashlib
import shutil

import pytest

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.ledger import Download, Ledger
from tests.support import edit_csv, month, read

QUOTES, MARCH = "raw/quotes/upload-pricequotes202103.csv", month("2021-03")


def record(home, name, time, **details):
    sha256 = hashlib.sha256((home / name).read_bytes()).hexdigest()
    Ledger(home / "raw").add(Download("http://127.0.0.1/", time, sha256, name.removeprefix("raw/"), **details))


def correct_one_item(home):
    """A second file with one of the month's items, all at one new price."""

    def correct(frame):
        return frame[frame.ITEM_ID.eq(frame.ITEM_ID[0])].assign(PRICE=17.777)

    edit_csv(shutil.copy(home / QUOTES, home / "raw/corrected.csv"), correct)


def corrected_rows(home, settings=None):
    prices = read(home, settings).raw.quotes.rows(MARCH)["price"].to_pylist()
    assert len(prices) == 480
    return prices.count(17.777)


def test_a_copy_in_another_order_counts_once_and_changes_no_key(home):
    keys = read(home).keys("price_quotes")
    edit_csv(shutil.copy(home / QUOTES, home / "raw/copy.csv"), lambda frame: frame.sort_values("PRICE"))
    assert corrected_rows(home) == 0
    assert read(home).keys("price_quotes") == keys


def test_a_conflict_names_both_files_and_a_preference_settles_it(home):
    correct_one_item(home)
    with pytest.raises(InputError, match=r"corrected\.csv and .*202103\.csv conflict.*month 2021-03.*prefer ="):
        read(home)
    assert corrected_rows(home, {"inputs": {"prefer": ["corrected.csv"]}}) == 10


@pytest.mark.parametrize(
    ("time", "is_superseded", "expected"), [("2021-05", False, 10), ("2021-03", False, 0), ("2021-05", True, 0)]
)
def test_a_later_download_replaces_the_rows_it_covers(home, time, is_superseded, expected):
    correct_one_item(home)
    record(home, QUOTES, "2021-04")
    record(home, "raw/corrected.csv", time, is_superseded=is_superseded)
    assert corrected_rows(home) == expected


def test_the_ons_layout_beats_the_long_run_one(home):
    correct_one_item(home)
    edit_csv(
        home / "raw/corrected.csv",
        lambda frame: frame.drop(columns=["VALIDITY", "SHOP_TYPE", "STRATUM_CELL"]),
    )
    assert corrected_rows(home) == 0


def test_a_users_series_replaces_the_download_and_daily_values_make_months(home):
    (home / "raw/oil.csv").write_text("observation_date,MCOILBRENTEU\n2021-03-01,999\n")
    (home / "raw/daily.csv").write_text("DATE,VIXCLS,IUDSOIA\n2021-03-01,10,1\n2021-03-31,20,2\n2021-04-01,30,3\n")
    record(home, "raw/oil.csv", "2021-04")
    macro = read(home).raw.macro.set_index(["series", "month"]).value
    assert macro["OIL_PRICE", MARCH] < 999
    assert (macro["VIX"].to_dict(), macro["SONIA"].to_dict()) == ({MARCH: 20}, {MARCH: 1.5})


def test_a_gap_in_the_cpi_is_refused(home):
    path = home / "raw/cpi/d7bt.csv"
    path.write_text("".join(line for line in path.read_text().splitlines(keepends=True) if "2021 MAR" not in line))
    with pytest.raises(InputError, match=r"d7bt\.csv: the CPI has no value for 2021-03"):
        read(home)


def test_real_and_simulated_files_never_share_a_home(home):
    with pytest.raises(InputError, match="is simulated, but this home holds real data"):
        read(home, is_simulated=False)
    (home / QUOTES).write_text((home / QUOTES).read_text().replace("SIMULATED", "REAL"))
    with pytest.raises(InputError, match="cannot share a home"):
        read(home)
