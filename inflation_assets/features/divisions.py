"""Encode panels of price or index changes, cell by cell."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
import pyarrow as pa

from inflation_assets.features.encoding import encode_cell

FEATURES = pa.schema({"month": pa.date32(), "category": pa.string(), "statistic": pa.string(), "value": pa.float64()})


def encode_divisions(
    panel: pd.DataFrame, *, weighted: bool = True, augmented: bool = False
) -> Iterator[dict[str, Any]]:
    """Feature rows from `month`, `division`, `price_change`, `weight` and, if there is one, `age`."""
    changes = panel.price_change.to_numpy(float)
    weights = (panel.weight if weighted else pd.Series(1.0, panel.index)).to_numpy(float)
    ages = panel.age.to_numpy(float) if augmented and "age" in panel else None
    for (month, division), rows in sorted(panel.groupby(["month", "division"]).indices.items()):
        statistics = encode_cell(
            changes[rows], weights[rows], higher_moments=augmented, ages=None if ages is None else ages[rows]
        )
        for name, value in statistics.items():
            yield {"month": int(month), "category": f"{int(division):02d}", "statistic": name, "value": value}
