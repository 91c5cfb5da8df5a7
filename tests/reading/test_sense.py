"""What the inputs mean, and what each file and setting was used for."""

import hashlib
import os
import re
import shutil

import numpy as np
import pytest

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.features.macro import transform
from inflation_assets.panel.items import ItemReference
from inflation_assets.sources.ledger import Download, Ledger
from tests.support import REAL_DATA, edit_csv, month, needs_real_data, raw_data, said

FIRST, LAST = month("2016-01"), month("2024-12")
SPAN = range(FIRST, LAST + 1)
CPI = (100 * np.cumprod(1 + (0.25 + 0.3 * np.sin(np.arange(len(SPAN)))) / 100)).round(1)
WALK = (80 * np.exp(np.random.default_rng(0).normal(0, 0.005, len(SPAN)).cumsum())).round(2)
FORECASTS, NEWS = "model,origin_month,horizon,forecast\n", "name,known_date,effective_month,effect\n"


def series(name, values, span=SPAN):
    return f"month,{name}\n" + "".join(f"{months.label(at)},{value}\n" for at, value in zip(span, values, strict=False))


def scaled(values, factor, start, stop=None):
    values = values.copy()
    values[start:stop] *= factor
    return values.round(4)


@pytest.fixture
def read(tmp_path):
    def read(files=None, settings=None, **launch):
        for name, text in ({"cpi.csv": series("cpi", CPI)} | (files or {})).items():
            (path := tmp_path / "raw" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text)
        return raw_data(tmp_path, settings, **launch)

    return read


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (scaled(CPI, 0.1, -1), r", row 109: .* in 2024-12, by -90.*cut short"),
        (scaled(CPI, 10, 50, 51), r", row 52: .* in 2020-03, .*mistyped"),
        (scaled(CPI, 0.8, 60), r", row 62: .* in 2021-01, .*change of base"),
        ((2.5 + np.sin(np.arange(108) / 3)).round(1), ", row 2: .*looks like a rate"),
        ((102 + np.sin(np.arange(108) / 5) / 2).round(1), ", row 2: .*100 plus a rate"),
        (np.log(CPI).round(4), ", row 2: .*logarithm"),
        (CPI[::3].repeat(3), ", row 2: .*quarterly or annual"),
    ],
)
def test_a_cpi_that_is_no_index_of_prices_is_refused(read, values, message):
    with pytest.raises(InputError, match=rf"cpi\.csv{message}.*trust = \[\"cpi.csv 20"):
        read({"cpi.csv": series("cpi", values)})


def test_two_files_on_different_bases_are_both_named(read):
    files = {"cpi.csv": series("cpi", CPI[:60]), "later.csv": series("cpi", CPI[60:] / 2, SPAN[60:])}
    with pytest.raises(InputError, match=r"later\.csv, row 2: .*from .*cpi\.csv: .*different bases"):
        read(files)


def test_a_users_column_never_replaces_the_onss_cpi_unasked(read, tmp_path):
    read({"cpi.csv": series("cpi", CPI[:-1])})
    sha256 = hashlib.sha256((tmp_path / "raw/cpi.csv").read_bytes()).hexdigest()
    Ledger(tmp_path / "raw").add(Download("http://127.0.0.1/", "2025-01", sha256, "cpi.csv"))
    files = {"cpi.csv": series("cpi", CPI[:-1]), "us.csv": series("CPI", CPI * 2)}
    with pytest.raises(InputError, match=r"us\.csv, row 2: its CPI for 2016-01 .* the ONS's is"):
        read(files)
    assert read(files, {"inputs": {"prefer": ["us.csv"]}}).cpi.iloc[0] > 200
    assert "row 109: its CPI for 2024-12 is taken as an outturn" in said(read(files | {"us.csv": series("CPI", CPI)}))


def test_trusting_one_month_leaves_the_others_checked(read):
    with pytest.raises(InputError, match="in 2023-07"):
        read({"x.csv": series("x", scaled(scaled(WALK, 100, 20), 100, 90))}, {"inputs": {"trust": ["x.csv 2017-09"]}})
    paths = "".join(f"desk,2024-{at:02d},{h},{3 if at in (3, 12) else 0.2}\n" for at in range(1, 13) for h in (1, 2, 3))
    with pytest.raises(InputError, match=r"desk\.csv 2024-12"):
        read({"x.csv": series("x", WALK), "desk.csv": FORECASTS + paths}, {"inputs": {"trust": ["desk.csv 2024-03"]}})


def test_trust_overrules_one_month_and_says_so(read):
    jumpy = {"cpi.csv": series("cpi", scaled(CPI, 1.06, 60))}
    raw = read(jumpy, {"inputs": {"trust": ["cpi.csv 2021-01"]}})
    assert re.search(r"cpi.csv, row 62: taken as real", said(raw, is_warning=False))
    with pytest.raises(InputError, match="2021-01"):
        read(jumpy, {"inputs": {"trust": ["cpi.csv 2021-02"]}})


