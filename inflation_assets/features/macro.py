"""Make macro series stationary, and date them by when they were published."""

import numpy as np
import pandas as pd

TRANSFORMS = {
    1: "level",
    2: "difference",
    3: "second_difference",
    4: "log",
    5: "log_difference",
    6: "second_log_difference",
    7: "change_in_growth",
}
"""FRED-MD's codes. Log changes are in percent, as in the paper."""


def transform(levels: pd.Series, code: int, lag: int, months_apart: int = 1) -> pd.Series:
    """What is known at each origin, from levels labelled by month. Undefined values are left out.

    A quarter's value stands until the next is due.
    """
    levels = levels.reindex(range(levels.index.min(), levels.index.max() + 1, months_apart))
    logs = np.log(levels.where(levels > 0))
    values = {
        1: levels,
        2: levels.diff(),
        3: levels.diff().diff(),
        4: logs,
        5: 100 * logs.diff(),
        6: 100 * logs.diff().diff(),
        7: 100 * (levels / levels.shift()).diff(),
    }[code]
    origins = range(levels.index[0] + lag, levels.index[-1] + lag + months_apart)
    return values.repeat(months_apart).set_axis(origins).loc[lambda series: np.isfinite(series)]


def monthly_inflation(cpi: pd.Series) -> pd.Series:
    """The target: 100 x (CPI_t / CPI_t-1 - 1), from an index on consecutive months."""
    return 100 * (cpi / cpi.shift() - 1)
