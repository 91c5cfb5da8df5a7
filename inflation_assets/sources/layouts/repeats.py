"""Rows that a file gives more than once."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats.grid import Grid, Rows
from inflation_assets.sources.kinds import SCHEMAS, Kind, numbered


def once_each(grid: Grid, kind: Kind, batches: Iterator[tuple[Rows, pa.Table]], key: list[str]) -> Iterator[pa.Table]:
    """Identical rows count once. Rows that share a key and differ are refused."""
    rows, tables = zip(*batches, strict=True)
    numbers = np.concatenate([batch.numbers for batch in rows])
    frame = pa.concat_tables(tables).to_pandas().set_axis(pd.Index(numbers))
    distinct = frame.drop_duplicates()
    if len(distinct) < len(frame):
        grid.notes.append(f"{len(frame) - len(distinct)} duplicate rows count once")
    for number, clash in distinct[distinct.duplicated(key)].head(1).iterrows():
        which = ", ".join(f"{name} {clash[name]}" for name in key)
        raise InputError(f"{grid.sheet.name}, row {number}: a duplicate of {which} has different values. Keep one.")
    table = pa.Table.from_pandas(distinct, SCHEMAS[kind], preserve_index=False).replace_schema_metadata()
    yield numbered(table, distinct.index)
