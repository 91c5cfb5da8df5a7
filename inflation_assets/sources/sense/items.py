"""Quotes and item indices, by each item's mean `level` and `weight` in each month."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from inflation_assets.basics.months import label
from inflation_assets.sources.sense.doubts import Doubt

INDEX_MEDIANS = (85, 125)
"""Indices start from 100 each January. From 2005 to 2024 a month's median item was between 100 and 108."""

INDEX_RANGE = (5, 1000)
OTHER_UNIT = 8
COMMON_MOVE, MANY_ITEMS = 1.15, 10
"""VAT moved the typical item by 2%. One item in a sale can halve, so it takes many to tell."""

REPEATED = (0.15, 0.4)
"""Shares of a month's rows, to warn and to refuse. A few are two shops with one code and one price."""


def of_quotes(coverage: pd.DataFrame) -> Iterator[Doubt]:
    totals = coverage.groupby(["file", "month"])[["quotes", "repeats"]].transform("sum")
    repeated = coverage.assign(share=(totals.repeats / totals.quotes).where(totals.repeats >= MANY_ITEMS))
    for row in repeated[repeated.share > REPEATED[0]].drop_duplicates(["file", "month"]).itertuples():
        text = f"{row.share:.0%} of the quotes for {label(row.month)} repeat another row, as if pasted in twice"
        yield Doubt.of(row, row.month, f"{text}. Both would be dropped", is_blocking=row.share > REPEATED[1])
    ratios = _on_the_month_before(coverage, "level")
    by_file = ratios.groupby([coverage.file, coverage.month])
    typical, count = by_file.transform("median"), by_file.transform("count")
    is_common = (_factors(typical) > OTHER_UNIT) | ((_factors(typical) > COMMON_MOVE) & (count >= MANY_ITEMS))
    for row in coverage.assign(ratio=typical)[is_common].drop_duplicates(["file", "month"]).itertuples():
        text = f"the typical price in {label(row.month)} is {row.ratio:.3g} times that of the month before"
        yield Doubt.of(
            row, row.month, f"{text}. One of the two may be in pence, or deflated. Give pounds, as collected"
        )
    for row in coverage.assign(ratio=ratios)[~is_common & (_factors(ratios) > OTHER_UNIT)].itertuples():
        text = f"item {row.item_id} costs {row.ratio:.3g} times what it did a month before {label(row.month)}"
        yield Doubt.of(row, row.month, f"{text}. Its unit may have changed", is_blocking=False)


def of_item_indices(coverage: pd.DataFrame) -> Iterator[Doubt]:
    by_file = coverage.groupby(["file", "month"])["level"]
    typical, count = by_file.transform("median"), by_file.transform("count")
    is_off = (typical.notna() & ~typical.between(*INDEX_MEDIANS) & (count >= MANY_ITEMS)) | (
        _factors(typical / 100) > OTHER_UNIT
    )
    for row in coverage.assign(typical=typical)[is_off].drop_duplicates(["file", "month"]).itertuples():
        text = f"the typical index in {label(row.month)} is {row.typical:.4g}"
        yield Doubt.of(row, row.month, f"{text}, which looks like another base. Give the ONS's own, January = 100")
    for row in coverage[~is_off & coverage.level.notna() & ~coverage.level.between(*INDEX_RANGE)].itertuples():
        text = f"item {row.item_id} has an index of {row.level:.4g} in {label(row.month)}, which looks like a slip"
        yield Doubt.of(row, row.month, text, is_blocking=False)
    # Weights are reset at the turn of the year, and one item's can then change by any factor.
    is_far = _factors(_on_the_month_before(coverage, "weight")) > OTHER_UNIT
    share = is_far.groupby([coverage.file, coverage.month]).transform("mean")
    for row in coverage[is_far & (share > 0.1)].drop_duplicates(["file", "month"]).itertuples():
        text = f"many weights in {label(row.month)} are of quite another size than the month before"
        yield Doubt.of(row, row.month, f"{text}. Give parts per 1,000", is_blocking=False)


def _on_the_month_before(coverage: pd.DataFrame, column: str) -> pd.Series:
    before = coverage.groupby("item_id")[["month", column]].shift()
    return (coverage[column] / before[column]).where(coverage.month == before.month + 1).astype(float)


def _factors(ratios: pd.Series) -> pd.Series:
    return np.maximum(ratios, 1 / ratios)
