"""Rates that should be of a known size: forecasts, polls, projections and announced changes."""

import datetime as dt
from collections.abc import Iterator

import pandas as pd

from inflation_assets.basics.months import label
from inflation_assets.sources.sense.doubts import Doubt

LARGEST_MONTHLY, USUAL_MONTHLY, SMALLEST_MONTHLY = 10, 1.2, 0.02
"""In percent. No three months from 1988 to 2024 had a median above the second, and no year one below the third."""

LONG_RECORD = 6

ANNUAL = (0.15, 25)
"""The size that a 12-month rate has had in some month of any two years, and one that it has not reached since 1975."""

_MONTHLY = "Give the change on the month before, in percent"


def of_forecasts(rows: pd.DataFrame) -> Iterator[Doubt]:
    """A model is judged whole, by each origin's path, and by each horizon's run, since a unit can change midway."""
    known = rows.dropna(subset="forecast").assign(size=lambda rows: rows.forecast.abs())
    for model, own in known.groupby("model"):
        for row in own[own["size"] > LARGEST_MONTHLY].drop_duplicates("origin_month").itertuples():
            text = f"{model} forecasts {row.forecast:g}, which looks like an index or basis points. {_MONTHLY}"
            yield Doubt.of(row, row.origin_month, text)
        paths = own.groupby("origin_month")
        is_annual = (paths.forecast.transform("median") > USUAL_MONTHLY) & (paths.horizon.transform("size") >= 3)
        is_annual |= own.forecast.median() > USUAL_MONTHLY and own.target_month.nunique() >= 3
        runs = own.groupby("horizon").forecast.transform(lambda run: run.rolling(7, center=True).median())
        is_annual |= (runs > USUAL_MONTHLY) & (own.forecast > USUAL_MONTHLY)
        # A long record that is all like this will lose the scan tests. A few such rows in a good one would be used.
        will_lose = is_annual.all() and own.origin_month.nunique() >= LONG_RECORD
        for row in own[is_annual][: 1 if will_lose else None].drop_duplicates("origin_month").itertuples():
            text = f"{model}'s forecasts, such as {row.forecast:g}, look like 12-month or annualised rates. {_MONTHLY}"
            yield Doubt.of(row, row.origin_month, text, is_blocking=not will_lose)
        sizes = own[own["size"] > 0].groupby("origin_month")["size"]
        is_small = sizes.max() < SMALLEST_MONTHLY
        in_a_row = sizes.size().groupby((is_small != is_small.shift()).cumsum()).transform("sum")
        for row in (
            own[own.origin_month.isin(is_small.index[is_small & (in_a_row >= 3)])]
            .drop_duplicates("origin_month")
            .itertuples()
        ):
            text = f"{model}'s forecasts, such as {row.forecast:g}, look like fractions. Write 0.3% as 0.3"
            yield Doubt.of(row, row.origin_month, text)
        # One such month can be real, as April 2022 was. Only the latest moves the outlook.
        latest = own[(own.origin_month == own.origin_month.max()) & (own["size"] > USUAL_MONTHLY) & ~is_annual]
        for row in latest.drop_duplicates("origin_month").itertuples():
            text = f"{model} forecasts {row.forecast:g}% in one month, which may be a 12-month rate. {_MONTHLY}"
            yield Doubt.of(row, row.origin_month, text, is_blocking=False)


def of_annual_rates(rows: pd.DataFrame, column: str, month: str, outturns: pd.Series) -> Iterator[Doubt]:
    """Polls and projections, beside the 12-month rates that came. `outturns` is indexed by month."""
    known = rows.dropna(subset=column).sort_values(month, kind="stable")
    sizes = known[column].abs()
    for row in known[sizes > ANNUAL[1]].itertuples():
        text = f"{getattr(row, column):g} looks like an index or basis points. Give the 12-month rate, in percent"
        yield Doubt.of(row, getattr(row, month), text)
    actual = known[month].map(outturns)
    for limit, cause in ((ANNUAL[0], "fractions"), (actual / 5, "monthly rates")):
        is_small = (sizes < limit)[actual > 2]
        is_run = is_small.rolling(6).min().eq(1) | (is_small.all() and len(is_small) >= 3)
        for row in known.loc[is_run.index[is_run]].itertuples():
            text = f"rates such as {getattr(row, column):g} look like {cause}. Give the 12-month rate, in percent"
            yield Doubt.of(row, getattr(row, month), text)
    for row in known.assign(came=actual)[(sizes > 0) & (sizes < actual.abs() / 20)].itertuples():
        text = f"{getattr(row, column):g} may be a fraction, as the rate was {row.came:.1f}%. Give it in percent"
        yield Doubt.of(row, getattr(row, month), text, is_blocking=False)


def of_announcements(rows: pd.DataFrame, today: dt.date) -> Iterator[Doubt]:
    """The readers refuse what cannot be. These can, but are more often slips."""
    own = rows[~rows.is_shipped]
    queries = (
        (own.known_day.map(lambda day: day > today).astype(bool), "the day on which it became known is still to come"),
        (
            own.name.notna() & own.duplicated(["name", "known_day", "effective_month", "classes"]),
            "it replaces an earlier row of the same name and day. To add them, give them different names",
        ),
        (
            own.effect.abs() > 2,
            "its effect is over 2 points on the headline. It may be the change in those prices alone",
        ),
        (own.effect.abs().between(0, 0.005, "neither"), "its effect is under 0.005 points. Write 0.3 points as 0.3"),
        (own.percent.abs().between(0, 0.25, "neither"), "its percent looks like a fraction. Write a rise of 5% as 5"),
    )
    for is_odd, text in queries:
        for row in own[is_odd].itertuples():
            yield Doubt.of(row, row.effective_month, f"it is applied, but {text}", is_blocking=False)
    events = own.drop_duplicates(["name", "effective_month", "classes", "percent", "effect"])
    for row in events[events.duplicated(["effective_month", "classes", "percent", "effect"])].itertuples():
        text = f"another row has the same change in {label(row.effective_month)}. Under two names it may count twice"
        yield Doubt.of(row, row.effective_month, text, is_blocking=False)
