"""Read any raw file: unpack it, recognise each table by its content, and give it in tidy form."""

import csv
import errno
import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import pyarrow as pa
from python_calamine import CalamineError

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats import strays
from inflation_assets.sources.formats.archives import Document, unpack
from inflation_assets.sources.formats.grid import Grid
from inflation_assets.sources.formats.sheets import Sheet, sheets_of
from inflation_assets.sources.kinds import ROW, SCHEMAS, Kind, Reading, numbered
from inflation_assets.sources.layouts import (
    announcements,
    by_row,
    class_tables,
    databank,
    energy_cap,
    forecast_evaluation,
    forecasts,
    item_weights,
    microdata,
    pump,
    releases,
    sdmx,
    series,
    split_dates,
    users,
    vendors,
)

HEADER_WITHIN = 40

_BY_SHEET = (series.read_ons_series, microdata.read_headless_framework)
_BY_HEADER = (
    microdata.read_quotes,
    item_weights.read_item_weights,
    microdata.read_item_indices,
    microdata.read_framework,
    forecast_evaluation.read_forecast_evaluation,
    forecasts.read_forecasts,
    announcements.read_announcements,
    releases.read_consensus,
    releases.read_release_dates,
    users.read_bank_forecasts,
    users.read_features,
    sdmx.read_sdmx,
    by_row.read_long_table,
    by_row.read_dates_across,
)
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, CalamineError, pa.ArrowException, csv.Error, struct.error)


def read_file(path: Path, name: str | None = None, *, with_rows: bool = False) -> Iterator[Reading]:
    """The tables in a file. Raises InputError, naming the file and the cause, if any part is unreadable."""
    name = name or str(path)
    is_empty = True
    with _explained(name):
        for document in unpack(Document(name, path)):
            with _explained(document.name):
                for reading in _recognise(document):
                    is_empty = False
                    yield replace(reading, batches=_guarded(reading, with_rows))
    if is_empty:
        raise InputError(f"{name}: the archive holds no data files.")


def _recognise(document: Document) -> list[Reading]:
    if what := strays.stray_type(document) or (strays.is_note(document) and "text note"):
        return [_stray(document, what)]
    sheets = sheets_of(document)
    if tables := class_tables.read_class_tables(document.name, sheets):
        return tables
    # These workbooks are mostly tables for print, some of which would pass for plain series.
    for read in (
        series.read_pink_sheet,
        energy_cap.read_energy_cap,
        databank.read_databank,
        pump.read_pump_prices,
        _read_sheet,
    ):
        if found := [(sheet, reading) for sheet in sheets if (reading := read(sheet))]:
            return [
                replace(reading, is_simulated=sheet.mentions("simulated"), warnings=sheet.warnings)
                for sheet, reading in found
            ]
    first = next((row for sheet in sheets for row in sheet.head if any(row)), None)
    if first is None:
        raise InputError(f"{document.name}: the file is empty.")
    raise InputError(
        f"{document.name}: its content is not recognised as quotes, item indices, a framework, time series, "
        f"features or forecasts. Its first row is {', '.join(filter(None, first))[:100]!r}. "
        "Series need a header with a column named date, month or quarter, and then a column each, or the columns "
        "series and value. Forecasts need origin_month, horizon, and model and forecast or a column for each model. "
        "Correct the header, or move the file out of the raw folder."
    )


def _stray(document: Document, what: str) -> Reading:
    said = f"it is {'an' if what[0] in 'aeiou' else 'a'} {what}, not data"
    is_misnamed = strays.is_named_as_data(document)
    warnings = [f"not used: {said}, despite its name. Save the table as CSV or a workbook"] if is_misnamed else []
    return Reading(Kind.STRAY, what, document.name, [], [f"passed over: {said}"], warnings=warnings)


def _read_sheet(sheet: Sheet) -> Reading | None:
    for read_whole in _BY_SHEET:
        if reading := read_whole(sheet):
            return reading
    sheet = next(filter(None, map(split_dates.with_whole_dates, _grids(sheet))), sheet)
    readings = (read(grid) for grid in _grids(sheet) for read in _BY_HEADER)
    return (
        next(filter(None, readings), None)
        or vendors.read_vendor_export(sheet)
        or next(filter(None, map(series.read_series_table, _grids(sheet))), None)
    )


def _grids(sheet: Sheet) -> Iterator[Grid]:
    """The sheet under each row that could be its header."""
    return (Grid(sheet, row) for row in range(min(HEADER_WITHIN, len(sheet.head))))


def _guarded(reading: Reading, with_rows: bool) -> Iterator[pa.Table]:
    with _explained(reading.name):
        for batch in reading.batches:
            bare = batch.select(SCHEMAS[reading.kind].names)
            rows = batch[ROW].combine_chunks() if ROW in batch.column_names else pa.nulls(len(batch), pa.int64())
            yield numbered(bare, rows) if with_rows else bare


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except UnicodeError:
        raise InputError(
            f"{name}: it is not text in the UTF-8, UTF-16 or Windows-1252 encoding, nor a known file type."
        ) from None
    except OSError as error:
        if error.errno == errno.ENOSPC:
            raise
        raise InputError(f"{name}: it cannot be read: {error.strerror or error}.") from None
    except (*_DAMAGE, ValueError, NotImplementedError) as error:
        raise InputError(f"{name}: it is damaged or cut short ({str(error).splitlines()[0][:150]}).") from None
