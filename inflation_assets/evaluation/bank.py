"""Errors in quarterly 12-month rates, beside the Bank of England's Monetary Policy Report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from inflation_assets.basics.arrays import Floats
from inflation_assets.basics.months import Month

REPORT = "mpr"
QUARTERS_AHEAD = range(8)


def quarterly_rate(index: Floats, quarter: Month) -> float:
    """The quarter's mean index over that of a year before, in percent."""
    now, before = (sum(index[first : first + 3]) / 3 for first in (quarter, quarter - 12))
    return float(100 * (now / before - 1))


def quarterly_forecasts(cpi: Floats, paths: Mapping[str, Floats], bank: pd.DataFrame) -> pd.DataFrame:
    """Each model's forecast of each quarter that has ended. Paths are origins x horizons 1 to 24.

    A report comes out early in its quarter's second month, when the last CPI is for the month before the
    quarter. That month is our origin.
    """
    reports = bank[bank.model.str.lower() == REPORT].set_index(["vintage_quarter", "target_quarter"]).annual_rate
    reports = reports.to_dict()
    rows = []
    for vintage in range(12, len(cpi) - 2, 3):
        known = cpi[:vintage]
        projected = {
            model: np.append(known, known[-1] * np.cumprod(1 + path[vintage - 1] / 100))
            for model, path in paths.items()
        }
        for ahead in QUARTERS_AHEAD:
            target = vintage + 3 * ahead
            if target + 3 <= len(cpi):
                forecasts = {model: quarterly_rate(index, target) for model, index in projected.items()}
                forecasts[REPORT] = reports.get((vintage, target), np.nan)
                actual = quarterly_rate(cpi, target)
                rows += [(model, vintage, target, ahead, value, actual) for model, value in forecasts.items()]
    columns = ["model", "vintage_quarter", "target_quarter", "quarters_ahead", "forecast", "actual"]
    return pd.DataFrame(rows, columns=columns).dropna()


def annual_accuracy(forecasts: pd.DataFrame, periods: Mapping[str, tuple[Month, Month]]) -> pd.DataFrame:
    """MAE by quarters ahead, on the quarters that every model forecast."""
    errors = forecasts.assign(error=(forecasts.forecast - forecasts.actual).abs())
    wide = errors.pivot(index=["target_quarter", "quarters_ahead"], columns="model", values="error").dropna()
    rows = []
    for period, (first, last) in periods.items():
        targets = wide.index.get_level_values("target_quarter")
        for ahead, some in wide[(targets >= first) & (targets <= last)].groupby("quarters_ahead"):
            rows += [(model, period, ahead, mae, len(some)) for model, mae in some.mean().items()]
    return pd.DataFrame(rows, columns=["model", "period", "quarters_ahead", "mae", "quarters"])
