"""Weights for the months in which the ONS published none for items."""

import numpy as np
import pandas as pd

from inflation_assets.basics.months import Month

PUBLISHED, OWN, BY_CLASS = "published", "your file", "class weights"
LEAST_COVER = 0.5
OWN_MONTHS = 24
"""A set stands until the next, but not for so long that a gap in the file goes unseen."""


def with_stand_ins(items: pd.DataFrame, month: Month, own: pd.DataFrame, classes: pd.DataFrame) -> pd.DataFrame:
    """Adds `weight_source`. One source serves a whole month, so its unit does not matter."""
    if items.item_weight.notna().any():
        return items.assign(weight_source=PUBLISHED)
    own = own[own.month.between(month - OWN_MONTHS + 1, month)].dropna(subset="cpi_weight")
    weights = items.item_id.map(own.groupby("item_id").cpi_weight.last())
    if weights.notna().mean() >= LEAST_COVER:
        return items.assign(item_weight=weights, weight_source=OWN)
    known = classes[classes.month <= month]
    weights = _shared_out(items.coicop_class, known[known.month == known.month.max()])
    return items.assign(item_weight=weights, weight_source=BY_CLASS if weights.notna().any() else None)


def _shared_out(coicop_classes: pd.Series, classes: pd.DataFrame) -> pd.Series:
    """Each class's weight, equally among its items. The CPI merges some classes, and names them by the first."""
    totals = classes.groupby(classes.class_code.str.rstrip("AB")).weight.sum()

    def code_of(number: float) -> str | None:
        division, group, within = int(number) // 10_000, int(number) // 100 % 100, int(number) % 100
        # The frameworks number new and used cars 7.1.81 and 7.1.91.
        earlier = [f"{division:02d}.{group}.{at}" for at in range(within if within < 10 else 1, 0, -1)]
        return next((code for code in (*earlier, f"{division:02d}.{group}", f"{division:02d}") if code in totals), None)

    codes = coicop_classes.map({number: code_of(number) for number in coicop_classes.dropna().unique()})
    return (codes.map(totals) / codes.map(codes.value_counts())).astype(np.float64)
