"""Series that should move by small steps: the CPI, macro series, users' features and pump prices."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from inflation_assets.basics import months
from inflation_assets.basics.months import label
from inflation_assets.sources.cpi_classes import HEADLINE
from inflation_assets.sources.sense.doubts import Doubt

CPI_MOVES = (-2.5, 4)
"""In percent. From 1988 to 2024 the extremes were -1.0, and 3.5 when VAT rose in April 1991."""

LEAST_TREND, TREND_MONTHS = 0.3, 72
"""Percent a year. Prices have risen by far more over every span of that length."""

LEAST_MOVE, ROUNDED_TWICE = 0.08, 0.11
"""The mean size of a monthly change has been four times the first. Old months were rounded again when rebased."""

OTHER_UNIT = 50
"""A hundredfold, with room for a real move. Car sales fell to a fortieth in April 2020."""

SLIPPED_DIGIT = 8
BREAK_SCORE, LEAST_BREAK = 16, 0.1
"""A step of so many usual ones, and so large in logs. Outside the lockdown, no real series has made a lasting one."""

LOCKDOWN = range(months.parse("2020-03"), months.parse("2020-07"))
PUMP_JUMP = 0.25
"""The largest change in a week from 2003 to 2024 was 7%."""


def of_cpi(rows: pd.DataFrame) -> Iterator[Doubt]:
    moves = 100 * rows.value.pct_change()
    is_jump, first = ~moves.fillna(0).between(*CPI_MOVES), rows.iloc[0]
    for _, own in rows.assign(move=moves, is_jump=is_jump, before=rows.value.shift()).groupby("file", sort=False):
        if len(own) > 3 and own.is_jump.mean() > 0.25:
            text = f"the CPI runs {', '.join(f'{value:g}' for value in own.value[:3])}, which looks like a rate"
            yield Doubt.of(own.iloc[0], own.month.iloc[0], f"{text} of inflation. Give the index, ONS series D7BT")
            continue
        for row in own[own.is_jump].itertuples():
            text = f"the CPI goes from {row.before:g} to {row.value:g} in {label(row.month)}, by {row.move:+.1f}%"
            yield Doubt.of(row, row.month, f"{text}. {_cause_of_jump(rows, row.Index)}")
    if len(rows) >= 24 and (moves == 0).mean() > 0.6:
        text = "the CPI is unchanged in most months, as a quarterly or annual index would be. Give the monthly one"
        yield Doubt.of(first, first.month, text)
    elif len(rows) >= TREND_MONTHS and 12 * moves.mean() < LEAST_TREND and rows.value.between(95, 115).all():
        text = "the CPI stays near 100 for years, as 100 plus a rate would. Give the index, ONS series D7BT"
        yield Doubt.of(first, first.month, text)
    elif len(rows) >= 24 and moves.abs().mean() < LEAST_MOVE:
        yield Doubt.of(first, first.month, "the CPI hardly moves, as its logarithm would. Give the index itself")
    if len(rows) > 3 and (moves.tail(3) == 0).all():
        text, last = "the CPI is the same in its last four months, as if it had been filled down", rows.iloc[-1]
        yield Doubt.of(last, last.month, text, is_blocking=False)


def of_own_cpi(own: pd.DataFrame, downloaded: pd.DataFrame) -> Iterator[Doubt]:
    """Any column headed CPI outranks the download, and it may be another country's, or hold projections."""
    if downloaded.empty:
        return
    official = downloaded.set_index("month")
    both = own.assign(other=own.month.map(official.value), other_file=own.month.map(official.file))
    for row in both[(both.value - both.other).abs() > ROUNDED_TWICE].itertuples():
        text = f"its CPI for {label(row.month)} is {row.value:g}, but the ONS's is {row.other:g}, in {row.other_file}"
        yield Doubt.of(row, row.month, f"{text}. If it is another index, rename its column")
    for row in own[own.month > official.index.max()].itertuples():
        text = f"its CPI for {label(row.month)} is taken as an outturn, though the ONS's download ends before that"
        yield Doubt.of(row, row.month, text, is_blocking=False)


def of_bases(cpi: pd.DataFrame, class_indices: pd.DataFrame) -> Iterator[Doubt]:
    """Smaller gaps are left to the check on `inflation`, which no setting overrules."""
    headline = class_indices[class_indices.class_code == HEADLINE].set_index("month")
    both = cpi.assign(other=cpi.month.map(headline.cpi_index), other_file=cpi.month.map(headline.file))
    for row in both[(both.value / both.other - 1).abs() > 0.01].itertuples():
        text = f"the CPI for {label(row.month)} is {row.value:g}, but {row.other:g} in {row.other_file}"
        yield Doubt.of(row, row.month, f"{text}. One may be on another base, or be the CPIH or RPI")


def _cause_of_jump(rows: pd.DataFrame, at: int) -> str:
    if rows.file[at] != rows.file[at - 1]:
        return f"It does not join the months before it, from {rows.file[at - 1]}: the two may be on different bases"
    if at == rows.index[-1]:
        return "The file may be cut short, or its last value mistyped"
    around = rows.value.reindex([at - 2, at - 1, at, at + 1]).to_numpy()
    if (np.abs(around[2:] / around[:2] - 1) < 0.05).any():
        return "A value may be mistyped"
    return "That looks like a change of base. Give the whole index on one"


