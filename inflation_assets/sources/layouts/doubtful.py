"""Tables of dates and numbers that are unlikely to be meant as predictors. They are queried, and not used."""

import re
from collections.abc import Iterable
from contextlib import suppress

import numpy as np

from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid
from inflation_assets.sources.kinds import Kind, Reading
from inflation_assets.sources.layouts.names import holds_text

_FORECAST = re.compile(
    r"((cpi|inflation|our|my|desk|point|mean|central|monthly)_)*(forecast|fcst|prediction|projection|yhat)s?"
    r"(_(cpi|inflation|mom|yoy|pct|rate|lower|upper))*"
)
_BESIDE_FORECASTS = re.compile(r"actuals?|outturns?|error|horizon|h|(lower|upper|low|high|lo|hi)(_\w+)?")
_USUAL_STEPS = ((1, 1), (6, 8), (13, 16), (26, 35), (87, 95), (364, 367))  # In days.
MOSTLY = 0.7


def undated_forecasts(grid: Grid, columns: Iterable[int]) -> Reading | None:
    names = [grid.names[at] for at in columns if not _BESIDE_FORECASTS.fullmatch(grid.names[at])]
    if not names or not all(map(_FORECAST.fullmatch, names)):
        return None
    return queried(
        grid,
        "forecasts without their origin",
        "it seems to hold forecasts, but does not say when they were made. To use them as an expert, give the columns "
        "model, origin_month, horizon and forecast. To use them as a predictor, head the column with another name",
    )


def list_of_records(grid: Grid, when: int, *, may_repeat: bool = False) -> Reading | None:
    """Such as expenses: each row has its own text, and its date keeps to no calendar."""
    day_first, days, rows = cells.is_day_first(row[when] for row in grid.sample) is not False, [], []
    for row in grid.sample:
        with suppress(ValueError):
            if day := cells.date(row[when], day_first):
                days.append(day)
                rows.append(row)
    described = [
        title
        for title, column in zip(grid.titles, zip(*rows, strict=True), strict=False)
        if title and holds_text(column)
        if title != grid.titles[when] and len(set(column) - {""}) > 1 and np.mean([*map(bool, column)]) >= MOSTLY
    ]
    if not described:
        return None
    steps = np.diff(sorted({day.toordinal() for day in days}))
    is_regular = (
        len({day.day for day in days}) == 1
        or min(day.day for day in days) >= 26
        or any(np.mean((steps >= least) & (steps <= most)) >= MOSTLY for least, most in _USUAL_STEPS)
    )
    repeats = not may_repeat and len(set(days)) < MOSTLY * len({tuple(row) for row in rows})
    if is_regular and not repeats:
        return None
    return queried(
        grid,
        "list of dated records",
        f"its dates {'repeat' if is_regular else 'are irregular'} and column {described[0]} holds text, so it looks "
        "like a list of records. If it is a series, remove that column. If the column names several series, "
        "give the columns date, series and value",
    )


def queried(grid: Grid, layout: str, reason: str) -> Reading:
    grid.sheet.warn(f"not used: {reason}")
    return Reading(Kind.STRAY, layout, grid.sheet.name, [], [])
