"""The DuckDB file that people query."""

import errno
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import duckdb
import pyarrow as pa

from inflation_assets.basics.errors import InputError
from inflation_assets.storage import glossary
from inflation_assets.storage.files import replacing

if TYPE_CHECKING:
    import pandas as pd

_CONTENTS = """
    SELECT table_name, table_oid IN (SELECT view_oid FROM duckdb_views()), list(column_name)
    FROM duckdb_columns() WHERE database_name = current_database() AND NOT internal GROUP BY ALL"""


def write_catalogue(
    path: Path,
    tables: Mapping[str, pa.Table],
    views: Mapping[str, tuple[pa.Schema, Sequence[Path]]],
    joins: Mapping[str, str],
    comments: Mapping[str, str],
) -> None:
    """Copy `tables` in, and point `views` at their Parquet files.

    Then each of `joins` makes a table. In its SQL, `source` is the entry of `tables` that it replaces, if any.
    The glossary describes every column, and each table or view that `comments` leaves out.
    """
    statements = {name: "FROM source" for name in tables if name not in joins} | dict(joins)
    with replacing(path) as temporary:
        try:
            with duckdb.connect(temporary, config={"threads": 1}) as database:
                database.execute("BEGIN")  # Or each statement would wait for the disk.
                for name, sql in statements.items():
                    database.register("source", tables.get(name, pa.table({"none": [0]})))
                    database.execute(f"CREATE TABLE {name} AS {sql}")
                for name, (schema, files) in views.items():
                    database.register("source", schema.empty_table())
                    listed = ", ".join(_literal(_without_wildcards(file)) for file in files)
                    view = (
                        f"VIEW {name} AS SELECT * EXCLUDE (key) "
                        f"FROM read_parquet([{listed}], hive_partitioning = false)"
                    )
                    database.execute(f"CREATE {view}" if files else f"CREATE TABLE {name} AS FROM source")
                _comment(database, comments)
                database.execute("COMMIT; CHECKPOINT")
        except (duckdb.IOException, duckdb.FatalException, duckdb.TransactionException) as error:
            raise OSError(errno.EIO, str(error).splitlines()[0]) from None
        # An analyst's unsaved changes belong to the file that is being replaced.
        path.with_name(f"{path.name}.wal").unlink(missing_ok=True)


def amend_catalogue(path: Path, sql: str, parameters: Sequence[object]) -> None:
    """On a copy, so that no reader is in the way."""
    with replacing(path) as temporary, duckdb.connect(shutil.copy(path, temporary)) as database:
        database.execute(sql, parameters).execute("CHECKPOINT")


@contextmanager
def open_catalogue(path: Path) -> Iterator[duckdb.DuckDBPyConnection]:
    """Read-only. If someone has the file open for writing, a copy is read."""
    if not path.exists():
        raise InputError(f"{path}: there is no catalogue yet. Build it with `inflation-assets run`.")
    with ExitStack() as stack:
        # Attached, not opened: DuckDB would otherwise serve a replaced file from this process's cache.
        database = stack.enter_context(duckdb.connect(config={"autoinstall_known_extensions": False}))
        try:
            try:
                database.execute(f"ATTACH {_literal(str(path))} AS catalogue (READ_ONLY)")
            except (duckdb.IOException, duckdb.BinderException):
                copy = shutil.copy(path, stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
                database.execute(f"ATTACH {_literal(str(copy))} AS catalogue (READ_ONLY)")
        except duckdb.Error:
            raise InputError(f"{path}: the catalogue is damaged. Rebuild it with `inflation-assets run`.") from None
        yield database.execute("USE catalogue")


def _comment(database: duckdb.DuckDBPyConnection, comments: Mapping[str, str]) -> None:
    statements = []
    for name, is_view, columns in database.execute(_CONTENTS).fetchall():
        text = comments.get(name) or glossary.table(name)
        statements.append(f"COMMENT ON {'VIEW' if is_view else 'TABLE'} {name} IS {_literal(text)}")
        for column in columns:
            statements.append(f'COMMENT ON COLUMN {name}."{column}" IS {_literal(glossary.column(name, column))}')
    database.execute(";".join(statements))


def row_counts(path: Path) -> "pd.DataFrame":
    with open_catalogue(path) as database:
        return database.sql('SELECT table_name AS "table", estimated_size AS rows FROM duckdb_tables() ORDER BY 1').df()


def _literal(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def _without_wildcards(path: Path) -> str:
    return "".join(f"[{character}]" if character in "[*?" else character for character in str(path))
