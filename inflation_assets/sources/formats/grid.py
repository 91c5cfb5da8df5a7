"""A sheet under its header, as typed columns. Every complaint names the file, the row and the cause."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inflation_assets.basics.arrays import Array, Integers
from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats import cells, date_columns
from inflation_assets.sources.formats.sheets import Sheet
from inflation_assets.sources.formats.text import Block
from inflation_assets.storage.tables import DAY

LARGEST_SHOWN_FRACTION = 0.2


class Grid:
    def __init__(self, sheet: Sheet, header_row: int, titles: Sequence[str] | None = None) -> None:
        self.sheet = sheet
        self.header_row = header_row
        self.titles = list(sheet.head[header_row] if titles is None else titles)
        while self.titles and not self.titles[-1]:
            self.titles.pop()
        self.names = [cells.column_name(title) for title in self.titles]
        self.notes: list[str] = []
        self.day_first: bool | None = None
        self.year_first: bool | None = None
        self.text_columns: set[int | None] = set()  # Codes such as 04.5 say nothing of the decimal mark.
        self._mark: cells.DecimalMark = "unknown"

    @property
    def sample(self) -> list[list[str]]:
        return self.sheet.head[self.header_row + 1 :]

    def find(self, *names: str) -> int | None:
        """The position of the first of these columns that the header has."""
        for name in names:
            if self.names.count(name) > 1:
                raise InputError(f"{self.sheet.name}, row {self.header_row + 1}: two columns are named {name}.")
            if name in self.names:
                return self.names.index(name)
        return None

    def require(self, what: str, *names: str) -> int:
        position = self.find(*names)
        if position is None:
            raise InputError(
                f"{self.sheet.name}, row {self.header_row + 1}: the header looks like {what}, "
                f"but the column {names[0].upper()} is missing."
            )
        return position

    def decimal_mark(self) -> cells.DecimalMark:
        if self._mark == "unknown":
            self._mark = cells.decimal_mark(
                {cell for row in self.sample for at, cell in enumerate(row) if at not in self.text_columns}
            )
        return self._mark

    def rows(self, key: int, is_data: Callable[[str], bool] | None = None) -> Iterator["Rows"]:
        """The data rows, in batches. Rows whose `key` cell fails `is_data` must be blank, notes or totals."""
        is_data = is_data or looks_like_date
        seen = total = 0
        for block in self.sheet.blocks:
            size = len(block[0])
            block = block + [pa.nulls(size, pa.string())] * (len(self.names) - len(block))
            rows = Rows(self, block, np.arange(seen + 1, seen + size + 1))
            seen += size
            keep = np.array(rows.convert(key, is_data, pa.bool_())) & (rows.numbers > self.header_row + 1)
            for index in np.flatnonzero(~keep & (rows.numbers > self.header_row + 1)).tolist():
                keep[index] = not self._can_skip(rows, index, key)
            rows = rows if keep.all() else rows.only(keep)
            rows.check_width()
            total += len(rows.numbers)
            yield rows
        if not total:
            raise InputError(f"{self.sheet.name}: there are no rows of data under the header.")

    def _can_skip(self, rows: "Rows", index: int, key: int) -> bool:
        row = [cells.clean(column[index].as_py() or "") for column in rows.block]
        filled = [cell for cell in row if cell]
        if not filled or row[: len(self.titles)] == self.titles or cells.column_name(row[key]) == "transform":
            return True
        is_footnote = len(filled) == 2 and len(filled[0]) <= 2 and " " in filled[1]
        is_text = not any(
            re.fullmatch(r"[-+\d.,/ ]+(%| [a-z]{1,3})?", cell) and re.search(r"\d", cell) for cell in filled
        )
        is_total = cells.column_name(filled[0]) in ("total", "totals")
        if is_footnote or is_total or (is_text and not row[key][:1].isdigit()):
            self.notes.append(f"row {rows.numbers[index]} is a note or a total, not data")
            return True
        return False


def looks_like_date(cell: str) -> bool:
    try:
        return cells.date(cell, cells.is_day_first([cell]) is not False) is not None
    except ValueError:
        return date_columns.year_first(cell) is not None


def looks_like_period(cell: str) -> bool:
    return cells.is_quarter(cell) or looks_like_date(cell)


@dataclass(frozen=True)
class Rows:
    """A batch of rows. A column is given by position, and None gives nulls."""

    grid: Grid
    block: Block
    numbers: Integers

    def only(self, keep: Array) -> "Rows":
        return Rows(self.grid, [column.filter(keep) for column in self.block], self.numbers[keep])

    def refuse(self, index: int, cause: str) -> InputError:
        return InputError(f"{self.grid.sheet.name}, row {self.numbers[index]}: {cause}.")

    def check(self, is_wrong: Any, cause: str) -> None:
        wrong = np.flatnonzero(np.asarray(is_wrong))
        if len(wrong):
            raise self.refuse(wrong[0], cause)

    def check_width(self) -> None:
        width = len(self.grid.names)
        self.check(self.block[width - 1].is_null(), f"it is cut short of the header's {width} columns")
        for extra in self.block[width:]:
            is_filled = pc.not_equal(pc.utf8_trim_whitespace(extra), "").fill_null(False)
            self.check(is_filled, f"it has more cells than the header's {width}. Is a comma left unquoted?")

    def convert(self, column: int | None, read: Callable[[str], Any], to: pa.DataType) -> pa.Array:
        """Read each distinct cell once: a month of quotes has few, so tolerance costs little."""
        if column is None:
            return pa.nulls(len(self.numbers), to)
        encoded = pc.dictionary_encode(self.block[column], null_encoding="encode")
        values = []
        for position, cell in enumerate(encoded.dictionary.to_pylist()):
            try:
                values.append(read(cells.clean(cell or "")))
            except ValueError as error:
                index = pc.index(encoded.indices, position).as_py()
                title = self.grid.titles[column] or column + 1
                raise self.refuse(index, f"{cell[:40]!r} in column {title} {error}") from None
        return pa.array(values, to).take(encoded.indices)

    def required(self, column: int, values: pa.Array) -> pa.Array:
        self.check(values.is_null(), f"column {self.grid.titles[column] or column + 1} is empty")
        return values

    def text(self, column: int | None) -> pa.Array:
        return self.convert(column, lambda cell: " ".join(cell.split()) or None, pa.string())

    def number(self, column: int | None) -> pa.Array:
        mark = self.grid.decimal_mark()
        if column is not None and mark != ",":
            try:
                values = pc.cast(self.block[column], pa.float64())
                if pc.all(pc.is_finite(values)).as_py():
                    return values
            except pa.ArrowInvalid:
                pass
        return self.convert(column, lambda cell: cells.number(cell, mark), pa.float64())

    def percent(self, column: int | None) -> pa.Array:
        """A number that is known to be a percent, so that a doubt over its format stops the reading."""
        values = self.number(column)
        if column is not None and not self.grid.sheet.knows_percents:
            self.check((pc.max(pc.abs(values)).as_py() or 1) < 1 and values.is_valid(), self._doubt(column))
        return values

    def measurement(self, column: int | None) -> pa.Array:
        """A number that may be a percent, so that the same doubt is a warning."""
        values = self.number(column)
        is_unsure = not self.grid.sheet.knows_percents
        if column is not None and is_unsure and (pc.max(pc.abs(values)).as_py() or 1) < LARGEST_SHOWN_FRACTION:
            self.grid.sheet.warn(self._doubt(column))
        return values

    def _doubt(self, column: int) -> str:
        return (
            f"column {self.grid.titles[column]} could hold percents or fractions shown as percents. "
            "Save the workbook as .xlsx or CSV"
        )

    def whole(self, column: int | None) -> pa.Array:
        mark = self.grid.decimal_mark()
        return self.convert(column, lambda cell: cells.whole_number(cell, mark), pa.int32())

    def identifier(self, column: int | None) -> pa.Array:
        mark = self.grid.decimal_mark()
        return self.convert(column, lambda cell: cells.identifier(cell, mark), pa.string())

    def learn_date_order(self, *columns: int | None) -> None:
        """Settle what no single cell shows, and write such cells again in full."""
        written = [cell for column in columns if column is not None for cell in self._respell_dates(column)]
        if self.grid.day_first is None:
            self.grid.day_first = cells.is_day_first(written)

    def _respell_dates(self, column: int) -> list[str]:
        written = [cells.clean(cell or "") for cell in pc.unique(self.block[column]).to_pylist()]
        place, respelt = date_columns.local_midnights(written)
        if (
            respelt
            and (note := f"times in UTC are midnight in {place}, so the day there is taken") not in self.grid.notes
        ):
            self.grid.notes.append(note)
        if (short := date_columns.short_dates(written)) and self._is_year_first(column, short):
            respelt |= {cell: str(date_columns.year_first(cell) or f"{cell} (year first)") for cell in short}
        if respelt:
            self.block[column] = self.convert(column, lambda cell: respelt.get(cell, cell), pa.string())
        return [respelt.get(cell, cell) for cell in written]

    def _is_year_first(self, column: int, short: list[str]) -> bool:
        grid = self.grid
        if grid.year_first is None:
            grid.year_first = date_columns.is_year_first(short)
        if grid.year_first is None:
            doubt = f"{short[0]!r} in column {grid.titles[column] or column + 1} could have its year first or last"
            if re.match(r"\d+-\d", short[0]):
                is_short = self.convert(column, lambda cell: cell == short[0], pa.bool_())
                self.check(is_short, f"{doubt}, so it is ambiguous. Write dates as YYYY-MM-DD")
            if short[0][3].isdigit():
                grid.sheet.warn(f"{doubt}, and is read with it last. Write dates as YYYY-MM-DD")
            grid.year_first = False
        return grid.year_first

    def date(self, column: int) -> pa.Array:
        self.learn_date_order(column)
        return self.required(
            column, self.convert(column, lambda cell: cells.date(cell, self.grid.day_first), pa.date32())
        )

    def day(self, column: int | None, read: Callable[[str, bool | None], Any] = cells.exact_day) -> pa.Array:
        self.learn_date_order(column)
        return self.convert(column, lambda cell: read(cell, self.grid.day_first), DAY)

    def period(self, column: int) -> pa.Array:
        self.learn_date_order(column)
        return self.required(
            column, self.convert(column, lambda cell: cells.period(cell, self.grid.day_first), pa.date32())
        )

    def month(self, column: int) -> pa.Array:
        self.learn_date_order(column)

        def read(cell: str) -> Any:
            day = cells.date(cell, self.grid.day_first)
            return day and day.replace(day=1)

        return self.required(column, self.convert(column, read, pa.date32()))
