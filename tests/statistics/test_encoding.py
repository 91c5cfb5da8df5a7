from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from inflation_assets.features.encoding import AUGMENTED, BASELINE, encode_cell
from inflation_assets.features.macro import transform
from inflation_assets.panel import moments, replication, spells
from inflation_assets.panel.items import ItemReference, monthly_relatives
from tests.support import month


@given(st.lists(st.tuples(st.none() | st.integers(-4, 4), st.integers(1, 5)), min_size=1, max_size=30))
def test_statistics_equal_their_definitions_in_exact_arithmetic(quotes):
    total, moved = sum(w for _, w in quotes), [(change, w) for change, w in quotes if change]
    expected = {}
    if any(change is not None for change, _ in quotes):
        expected["zero_share"] = sum(w for change, w in quotes if change == 0) / total
    if moved:
        weight = sum(w for _, w in moved)
        expected["mean"] = sum(change * w for change, w in moved) / weight
        for k in range(1, 10):
            reaching = [
                q for q, _ in moved if Fraction(sum(w for change, w in moved if change <= q), weight) >= Fraction(k, 10)
            ]
            expected[f"decile_{k}"] = min(reaching)
    changes, weights = np.array(quotes, dtype=float).T
    assert encode_cell(changes, weights / 7) == pytest.approx(expected)


def test_kish_corrected_moments_by_hand():
    # Shares 3/4 and 1/4: mean 2, deviations -1 and 3, effective size 1.6, so the variance is 3 x 1.6 / 0.6.
    cell = encode_cell(np.array([1.0, 5]), np.array([3.0, 1]), higher_moments=True)
    expected = {"variance": 8, "skewness": 6 / 8**1.5, "excess_kurtosis": 21 / 64 - 3, "fifth_moment": 60 / 8**2.5}
    assert {name: cell[name] for name in expected} == pytest.approx(expected)


def test_the_encodings_have_11_and_29_statistics_and_ages_are_of_unchanged_prices():
    changes, ages = np.array([0, 0, 1, 2.0]), np.array([2, 4, 0, 0.0])
    assert tuple(encode_cell(changes, np.ones(4))) == BASELINE
    cell = encode_cell(changes, np.ones(4), higher_moments=True, ages=ages)
    assert (tuple(cell), len(BASELINE), len(AUGMENTED), cell["age_mean"]) == (AUGMENTED, 11, 29, 3)


def one_product(prices, months=None, **columns):
    frame = pd.DataFrame(
        {
            "product": 0,
            "month": months or range(len(prices)),
            "price": np.array(prices, float),
            "is_substitution": False,
        }
        | columns
    )
    return frame.assign(
        price_change=(100 * np.log(frame.price).diff()).where((frame.month.diff() == 1) & ~frame.is_substitution)
    )


def test_the_clock_restarts_with_a_change_a_substitution_or_a_long_gap():
    panel = one_product([1, 1, 2, 2, 2, 2, 2, 2], [0, 1, 2, 3, 6, 7, 8, 21], is_substitution=np.arange(8) == 5)
    assert spells.months_since_change(panel).tolist() == [0, 1, 0, 1, 4, 0, 1, 0]


@pytest.mark.parametrize(
    ("prices", "filter_a", "filter_b"),
    [
        ([5, 4, 5, 6], [5, 5, 5, 6], [5, 5, 5, 6]),  # A rebound next month, then a rise.
        ([5, 4, 4, 5], [5, 5, 5, 5], [5, 4, 4, 5]),  # Too slow a rebound for B.
        ([5, 4, 3, 2], [5, 4, 3, 2], [5, 4, 3, 2]),  # No price recurs: a lasting fall.
        ([9, 4, 4, 6, 7, 7], [9, 4, 4, 6, 7, 7], [9, 4, 4, 6, 7, 7]),  # Three distinct prices follow: lasting too.
        ([9, 3, 4, 6, 6], [9, 6, 6, 6, 6], [9, 3, 4, 6, 6]),  # Only two follow: the fall's own is not counted.
        ([9, 4, 4, 4, 6, 6], [9, 6, 6, 6, 6, 6], [9, 4, 4, 4, 6, 6]),  # The window reaches the third month on.
        ([9, 4, 4, 4, 4, 6, 6], [9, 4, 4, 4, 4, 6, 6], [9, 4, 4, 4, 4, 6, 6]),  # But not the fourth.
        ([5, 4, 3, 3], [5, 3, 3, 3], [5, 4, 3, 3]),  # The highest that follows may be below the posted price.
        ([5, 3, 4, 4, 4], [5, 4, 4, 4, 4], [5, 3, 4, 4, 4]),  # A sale on the way to a new regular price.
    ],
)
def test_sale_filters_by_hand(prices, filter_a, filter_b):
    for rule, expected in ((spells.FILTER_A, filter_a), (spells.FILTER_B, filter_b)):
        filtered = spells.with_regular_prices(one_product(prices), rule)
        assert filtered.price.tolist() == expected
        np.testing.assert_allclose(filtered.price_change, one_product(expected).price_change)


