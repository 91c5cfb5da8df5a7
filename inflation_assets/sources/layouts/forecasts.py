"""Forecast tables: a row or a column for each model, and statsforecast's cross-validation."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inflation_assets.basics import months
from inflation_assets.basics.arrays import Integers
from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats.grid import Grid, Rows
from inflation_assets.sources.kinds import Kind, Reading, tidy
from inflation_assets.sources.layouts.names import numeric_columns
from inflation_assets.sources.layouts.repeats import once_each

WHAT = "a forecast table"
KEY = ["model", "origin_month", "horizon"]
_ORIGIN = ("origin_month", "origin", "origin_date", "cutoff")
_TARGET = ("target_month", "target_date", "target", "ds")
_HORIZON = ("horizon", "h")
_ACTUAL = ("actual", "actuals", "outturn", "y")
_NOT_A_MODEL = re.compile(r".*_(lo|hi)_\d+(_\d+)?|index|unnamed_\d+|fold")


def read_forecasts(grid: Grid) -> Reading | None:
    names = set(grid.names)
    timing = sum(bool(names & {*some}) for some in (_ORIGIN, _TARGET, _HORIZON))
    is_timed = timing >= 2 and bool(names & {*_ORIGIN, "target_month"})
    if not is_timed and len({"model", "origin_month", "horizon", "target_month", "forecast"} & names) < 3:
        return None
    is_long = bool({"model", "forecast"} & names)
    layout = "forecast table" if is_long else "forecast table, with a column for each model"
    layout = "statsforecast cross-validation" if {"ds", "cutoff"} <= names else layout
    return forecast_reading(grid, layout, _forecasts(grid, is_long=is_long))


def forecast_reading(grid: Grid, layout: str, batches: Iterable[tuple[Rows, pa.Table]]) -> Reading:
    return Reading(
        Kind.FORECASTS, layout, grid.sheet.name, once_each(grid, Kind.FORECASTS, _ahead(grid, batches), KEY), grid.notes
    )


def _ahead(grid: Grid, batches: Iterable[tuple[Rows, pa.Table]]) -> Iterator[tuple[Rows, pa.Table]]:
    left_out, kept = set(), 0
    for rows, table in batches:
        is_ahead = np.array(pc.greater(table["horizon"], 0))
        left_out.update(rows.numbers[~is_ahead].tolist())
        kept += is_ahead.sum()
        yield rows.only(is_ahead), table.filter(is_ahead)
    if not kept:
        raise InputError(
            f"{grid.sheet.name}: it has no forecasts at a horizon of 1 month or more. The origin is the last month "
            "whose CPI was known, so a nowcast of the next release has the horizon 1."
        )
    if left_out:
        grid.notes.append(f"horizon 0 is left out ({len(left_out)} rows), as the origin's own month is already known")


def _forecasts(grid: Grid, *, is_long: bool) -> Iterator[tuple[Rows, pa.Table]]:
    model = grid.require(WHAT, "model") if is_long else None
    dated, actual, variable = grid.require(WHAT, *_ORIGIN, *_TARGET), grid.find(*_ACTUAL), grid.find("unique_id")
    columns = [grid.require(WHAT, "forecast")] if is_long else _model_columns(grid, dated)
    variables: list[str | None] = []
    for rows in grid.rows(dated):
        if variable is not None and not is_long:
            variables = variables or rows.text(variable).to_pylist()[:1]
            is_other = [one not in variables for one in rows.text(variable).to_pylist()]
            rows.check(is_other, "a second unique_id starts here. Keep the rows of one series: the monthly rate")
        origins, steps = _timing(rows, dated)
        for at in columns:
            table = tidy(
                Kind.FORECASTS,
                model=[grid.titles[at]] * len(steps) if model is None else rows.required(model, rows.text(model)),
                origin_month=months.to_dates(origins),
                horizon=steps,
                target_month=months.to_dates(origins + steps),
                forecast=rows.measurement(at),
                actual=rows.measurement(actual),
            )
            is_given = np.array(table["forecast"].is_valid()) | is_long
            yield rows.only(is_given), table.filter(is_given)


def _model_columns(grid: Grid, dated: int) -> list[int]:
    known = [at for at, name in enumerate(grid.names) if name in (*_ORIGIN, *_TARGET, *_HORIZON, "unique_id")]
    others = [at for at, name in enumerate(grid.names) if _NOT_A_MODEL.fullmatch(name)]
    columns = numeric_columns(grid, dated, *known, *others, grid.find(*_ACTUAL), what="a model's forecasts")
    if others:
        grid.notes.append(f"these columns are not point forecasts: {', '.join(grid.titles[at] for at in others)}")
    if not columns:
        raise InputError(
            f"{grid.sheet.name}, row {grid.header_row + 1}: the header looks like {WHAT}, but has no forecasts. "
            "Give the columns model and forecast, or a column for each model."
        )
    return columns


def _timing(rows: Rows, dated: int) -> tuple[Integers, Integers]:
    """Origins and horizons. Any two of origin, horizon and target give the third."""
    grid = rows.grid
    origin, horizon, target = grid.find(*_ORIGIN), grid.find(*_HORIZON), grid.find(*_TARGET)
    if origin is None or target is None:
        horizon = grid.require(WHAT, *_HORIZON)
    rows.learn_date_order(origin, target)
    known = months.from_dates(rows.month(dated))
    if horizon is None:
        steps = months.from_dates(rows.month(grid.require(WHAT, *_TARGET))) - known
    else:
        steps = rows.required(horizon, rows.whole(horizon)).to_numpy()
    origins = known if origin is not None else known - steps
    rows.check(steps < 0, "the target is before the origin. The horizon must be at least 1 month")
    if target is not None:
        is_off = months.from_dates(rows.month(target)) != origins + steps
        rows.check(is_off, "target_month is not origin_month plus the horizon")
    return origins, steps