def of_series(name: str, rows: pd.DataFrame, transform: int) -> Iterator[Doubt]:
    """`rows` are in order, by day or by month."""
    values = rows.value.reset_index(drop=True)
    if len(values) < 3:
        return
    steps = values.diff().abs()
    scores, before = steps / steps.shift().rolling(60, min_periods=1).mean(), _size_before(values)
    # An interest rate can fall a hundredfold in a year, but not in one step.
    factors = np.minimum(_factors(values.abs(), before), 2 * _factors(values.abs(), values.abs().shift()))
    breaks = np.flatnonzero((factors >= OTHER_UNIT) & (scores > 4)).tolist() or _lasting_breaks(values, before)
    for at in [at for at in breaks if at - 1 not in breaks]:
        yield _stepped(name, rows, at, "That looks like a change of unit. Give it all in one", is_blocking=True)
    is_suspect = (factors >= SLIPPED_DIGIT) & (scores > 4) & (before > 1) & (values.shift() > 0)
    if transform >= 4 or values.median() > 20:  # An interest rate can double overnight.
        logs = np.log(values.where(values > 0))
        is_suspect |= (values <= 0) & (values.shift().rolling(12, min_periods=3).min() > 0)  # Such as -999 for a gap.
        steps = logs.diff().abs()
        lasting = (logs[::-1].rolling(3, min_periods=1).median()[::-1] - logs.shift().rolling(3).median()).abs()
        usual = steps.shift().rolling(60, min_periods=12).mean()
        is_suspect |= np.minimum(steps, lasting) > np.maximum(BREAK_SCORE * usual, LEAST_BREAK)
    is_suspect &= ~rows.month.isin(LOCKDOWN).to_numpy() & ~values.index.isin(breaks)
    for at in np.flatnonzero(is_suspect & ~is_suspect.shift(fill_value=False)).tolist():
        yield _stepped(name, rows, at, "That looks like a change of base, or a slip", is_blocking=False)


def of_features(rows: pd.DataFrame) -> Iterator[Doubt]:
    """They may be rates or shares, which swing widely, so only a hundredfold change is remarked on."""
    if rows.empty:
        return
    wide = rows.pivot(index="month", columns=["category", "statistic"], values="value")
    before = _size_before(wide)
    is_break = _factors(_size_after(wide), before) >= OTHER_UNIT
    is_break |= wide.abs() / wide.abs().expanding(12).max().shift().where(before > 0) >= SLIPPED_DIGIT * 2
    is_break.loc[_factors(wide.abs(), before).median(axis=1).ge(OTHER_UNIT) & (wide.shape[1] > 2)] = True
    found = rows.join(is_break.stack([0, 1]).rename("is_break"), on=["month", "category", "statistic"])
    for row in found[found.is_break.eq(True)].drop_duplicates("month").itertuples():
        text = f"{row.category}/{row.statistic} is of quite another size from about {label(row.month)}"
        yield Doubt.of(row, row.month, f"{text}. That looks like a change of unit", is_blocking=False)


def of_pump_prices(rows: pd.DataFrame) -> Iterator[Doubt]:
    is_next = pd.to_datetime(rows.day).diff() <= pd.Timedelta(days=15)
    is_jump = is_next & (rows[["petrol", "diesel"]].pct_change().abs().max(axis=1) > PUMP_JUMP)
    for row in rows.assign(earlier=rows.file.shift())[is_jump].itertuples():
        where = "" if row.earlier == row.file else f", in {row.earlier}"
        text = f"a pump price on {row.day} is more than {PUMP_JUMP:.0%} from the one before{where}"
        yield Doubt.of(row, months.of(row.day), f"{text}. Check both for a slip")


def _size_before(values: pd.DataFrame) -> pd.DataFrame:
    return values.abs().shift().rolling(12, min_periods=2).median()


def _size_after(values: pd.DataFrame) -> pd.DataFrame:
    return values.abs()[::-1].rolling(12, min_periods=6).median()[::-1]


def _factors(new: pd.DataFrame, old: pd.DataFrame) -> pd.DataFrame:
    """How many times larger or smaller. Zeros say nothing of a unit."""
    ratios = new.where(new > 0) / old.where(old > 0)
    return np.maximum(ratios, 1 / ratios)


def _lasting_breaks(values: pd.Series, before: pd.Series) -> list[int]:
    """For a series that swings about zero. Its medians turn a few values early, so the middle of the run is named."""
    if values.diff().abs().sum() < values.abs().sum() / 2:
        return []
    found = np.flatnonzero((_factors(_size_after(values), before) >= OTHER_UNIT) & (values.index >= 6))
    return [int(np.median(run)) for run in np.split(found, np.flatnonzero(np.diff(found) > 6) + 1) if len(run)]


def _stepped(name: str, rows: pd.DataFrame, at: int, cause: str, *, is_blocking: bool) -> Doubt:
    row = rows.iloc[at]
    text = f"{name} goes from {rows.value.iloc[at - 1]:g} to {row.value:g} in {label(row.month)}. {cause}"
    return Doubt.of(row, row.month, text, is_blocking=is_blocking)