def plainly_filtered(prices, rule):
    regular = list(prices)
    for at, price in list(enumerate(prices))[1:]:
        later, ahead = prices[at + 1 :], prices[at + 1 : at + 1 + rule.look_ahead]
        if price < regular[at - 1] and regular[at - 1] in later[: rule.rebound_months]:
            regular[at] = regular[at - 1]
        elif price < regular[at - 1] and 0 < len(set(ahead)) < rule.distinct_prices and later.count(max(ahead)) > 1:
            regular[at] = max(ahead)
    return regular


@given(st.lists(st.integers(1, 4), min_size=1, max_size=30), st.sampled_from([spells.FILTER_A, spells.FILTER_B]))
def test_the_sale_filter_matches_a_plain_version(prices, rule):
    assert spells.with_regular_prices(one_product(prices), rule).price.tolist() == plainly_filtered(prices, rule)


def test_the_sale_filter_does_not_look_into_the_next_spell():
    panel = one_product([9, 4, 6, 6, 9], is_substitution=np.arange(5) == 2)
    assert spells.with_regular_prices(panel, spells.FILTER_A).price.tolist() == [9, 4, 6, 6, 9]


def test_dropping_a_sale_drops_the_change_out_of_it():
    panel = one_product([5, 5, 4, 5], is_sale=np.arange(4) == 2, follows_sale=np.arange(4) == 3)
    np.testing.assert_array_equal(spells.without_sales(panel, drop_isolated=False).price_change, [np.nan, 0, np.nan])
    assert spells.without_sales(panel, drop_isolated=True).month.tolist() == [0, 1]
    moved = pd.concat([panel, panel[1:2].assign(product=99)], ignore_index=True)  # As after a change of division.
    assert spells.without_sales(moved, drop_isolated=True).month.tolist() == [0, 1, 1]


@pytest.mark.parametrize(
    ("when", "relative"), [("2017-01", 1.1 / 1.05), ("2018-01", 1.1), ("2017-02", 1.1), ("2018-03", 1.1 / 1.05)]
)
def test_item_changes_follow_the_onss_bases(when, relative):
    assert monthly_relatives(month(when), pd.Series({"a": 110.0}), pd.Series({"a": 105.0})).item() == pytest.approx(
        relative
    )


def test_items_take_the_division_of_their_month_and_no_later_weight():
    framework = pd.DataFrame({"item_id": "a", "division": [1, 2], "start_month": [3, 6], "end_month": [5, 7]})
    indices = pd.DataFrame({"month": [4], "item_id": "a", "cpi_weight": 2.0, "coicop_class": np.nan})
    reference = ItemReference(framework, indices, 9)
    np.testing.assert_array_equal(
        [np.ravel(reference.look_up(t, ["a"])) for t in (1, 5, 6, 9)], [[1, np.nan], [1, 2], [2, 2], [2, 2]]
    )
    np.testing.assert_array_equal(reference.look_up(5, ["CP0711101", "b"])[0], [7, np.nan])


def test_macro_series_are_transformed_then_lagged_and_never_differenced_over_a_gap():
    levels = pd.Series({0: 100.0, 1: 110.0, 3: 120.0, 4: -1.0})
    assert transform(levels, 5, 1).to_dict() == pytest.approx({2: 100 * np.log(1.1)})
    assert transform(levels, 2, 0).to_dict() == {1: 10, 4: -121}


def test_the_quality_screen_refuses_gaps_and_large_errors():
    rows = [("good", t, 101.0) for t in (1, 2)] + [("gappy", t, 100.0) for t in (1, 3)] + [("wrong", 1, 103.0)]
    screen = replication.quality_screen(
        pd.DataFrame(rows, columns=["item_id", "month", "rebuilt"]).assign(published=100)
    )
    assert screen.item_id[screen.is_suitable].tolist() == ["good"]


def test_moments_of_two_point_changes_and_the_trim():
    changes = pd.DataFrame({"item": "a", "price_change": [10, -10] * 50 + [0], "weight": 1.0})
    assert moments.price_change_moments(changes, 0) == pytest.approx(
        {"changes": 100, "mean_size": 0.1, "size_deviation": 0, "kurtosis": 1}
    )
    changes.loc[100, "price_change"] = 500
    assert moments.price_change_moments(changes, 0.02)["mean_size"] == pytest.approx(0.1)


def test_an_items_division_does_not_depend_on_how_many_months_are_looked_up():
    framework = pd.DataFrame({"item_id": "a", "division": [1, 2], "start_month": 500, "end_month": [np.nan, 620]})
    indices = pd.DataFrame({"month": [600], "item_id": "a", "cpi_weight": 1.0, "coicop_class": np.nan})
    divisions = [ItemReference(framework, indices, last).look_up(600, ["a"])[0].item() for last in (600, 640)]
    assert divisions == [1, 1]