@pytest.mark.parametrize(
    ("values", "row"),
    [(scaled(WALK, 100, 70), 72), (scaled(WALK, 0.01, -1), 109), (scaled(np.sin(np.arange(108.0) * 2), 0.01, 70), 7)],
)
def test_a_series_that_changes_its_unit_is_refused(read, values, row):
    with pytest.raises(InputError, match=rf"x\.csv, row {row}\d?: X goes from .*change of unit"):
        read({"x.csv": series("x", values)})


def test_an_interest_rate_may_fall_to_nothing_and_rise_again(read):
    rates = np.concatenate(
        [np.full(30, 2.4), [1.6, 0.65, 0.2], np.full(30, 0.04), np.linspace(0.2, 5.3, 12), np.full(33, 5.3)]
    )
    assert "RATE goes" not in said(read({"x.csv": series("rate", rates.round(2))}))


@pytest.mark.parametrize(
    "values", [scaled(WALK, 0.8, 70), scaled(WALK, 10, 70, 71), scaled(WALK, -12, 70, 71), scaled(WALK, 0, 70)]
)
def test_a_rebased_or_mistyped_series_is_warned_of(read, values):
    assert re.search(r"x.csv, row 72: X goes from .* in 2021-11", said(read({"x.csv": series("x", values)})))


@pytest.mark.parametrize(
    ("values", "cause"),
    [((2.6, 2.6, 2.6), "12-month"), ((135, 136, 137), "an index"), ((0.003, 0.002, 0.004), "fractions")],
)
def test_forecasts_in_another_unit_are_refused_even_after_good_ones(read, values, cause):
    good = "".join(f"desk,2024-{at:02d},{h},0.2\n" for at in range(1, 12) for h in (1, 2, 3))
    bad = "".join(f"desk,2024-12,{horizon},{value}\n" for horizon, value in enumerate(values, 1))
    with pytest.raises(InputError, match=rf"desk\.csv, row 35: desk.*{cause}"):
        read({"desk.csv": FORECASTS + good + bad})


def test_forecasts_that_are_odd_or_unusable_are_warned_of(read):
    warnings = said(read({"desk.csv": f"{FORECASTS}desk,2024-11,1,0.2\ndesk,2024-12,1,2.6\ndesk,2025-01,1,0.2\n"}))
    assert "desk.csv, row 3: desk forecasts 2.6% in one month" in warnings
    assert "desk: 1 forecasts are not used: their origin is after 2024-12" in warnings


@pytest.mark.parametrize(("value", "cause"), [(0.03, "fractions"), (0.25, "monthly rates")])
def test_polls_and_projections_in_another_unit_are_refused(read, value, cause):
    with pytest.raises(InputError, match=rf"poll\.csv, row \d+: .*{cause}"):
        read({"poll.csv": series("consensus", [value] * 12, SPAN[-12:])})
    quarters = "".join(f"mpr,2023Q{at},2023Q{at},{value}\n" for at in range(1, 5))
    bank = {"poll.csv": series("consensus", [3], SPAN[-1:])}
    with pytest.raises(InputError, match=rf"bank\.csv, row \d+: .*{cause}"):
        read(bank | {"bank.csv": f"source,vintage_quarter,target_quarter,cpi_yoy_pct\n{quarters}"})


def test_doubtful_announcements_are_warned_of(read):
    rows = "Fares,2024-10-30,2025-02,0.003\nWater,2024-10-30,2025-04,0.3\nWater bills,2024-11-02,2025-04,0.3\n"
    warnings = said(read({"news.csv": NEWS + rows}))
    assert "news.csv, row 2: it is applied, but its effect is under" in warnings
    assert "news.csv, row 4: another row has the same change" in warnings


@pytest.mark.parametrize(
    ("file", "column", "factor", "message"),
    [
        ("quotes/upload-pricequotes202103.csv", "PRICE", 100, "typical price in 2021-03 is 10. times.*pence"),
        ("quotes/upload-pricequotes202103.csv", "PRICE", 1.2, "typical price in 2021-03 is 1.2"),
        ("indices/upload-itemindices202103.csv", "ALL_GM_INDEX", 1.4, "typical index in 2021-03.*another base"),
    ],
)
def test_a_month_of_microdata_on_another_scale_is_refused(home, file, column, factor, message):
    edit_csv(home / "raw" / file, lambda rows: rows.assign(**{column: rows[column] * factor}))
    with pytest.raises(InputError, match=rf"{file}, row \d+: the {message}"):
        raw_data(home)


