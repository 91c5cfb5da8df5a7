"""What an asset is given of another: the partitions that its window reaches, and no others."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from inflation_assets.basics.arrays import Floats, Integers
from inflation_assets.basics.months import Month
from inflation_assets.storage.keys import Partition
from inflation_assets.storage.store import Store
from inflation_assets.storage.tables import content_digests, split, to_frame, to_table


@dataclass(frozen=True)
class Table:
    """Rows are read when they are asked for. Partitions without rows are left out."""

    schema: pa.Schema
    facts: Mapping[Partition, Mapping[str, Any]]  # Each has at least a `digest` of its rows.
    load: Callable[[Sequence[Partition], pa.Schema], pa.Table]

    @classmethod
    def stored(cls, store: Store, name: str, schema: pa.Schema, keys: Mapping[Partition, str]) -> "Table":
        """Results that an earlier release stored have no digest, and their key stands in."""
        held = store.index(name)
        facts = {
            partition: {"digest": key, "key": key, "file": held[key][0]} | known
            for partition, key in keys.items()
            if (known := held[key][1]).get("digest", key)
        }
        return cls(schema, facts, lambda some, columns: store.read(name, map(keys.__getitem__, some), columns))

    @classmethod
    def of(cls, frame: pd.DataFrame, schema: pa.Schema, *by: str) -> "Table":
        """Rows in memory, partitioned by these columns."""
        parts = split(frame, by)
        digests = content_digests(to_table(frame.iloc[_joined(parts.values())], schema), parts.values())

        def load(some: Sequence[Partition], columns: pa.Schema) -> pa.Table:
            return to_table(frame.iloc[_joined(parts[partition] for partition in some)], columns)

        return cls(schema, {at: {"digest": text} for at, text in zip(parts, digests, strict=True) if text}, load)

    @property
    def months(self) -> list[Month]:
        return sorted({partition[0] for partition in self.facts})

    @property
    def files(self) -> list[Path]:
        return [known["file"] for known in self.facts.values()]

    def only(self, partitions: Iterable[Partition]) -> "Table":
        return replace(self, facts={at: self.facts[at] for at in partitions if at in self.facts})

    def at(self, *months: Month) -> "Table":
        return self.only((month,) for month in months)

    def arrow(self, *columns: str) -> pa.Table:
        return self.load(list(self.facts), pa.schema(map(self.schema.field, columns)) if columns else self.schema)

    def frame(self, *columns: str) -> pd.DataFrame:
        return to_frame(self.arrow(*columns))

    def series(self, column: str) -> Floats:
        """A column of a table that has a row a month, indexed by month."""
        rows = self.frame("month", column)
        values = np.full(max(rows.month, default=-1) + 1, np.nan)
        values[rows.month] = rows[column]
        return values


def _joined(positions: Iterable[Integers]) -> Integers:
    return np.concatenate([np.zeros(0, np.int64), *positions])
