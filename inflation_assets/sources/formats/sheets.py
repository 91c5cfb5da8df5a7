"""Present text files, workbooks, Parquet, Stata and ONS JSON alike, as sheets of text cells."""

import datetime as dt
import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from python_calamine import CalamineWorkbook

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats.archives import Document
from inflation_assets.sources.formats.cells import clean
from inflation_assets.sources.formats.percents import Cells, percent_cells
from inflation_assets.sources.formats.text import Block, open_text, text_blocks, to_block

HEAD_ROWS = 400
BATCH_ROWS = 250_000
_CPI_RELEASE = re.compile(r"consumer price inflation, uk: (\w+ \d{4})", re.IGNORECASE)


class Sheet:
    """`head` holds the first rows, to recognise the sheet by. `blocks` gives all its rows, once."""

    def __init__(
        self, name: str, blocks: Iterator[Block], warnings: list[str] | None = None, *, knows_percents: bool = True
    ) -> None:
        self.name = name
        self.warnings = [] if warnings is None else warnings
        self.knows_percents = knows_percents  # Whether a cell that holds 0.05 and shows 5% is sure to come as "5%".
        first = next(blocks)
        columns = [[clean(cell or "") for cell in column[:HEAD_ROWS].to_pylist()] for column in first]
        self.head = [list(row) for row in zip(*columns, strict=True)]
        self.blocks = itertools.chain([first], blocks)

    def with_blocks(self, blocks: Iterator[Block]) -> "Sheet":
        """The same rows in other columns."""
        return Sheet(self.name, blocks, self.warnings, knows_percents=self.knows_percents)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def mentions(self, phrase: str) -> bool:
        return any(phrase in cell.lower() for row in self.head[:10] for cell in row)


def sheets_of(document: Document) -> list[Sheet]:
    """The type comes from the bytes: the ONS has published workbooks named .csv."""
    if document.path.stat().st_size == 0:
        raise InputError(f"{document.name}: the file is empty.")
    if document.starts_with(b"PK", b"\xd0\xcf\x11\xe0"):
        with document.path.open("rb") as file:
            workbook = CalamineWorkbook.from_filelike(file)
        percents = percent_cells(document.path, workbook.sheet_names)
        return [
            Sheet(
                f"{document.name}, sheet {title!r}",
                _worksheet_blocks(workbook, title, percents[title] if percents else set()),
                knows_percents=percents is not None,
            )
            for title in workbook.sheet_names
        ]
    if document.starts_with(b"PAR1"):
        return [Sheet(document.name, _headed(_parquet_batches(document)))]
    if document.starts_with(b"<stata_dta>", *(bytes([v, order, 1]) for v in (113, 114, 115) for order in (1, 2))):
        return [Sheet(document.name, _headed(_stata_batches(document)))]
    with open_text(document) as text:
        is_json = text.read(100).lstrip().startswith("{")
    warnings: list[str] = []
    return [Sheet(document.name, _json_blocks(document) if is_json else text_blocks(document, warnings), warnings)]


def _worksheet_blocks(workbook: CalamineWorkbook, title: str, percents: Cells) -> Iterator[Block]:
    rows = workbook.get_sheet_by_name(title).to_python(skip_empty_area=False)
    texts = [[_cell_text(cell) for cell in row] for row in rows]
    for number, column in percents:
        # A formatted cell may be empty, and lie beyond the last that is not.
        if number <= len(rows) and column < len(rows[0]) and isinstance(value := rows[number - 1][column], int | float):
            texts[number - 1][column] = f"{100 * value:.13g}%"
    yield to_block(texts)


def _cell_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat() if isinstance(cell, dt.date) else str(cell)


def _parquet_batches(document: Document) -> Iterator[pa.RecordBatch]:
    with pq.ParquetFile(document.path) as file:
        yield from file.iter_batches(BATCH_ROWS)


def _stata_batches(document: Document) -> Iterator[pa.RecordBatch]:
    import pandas as pd

    with pd.read_stata(document.path, chunksize=BATCH_ROWS, convert_categoricals=False) as reader:
        for frame in reader:
            yield pa.Table.from_pandas(frame, preserve_index=False)


def _headed(batches: Iterator[pa.RecordBatch]) -> Iterator[Block]:
    """Typed columns as text, under a first row of their names."""
    is_first = True
    for batch in batches:
        table = pa.table(batch).drop_columns([name for name in batch.schema.names if name.startswith("__index")])
        block = [_column_text(column.combine_chunks()) for column in table.columns]
        if is_first:
            names = table.column_names
            block = [pa.concat_arrays([pa.array([name]), cells]) for name, cells in zip(names, block, strict=True)]
        is_first = False
        yield block
    if is_first:
        yield to_block([])


def _column_text(column: pa.Array) -> pa.Array:
    if isinstance(column, pa.ExtensionArray):  # Such as pandas' periods, whose stored numbers are not dates.
        column = pa.array(column.to_pandas().astype(str), pa.string())
    return pc.fill_null(pc.cast(column, pa.string()), "")


def _cpi_releases(document: Document, releases: Any) -> list[list[str]]:
    try:
        found = [
            [title[1], str(one["release_date"])[:10]]
            for one in (release["description"] for release in releases)
            if (title := _CPI_RELEASE.fullmatch(re.sub("<[^>]*>", "", one["title"]).strip()))
            and not one.get("cancelled")
        ]
    except (KeyError, TypeError):
        found = []
    if not found:
        raise InputError(f"{document.name}: it lists no release titled 'Consumer price inflation, UK' and a month.")
    return sorted(found)


def _json_blocks(document: Document) -> Iterator[Block]:
    """An ONS time series as the rows of its CSV, or the ONS's calendar as a table of release dates."""
    with open_text(document) as file:
        content = json.load(file)
    if "releases" in content:
        yield to_block([["month", "release_date"], *_cpi_releases(document, content["releases"])])
        return
    try:
        rows = [["CDID", content["description"]["cdid"]]]
        periods = content.get("months") or content["quarters"]
        rows += [[str(period["date"]), str(period["value"])] for period in periods]
    except (KeyError, TypeError):
        raise InputError(f"{document.name}: it is JSON, but not an ONS time series with months or quarters.") from None
    yield to_block(rows)
