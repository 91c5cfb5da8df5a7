"""The tables of the Bank of England's forecast_evaluation package: its input, and its main table of errors.

Its forecast_horizon is 0 for the first period without an outturn, which is our horizon 1. Its metric `pop`, the change
on the period before, is a fraction.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid, Rows
from inflation_assets.sources.kinds import Kind, Reading, tidy
from inflation_assets.sources.layouts.doubtful import queried
from inflation_assets.sources.layouts.forecasts import forecast_reading

WHAT = "a table of forecast_evaluation"
LOWEST_INDEX = 20
LARGEST_USUAL_FRACTION = 0.03
_VINTAGE = ("vintage_date", "vintage_date_forecast")
_OUTTURNS = ("", "outturn", "outturns", "actual", "actuals")
_PRICES = re.compile("cpi|inflation|d7bt", re.IGNORECASE)


def read_forecast_evaluation(grid: Grid) -> Reading | None:
    names = set(grid.names)
    if not (names & {*_VINTAGE} and {"date", "variable"} <= names):
        return None
    if not names & {"source", "unique_id"}:
        return queried(
            grid,
            "forecast_evaluation outturns",
            "it has vintages but no column named source. If it holds outturns, add its rows to the table of "
            "forecasts, with the source left empty. If it holds forecasts, name their source",
        )
    return forecast_reading(grid, "forecast_evaluation table", _forecasts(grid))


def _forecasts(grid: Grid) -> Iterator[tuple[Rows, pa.Table]]:
    date = grid.require(WHAT, "date")
    found = _chosen(grid, pd.concat([_frame(rows, date) for rows in grid.rows(date)], ignore_index=True))
    is_outturn = found.model.str.lower().isin(_OUTTURNS)
    outturns = pd.concat([found.assign(value=found.actual), found[is_outturn].assign(revised=found.vintage)])
    actuals = outturns.dropna(subset="value").sort_values("revised", kind="stable").groupby("target").value.last()
    found = found[~is_outturn].drop_duplicates(["model", "vintage", "target", "horizon", "value"])
    found, actuals = _in_percent(grid, found, actuals)
    if (found.horizon < 1).any():
        grid.notes.append(f"{(found.horizon < 1).sum()} rows are left out, as their months already had an outturn")
    grid.notes.append("its horizons count from 0, so each is one more here")
    found = found[(found.horizon >= 1) & found.value.notna()]
    table = tidy(
        Kind.FORECASTS,
        model=found.model.tolist(),
        origin_month=months.to_dates(found.target - found.horizon),
        horizon=found.horizon.to_numpy(np.int32),
        target_month=months.to_dates(found.target),
        forecast=found.value.to_numpy(),
        actual=pa.array(found.target.map(actuals).to_numpy(float), from_pandas=True),
    )
    yield Rows(grid, [], found.row.to_numpy()), table


def _frame(rows: Rows, date: int) -> pd.DataFrame:
    grid = rows.grid

    def text(*names: str) -> list[str]:
        return list(rows.text(grid.find(*names)).fill_null("").to_pylist())

    def month(*names: str) -> np.ndarray:
        days = rows.day(grid.find(*names), cells.date)
        return np.where(days.is_valid(), months.from_dates(days), np.nan)

    rows.learn_date_order(date, grid.find(*_VINTAGE))
    found = pd.DataFrame(
        {
            "model": pd.Series(text("source", "unique_id"), dtype=str),
            "variable": text("variable"),
            "frequency": [cell.upper()[:1] or "M" for cell in text("frequency")],
            "metric": [cell.lower() or "levels" for cell in text("metric")],
            "target": months.from_dates(rows.month(date)),
            "vintage": month(*_VINTAGE),
            "revised": month("vintage_date_outturn"),
            "stated": np.array(rows.whole(grid.find("forecast_horizon")), float),
            "value": np.array(rows.number(grid.require(WHAT, "value", "value_forecast"))),
            "actual": np.array(rows.number(grid.find("value_outturn", "actual", "outturn"))),
            "row": rows.numbers,
        }
    )
    found["horizon"] = found.stated.fillna(found.target - found.vintage) + 1
    is_undated = found.horizon.isna() & ~found.model.str.lower().isin(_OUTTURNS)
    rows.check(is_undated, "a forecast needs a vintage_date or a forecast_horizon")
    return found


def _chosen(grid: Grid, found: pd.DataFrame) -> pd.DataFrame:
    """The monthly rows of one variable, in one metric."""
    name, size = grid.sheet.name, len(found)
    found = found[found.frequency == "M"]
    if found.empty:
        raise InputError(
            f"{name}: it has no rows of the frequency M, and forecasts must be monthly. Quarterly projections of the "
            "12-month rate are read from the columns source, vintage_quarter, target_quarter and cpi_yoy_pct."
        )
    variables = sorted(set(found.variable))
    prices = [variable for variable in variables if _PRICES.search(variable)]
    if len(variables) > 1 and len(prices) != 1:
        raise InputError(f"{name}: it has the variables {', '.join(variables[:8])}. Keep the rows of one: the CPI.")
    if not prices:
        grid.sheet.warn(f"its variable is {variables[0]!r}, and is read as if it were the CPI")
    found = found[found.variable == (prices or variables)[0]]
    metric = next((metric for metric in ("pop", "levels") if metric in set(found.metric)), None)
    if metric is None:
        raise InputError(f"{name}: its metric is {found.metric.iloc[0]}, but the monthly rate needs pop or levels.")
    found = found[found.metric == metric]
    if len(found) < size:
        grid.notes.append(
            f"{size - len(found)} rows are left out: only monthly {metric} of {found.variable.iloc[0]} count"
        )
    return found


def _in_percent(grid: Grid, found: pd.DataFrame, actuals: pd.Series) -> tuple[pd.DataFrame, pd.Series]:
    usual = found.value.abs().median()
    if (found.metric == "pop").any():
        if usual > LARGEST_USUAL_FRACTION:
            grid.sheet.warn("its metric pop should be in fractions, but is too large for that, and is read as percents")
            return found, actuals
        grid.notes.append("its fractions are turned into percents")
        return found.assign(value=(100 * found.value).round(10)), (100 * actuals).round(10)
    if not usual > LOWEST_INDEX:
        return found, actuals
    # The base is the same path's month before or, for its first month, the outturn.
    path = found.groupby(["model", "vintage", "target"], dropna=False).value.last()
    before = path.reindex(pd.MultiIndex.from_arrays([found.model, found.vintage, found.target - 1])).to_numpy()
    base = np.where(np.isnan(before) & (found.horizon == 1), (found.target - 1).map(actuals), before)
    grid.notes.append("its index levels are turned into monthly rates")
    if lacking := int((np.isnan(base) & (found.horizon >= 1)).sum()):
        grid.sheet.warn(f"{lacking} forecasts are left out, as there is no level for the month before. Add outturns")
    return found.assign(value=100 * (found.value / base - 1)), 100 * (actuals / actuals.rename(lambda m: m + 1) - 1)
