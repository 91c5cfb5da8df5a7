"""Rows that a file gives more than once."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats.grid import Grid, Rows
from inflation_assets.sources.kinds import SCHEMAS, Kind, numbered
from inflation_assets.sources.layouts.ordering import check_order

_RUNS_BY = {Kind.FEATURES: "month", Kind.FORECASTS: "origin_month", Kind.CONSENSUS: "month", Kind.PUMP_PRICES: "day"}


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
    if when := _RUNS_BY.get(kind):
        dated = distinct.assign(date=distinct[when], row=distinct.index).reset_index(drop=True)
        check_order(grid.sheet, dated, [name for name in key if name != when])
    table = pa.Table.from_pandas(distinct, SCHEMAS[kind], preserve_index=False).replace_schema_metadata()
    yield numbered(table, distinct.index)
