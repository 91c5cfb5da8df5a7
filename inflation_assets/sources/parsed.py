"""Read each raw file once, and keep its tidy tables under the hash of its bytes."""

import shutil
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from inflation_assets.basics import months
from inflation_assets.panel.sql import query
from inflation_assets.sources.kinds import ROW, SCHEMAS, Kind, Reading, numbered
from inflation_assets.sources.reading import read_file
from inflation_assets.storage.files import read_json, write_json
from inflation_assets.storage.hashing import FileHashes
from inflation_assets.storage.store import is_intact, write_parquet

READER_VERSION = 3
BUFFER_ROWS = 1_500_000
BY_ITEM = (Kind.QUOTES, Kind.ITEM_INDICES)
ALL_MONTHS = "all"


@dataclass(frozen=True)
class Part:
    """One table of a raw file. Paths are relative to the file's folder in the cache."""

    kind: str
    layout: str
    member: str  # Where in the file it is, if that is an archive or a workbook.
    rows: int
    notes: list[str]
    is_simulated: bool
    files: dict[str, list[str]]  # Quotes by month, so that one month can be read alone; other kinds whole.
    coverage: str | None  # Each month and item: its first row, mean level, and a hash that ignores the rows' order.
    warnings: list[str] = field(default_factory=list)
    read_as: str = ""  # The file's name then. It can name a series, or mark a document.


def cache_folder(cache: Path, sha256: str) -> Path:
    return cache / f"parsed-{READER_VERSION}" / sha256[:24]


def stored_parts(folder: Path, hashes: FileHashes) -> list[Part] | None:
    """None if the file has not been read, or its copy is damaged."""
    parts = [Part(**fields) for fields in read_json(folder / "parts.json") or ()]
    names = [name for part in parts for some in part.files.values() for name in some]
    names += [part.coverage for part in parts if part.coverage]
    return parts if parts and all(is_intact(folder / name, hashes) for name in names) else None


def parse(path: Path, folder: Path) -> list[Part]:
    shutil.rmtree(folder, ignore_errors=True)
    try:
        parts = [_store(reading, path, folder) for reading in read_file(path, with_rows=True)]
        write_json(folder / "parts.json", [asdict(part) for part in parts])
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return parts


def _store(reading: Reading, path: Path, folder: Path) -> Part:
    files, sums, rows = defaultdict(list), [], 0
    for table in _buffered(reading):
        rows += len(table)
        if reading.kind in BY_ITEM:
            sums.append(_coverage(table))
        for month, some in _by_month(table.drop_columns(ROW)) if reading.kind == Kind.QUOTES else [(ALL_MONTHS, table)]:
            files[month].append(write_parquet(folder, some).name)
    coverage = write_parquet(folder, _total(sums)).name if sums else None
    member = reading.name.removeprefix(str(path))
    said = reading.kind.value, reading.layout, member, rows, reading.notes, reading.is_simulated
    return Part(*said, dict(files), coverage, reading.warnings, path.name)


def _buffered(reading: Reading) -> Iterator[pa.Table]:
    held = numbered(SCHEMAS[reading.kind].empty_table(), [])
    for batch in reading.batches:
        held = pa.concat_tables([held, batch])
        if len(held) >= BUFFER_ROWS:
            yield held
            held = held.schema.empty_table()
    if len(held):
        yield held


def _by_month(table: pa.Table) -> Iterator[tuple[str, pa.Table]]:
    if len(dates := table["month"].unique()) == 1:
        yield months.label(months.of(dates[0].as_py())), table
        return
    table = table.sort_by("month")
    found, starts, counts = np.unique(months.from_dates(table["month"]), return_index=True, return_counts=True)
    for month, start, count in zip(found.tolist(), starts, counts, strict=True):
        yield months.label(month), table.slice(start, count)


def _coverage(table: pa.Table) -> pa.Table:
    is_quotes = "segment_id" in table.column_names
    segment = "min(segment_id)" if is_quotes else "NULL::VARCHAR"
    level, weight = ("price", "NULL::DOUBLE") if is_quotes else ("cpi_index", "max(nullif(cpi_weight, 0))")
    values = ", ".join(name for name in table.column_names if name not in ("description", ROW))
    # The outer hash mixes the row's, so that two rows cannot swap a value unseen.
    sql = f"""
        SELECT month, item_id, {segment} AS segment_id,
            (sum(hash(hash({values}))) % (1::BIGINT << 52))::BIGINT AS checksum, min("row") AS "row",
            sum(ln(CASE WHEN {level} > 0 THEN {level} END)) AS logs, count(*) FILTER ({level} > 0) AS counted,
            {weight} AS weight, count(*) AS quotes, count(*) - count(DISTINCT hash({values})) AS repeats
        FROM rows GROUP BY ALL"""
    return query(sql, rows=table)


def _total(sums: list[pa.Table]) -> pa.Table:
    sql = """
        SELECT month, item_id, min(segment_id) AS segment_id, (sum(checksum) % (1::BIGINT << 52))::BIGINT AS checksum,
            min("row") AS "row", exp(sum(logs) / sum(counted)) AS level, max(weight) AS weight,
            sum(quotes)::BIGINT AS quotes, sum(repeats)::BIGINT AS repeats
        FROM sums GROUP BY ALL"""
    return query(sql, sums=pa.concat_tables(sums))
