"""Dagster's SQLite event log, on connections that stay open."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import sqlalchemy
from dagster._core.storage.event_log import ConsolidatedSqliteEventLogStorage  # The path that dagster.yaml uses.


class PooledEventLog(ConsolidatedSqliteEventLogStorage):
    """The stock storage makes a new engine for each statement, which costs most of the time per partition.

    The file's format is unchanged, so either class can open it.
    """

    @cached_property
    def _engine(self) -> sqlalchemy.Engine:
        engine = sqlalchemy.create_engine(
            sqlalchemy.URL.create("sqlite", database=self.get_db_path()), connect_args={"timeout": 60}, max_overflow=-1
        )
        # With a write-ahead log this cannot corrupt the file. A power cut may lose the last events.
        sqlalchemy.event.listen(engine, "connect", lambda database, _: database.execute("PRAGMA synchronous = NORMAL"))
        return engine

    @cached_property
    def _tables(self) -> set[str]:
        return set(sqlalchemy.inspect(self._engine).get_table_names())

    @contextmanager
    def index_connection(self) -> Iterator[Any]:
        with self._engine.begin() as connection:
            yield connection

    def has_table(self, table_name: str) -> bool:
        """Asked for every event. A table that exists goes on existing."""
        return table_name in self._tables or super().has_table(table_name)

    def run_connection(self, run_id: str | None) -> Any:
        return self.index_connection()

    def dispose(self) -> None:
        self._engine.dispose()
        super().dispose()