def test_every_file_is_accounted_for(read):
    features = "month,category,level\n2024-01,a,1\n2024-02,a,2\n"
    files = {
        "cpi copy.csv": series("cpi", CPI),
        "README.md": "Notes",
        "oil.csv": series("oil", WALK),
        "brent.csv": series("brent", WALK),
        "old.csv": series("old", [1, 2, 4], range(10, 13)),
        "odd.csv": series("odd", WALK, SPAN[::2]),
        "prices.csv": features,
        "prices_again.csv": features.replace(",", ";"),
        "desk.csv": f"{FORECASTS}desk,2024-12,1,0.2\ndesk two,2024-12,1,0.2\n",
    }
    raw = read(files)
    assert dict(zip(raw.files.file, raw.files.used_for, strict=True)) == {
        "cpi.csv": "the CPI",
        "cpi copy.csv": "nothing: the same content as cpi.csv",
        "README.md": "nothing: a document, passed over",
        "oil.csv": "macro series",
        "brent.csv": "nothing: BRENT is not used, because it repeats OIL",
        "old.csv": "nothing: its dates are outside those of this run",
        "odd.csv": "nothing: ODD is not used, because its values give no difference by month or quarter",
        "prices.csv": "the expert prices",
        "prices_again.csv": "nothing: prices_again repeats prices",
        "desk.csv": "the expert desk",
    }
    assert set(raw.found_experts) == {"prices", "desk"}
    assert set(raw.findings.query("topic == 'files'").subject) == {*files, "cpi.csv"}
    assert re.search(r"OIL_PRICE, .*: expected, but in no file", said(raw))


def test_a_users_file_that_another_outranks_is_a_warning(read):
    raw = read({"new.csv": series("cpi", CPI + 1)}, {"inputs": {"prefer": ["new.csv"]}})
    assert "cpi.csv: used for nothing: other files repeat or outrank" in said(raw)


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"macro": {"lags": {"OIL_PRISE": 1}}}, "macro.lags: OIL_PRISE matches no series. Did you mean OIL_PRICE?"),
        ({"macro": {"transforms": {"wagse": 5}}}, "macro.transforms: wagse matches no series. Did you mean WAGES?"),
        ({"macro": {"exclude": ["WAGGE*"]}}, "macro.exclude: WAGGE* matches no series. Did you mean WAGES?"),
        ({"inputs": {"prefer": ["wage.csv"]}}, "inputs.prefer: wage.csv matches no file. Did you mean wages.csv?"),
        ({"inputs": {"trust": ["cpl.csv 2020-01"]}}, "inputs.trust: cpl.csv matches no file. Did you mean cpi.csv?"),
        ({"experts": {"mikro": {"enabled": False}}}, "experts: mikro matches no expert. Did you mean micro?"),
        ({"scan": {"admit_untested": ["mikro"]}}, "scan.admit_untested: mikro matches no expert. Did you mean micro?"),
    ],
)
def test_a_name_that_matches_nothing_is_a_warning(read, settings, warning):
    files = {"wages.csv": series("wages", WALK)}
    assert "matches no" not in said(read(files))
    assert warning in said(read(files, settings))


def test_an_expert_from_a_file_can_be_switched_off(read):
    raw = read({"desk.csv": f"{FORECASTS}desk,2024-12,1,0.2\n"}, {"experts": {"desk": {"enabled": False}}})
    assert (raw.found_experts["desk"]["enabled"], said(raw)) == (False, "")


def test_a_quarterly_series_stands_for_three_months_once_it_is_out(read):
    rows = read({"gdp.csv": series("gdp", [100, 101, 103], SPAN[2::3])}).macro
    assert (set(rows.months_apart), set(rows.lag)) == ({3}, {2})
    known = transform(rows.set_index("month").value, 2, 2, 3)
    assert known.to_dict() == dict(zip(range(month("2016-08"), month("2017-02")), [1, 1, 1, 2, 2, 2], strict=True))


@pytest.mark.parametrize(("earlier", "later"), [("z_2022.csv", "a_2023.csv"), ("framework.csv", "a_revised.csv")])
def test_the_later_framework_wins_for_the_months_that_it_covers(read, tmp_path, earlier, later):
    header = "item_id,coicop4_id,start_date,end_date\n"
    read({earlier: f"{header}520101,120103,201601,999999\n", later: f"{header}520101,50601,201501,202012\n"})
    os.utime(tmp_path / "raw" / (later if "2023" in later else earlier), (0, 0))
    raw = read()
    reference = ItemReference(raw.framework, raw.item_indices.coverage.assign(cpi_weight=1, coicop_class=1), LAST)
    assert [reference.look_up(month(at), ["520101"])[0][0] for at in ("2020-12", "2021-01")] == [5, 12]
    assert "moves item 520101 from class 120103 to 50601" in said(raw, is_warning="revised" in later)


@needs_real_data
def test_the_real_data_raise_no_doubt(tmp_path):
    for name in ("uk", "uk-components"):
        shutil.copytree(REAL_DATA / name, tmp_path / "raw" / name)
    for name in ("consensus.csv", "bank_of_england_forecasts.csv"):
        shutil.copy(REAL_DATA / "reference" / name, tmp_path / "raw")
    raw = raw_data(tmp_path, profile="quick")
    assert raw.last_month == LAST
    assert raw.findings.query("topic == 'sense' or (topic == 'files' and is_warning)").empty
