"""Lay an expert's feature tables side by side, as the columns that its fits see."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from inflation_assets.basics.months import Month
from inflation_assets.experts.design import Features, matches
from inflation_assets.features.encoding import AUGMENTED

SERIES_SOURCES = ("macro", "inflation")
"""Their columns stand alone, so the rule for retaining categories does not apply."""

MICRODATA = ("micro", "items")


def side_by_side(
    tables: Sequence[tuple[str, pd.DataFrame]],
    patterns: Sequence[str],
    months: int,
    *,
    real_time: bool,
    retention: float,
) -> tuple[Features, Month] | None:
    """The sources' features, indexed by month, and the first month that all have. None if any has no data."""
    sources = [source for source, _ in tables]
    frames = [
        _columns(rows, patterns, None if real_time or source in SERIES_SOURCES else retention)
        for source, rows in tables
    ]
    if any(frame.empty for frame in frames):
        return None
    wide = pd.concat(frames, axis=1, keys=sources).reindex(range(months))
    is_grouped = [real_time and source not in SERIES_SOURCES for source, _, _ in wide]
    categories, _ = pd.factorize(wide.columns.droplevel(2))
    features = Features.of(
        values=np.ascontiguousarray(wide.to_numpy(np.float32)),
        names=tuple(f"{category}/{statistic}" for _, category, statistic in wide),
        categories=np.where(is_grouped, categories, -1),
        can_end=np.array([source.partition("_")[0] not in MICRODATA for source, _, _ in wide]),
    )
    return features, max(int(frame.index.min()) for frame in frames)


def _columns(rows: pd.DataFrame, patterns: Sequence[str], retention: float | None) -> pd.DataFrame:
    """Months x (category, statistic), in an order that later months cannot change: it breaks the trees' ties.

    With a `retention`, categories are kept by their presence over the whole sample, which looks ahead.
    """
    wide = rows.pivot(index="month", columns=["category", "statistic"], values="value")
    place = {name: position for position, name in enumerate(AUGMENTED)}
    kept = sorted(
        (column for column in wide if matches("/".join(column), patterns)),
        key=lambda column: (column[0], place.get(column[1], len(place)), column[1]),
    )
    if kept and retention is not None:
        presence = wide.notna().T.groupby("category").any().mean(axis=1)
        kept = [column for column in kept if presence[column[0]] > retention]
    return wide[kept].dropna(how="all")
