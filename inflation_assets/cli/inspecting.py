"""`inspect`: what a file is, or its rows as they were read."""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import duckdb
import pyarrow.compute as pc
import pyarrow.parquet as pq

from inflation_assets.cli.printing import print_csv
from inflation_assets.sources.kinds import SCHEMAS, Kind, Reading
from inflation_assets.sources.reading import read_file
from inflation_assets.storage.tables import DAY, MONTH

MOST_NOTES = 5
_COUNTED = {"item_id": "items", "series": "series", "model": "models", "category": "categories", "class_code": "codes"}


def describe(path: Path) -> None:
    lines = []
    for reading in read_file(path):
        if reading.kind == Kind.STRAY:
            lines += [f"{reading.name}: not used ({reading.layout})", *_remarks(reading)]
            continue
        schema = SCHEMAS[reading.kind]
        when = next(field.name for field in schema if field.type in (MONTH, DAY))
        counted = next((name for name in _COUNTED if name in schema.names), when)
        rows, dates, names = 0, set(), set()
        for batch in reading.batches:
            rows += len(batch)
            dates.update(pc.drop_null(batch[when]).unique().to_pylist())
            names.update(batch[counted].unique().to_pylist())
        unit, spelling = ("days", "%Y-%m-%d") if schema.field(when).type == DAY else ("months", "%Y-%m")
        facts = [
            f"{rows:,} rows",
            *([f"{len(dates)} {unit} from {min(dates):{spelling}} to {max(dates):{spelling}}"] if dates else []),
        ]
        if counted in _COUNTED:
            facts.append(f"{_COUNTED[counted]}: {', '.join(sorted(names)) if len(names) <= 4 else len(names)}")
        label = "SIMULATED " * reading.is_simulated + reading.kind.replace("_", " ")
        lines += [f"{reading.name}: {label} ({reading.layout})", f"  {'; '.join(facts)}"]
        lines += _remarks(reading)
    print("\n".join(lines))


def _remarks(reading: Reading) -> list[str]:
    notes = [f"  note: {note}" for note in reading.notes[:MOST_NOTES]]
    if more := len(reading.notes[MOST_NOTES:]):
        notes.append(f"  and {more} more notes")
    return notes + [f"  warning: {warning}" for warning in reading.warnings]


def print_rows(path: Path) -> None:
    """Sorted, and to the 15 digits that a spreadsheet keeps, so that the same data always print the same."""
    with (
        tempfile.TemporaryDirectory() as folder,
        duckdb.connect(config={"temp_directory": folder, "memory_limit": "2GB"}) as database,
    ):
        files: dict[Kind, list[str]] = defaultdict(list)
        for reading in read_file(path):
            for batch in reading.batches:
                files[reading.kind].append(f"{folder}/{reading.kind}-{len(files[reading.kind])}.parquet")
                pq.write_table(batch, files[reading.kind][-1])
            for remark in reading.warnings or (reading.notes if reading.kind == Kind.STRAY else []):
                print(f"{reading.name}: {remark}.", file=sys.stderr)
        for kind, names in sorted(files.items()):
            print_csv([SCHEMAS[kind].names])
            result = database.execute("FROM read_parquet(?) ORDER BY ALL", [names])
            while rows := result.fetchmany(50_000):
                print_csv([f"{cell + 0:.15g}" if isinstance(cell, float) else cell for cell in row] for row in rows)
