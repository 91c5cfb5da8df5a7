"""In-memory DuckDB over Arrow tables."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb
import pyarrow as pa

_local = threading.local()  # Starting a database takes longer than cleaning a small month.


@contextmanager
def database(**tables: pa.Table) -> Iterator[duckdb.DuckDBPyConnection]:
    """One thread, so that sums come out the same on any machine. Months run side by side instead."""
    if not hasattr(_local, "database"):
        _local.database = duckdb.connect(config={"threads": 1, "temp_directory": ""})
    with _local.database.cursor() as connection:
        for name, table in tables.items():
            connection.register(name, table)
        yield connection


def query(sql: str, **tables: pa.Table) -> pa.Table:
    with database(**tables) as connection:
        return connection.sql(sql).to_arrow_table()
