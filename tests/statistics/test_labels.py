"""The three public functions, given pandas objects and the many spellings of a missing value."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from inflation_assets import boosted_forecasts, fixed_share, scan_test

MONTHS = pd.period_range("2015-01", periods=30, freq="M")
FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), MONTHS, ["a", "b", "c"])
TARGET = 2 * FRAME.a - FRAME.c
ROW = pd.Series({"a": 1.5, "b": 0.0, "c": -1.5})
HOLES = FRAME.mask(np.arange(90).reshape(30, 3) % 7 == 0)

DATINGS = {
    "periods": MONTHS,
    "first days": MONTHS.to_timestamp(),
    "last days": MONTHS.to_timestamp(how="end").tz_localize("Europe/London"),
    "dates": pd.Index(MONTHS.to_timestamp().date),
    "text": MONTHS.astype(str),
    "numbers": MONTHS.strftime("%Y%m").astype(int),
}
SPELLINGS = {
    "nullable": lambda values: values.astype("Float64"),
    "arrow": lambda values: values.astype("float64[pyarrow]"),
    "objects": lambda values: values.astype(object).where(values.notna(), pd.NA),
    "none": lambda values: values.astype(object).where(values.notna(), None),
    "lists": lambda values: values.astype(object).where(values.notna(), pd.NA).to_numpy().tolist(),
    "masked": lambda values: np.ma.array(values.fillna(999).to_numpy(), mask=values.isna().to_numpy()),
    "masked rows": lambda values: list(np.ma.array(values.fillna(999).to_numpy(), mask=values.isna().to_numpy())),
}


def trees(x=FRAME, y=TARGET, new=ROW):
    return boosted_forecasts(x, y, new, learning_rates=[0.3], tree_counts=[5]).item()


def weights(forecasts=FRAME, actuals=TARGET):
    return fixed_share(forecasts, actuals, horizon=2).weights.tolist()


def scan(values=FRAME, **options):
    return scan_test(values, draws=39, **options)


def test_trees_match_columns_and_targets_by_label():
    expected = trees(FRAME.to_numpy(), TARGET.to_numpy(), ROW.to_numpy())
    assert trees(new=ROW.to_numpy()[::-1]) < 0 < expected
    for new in (ROW, ROW[::-1], ROW[::-1].to_frame().T, [ROW[::-1]]):
        assert trees(y=TARGET[::-1], new=new) == expected
    assert trees([row[::-1] if at else row for at, (_, row) in enumerate(FRAME.iterrows())]) == expected


@pytest.mark.parametrize("dating", DATINGS)
def test_actuals_are_matched_by_month_however_it_is_written(dating):
    actuals = TARGET.set_axis(DATINGS[dating]).sample(frac=1, random_state=0)
    assert weights(actuals=actuals) == weights(FRAME.to_numpy(), TARGET.to_numpy()) != weights(actuals=actuals.values)


@pytest.mark.parametrize("dating", DATINGS)
@pytest.mark.parametrize("call", [weights, scan])
def test_dates_must_be_consecutive_months(call, dating):
    frame = FRAME.set_axis(DATINGS[dating])
    assert call(frame) == call(FRAME.to_numpy())
    for rows, message in (
        (frame.iloc[::-1], "out of order: 2017-05 follows 2017-06"),
        (frame.drop(frame.index[3]), "gap: 2015-05 follows 2015-03"),
        (frame.iloc[[0, *range(30)]], "duplicate labels"),
    ):
        with pytest.raises(ValueError, match=message):
            call(rows)


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.filterwarnings("ignore:.*converting a masked element")
def test_every_spelling_of_a_missing_value_is_nan(spelling):
    spell, actuals, row = SPELLINGS[spelling], TARGET.mask(MONTHS > "2017-03"), ROW.mask(ROW > 1)
    assert weights(spell(HOLES), spell(actuals)) == weights(HOLES.to_numpy(), actuals.to_numpy())
    assert trees(spell(HOLES), new=spell(row)) == trees(HOLES.to_numpy(), new=row.to_numpy())
    assert scan(spell(HOLES), allow_missing=True) == scan(HOLES.to_numpy(), allow_missing=True)
    with pytest.raises(ValueError, match="13 are missing"):
        scan(spell(HOLES))
    with pytest.raises(ValueError, match="Targets must be finite"):
        trees(y=spell(actuals))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: trees(new=ROW.rename({"c": "d"})), "x_new must have the labels .* lacks 'c' and has 'd' besides"),
        (lambda: trees(y=TARGET.reset_index(drop=True)), "y_train must have the labels of the rows of x_train"),
        (lambda: trees(FRAME.set_axis(["a", "a", "c"], axis=1)), "duplicate labels in the columns of x_train: 'a'"),
        (lambda: trees(FRAME.assign(b="1.5")), "x_train must be numbers, but its column 'b' holds '1.5'"),
        (lambda: trees(new=ROW.to_dict()), "x_new must be numbers"),
        (lambda: weights(actuals=TARGET.shift(1, freq="M")), "lacks '2015-01' and has '2017-07' besides"),
        (lambda: weights(FRAME.to_numpy(), TARGET[::-1]), "actuals must be consecutive months"),
        (lambda: weights(FRAME.assign(b=MONTHS.to_timestamp())), "its column 'b' holds Timestamp"),
        (lambda: weights(FRAME.set_axis([pd.NaT, *MONTHS[1:]])), "A label is missing in forecasts"),
        (lambda: scan(FRAME.set_axis(pd.date_range("2015-01-01", periods=30))), "two rows in one month"),
        (lambda: scan(FRAME.assign(model="x").set_index("model", append=True)[::-1]), "out of order"),
        (lambda: scan(FRAME.T), "their columns are dates"),
        (lambda: scan(FRAME.assign(b=np.nan), allow_missing=True), "Column 2 .* fewer than two values"),
        (lambda: scan([[1, 2], [3]]), "rows of equal length"),
    ],
)
def test_what_cannot_be_aligned_is_explained(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_scan_of_a_frame_names_its_winner():
    frame = FRAME.set_axis([12, 1, 6], axis=1)
    frame.loc["2016-01":"2016-08", 6] += 9
    result = scan(frame)
    assert (result.horizon, result.start, result.end, result.labels) == (3, 12, 19, (6, MONTHS[12], MONTHS[19]))


def test_the_functions_load_and_run_without_pandas():
    code = (
        "import sys; from inflation_assets import boosted_forecasts, fixed_share, scan_test;"
        "fixed_share([[1, None]], [1], horizon=1); sys.exit('pandas' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
