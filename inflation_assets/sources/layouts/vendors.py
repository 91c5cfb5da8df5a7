"""Exports of Bloomberg, Datastream, Haver and Macrobond: rows of metadata over one or several columns of dates."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from inflation_assets.basics.errors import InputError
from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid, looks_like_period
from inflation_assets.sources.formats.sheets import Sheet
from inflation_assets.sources.kinds import Reading
from inflation_assets.sources.layouts.names import (
    LAST_PRICE,
    PERIOD_COLUMNS,
    VALUE_COLUMNS,
    check_not_a_rate,
    holds_dates,
    holds_text,
    is_figure,
    is_frequency,
    plain_name,
    series_name,
)
from inflation_assets.sources.layouts.observations import by_column, series_reading

HEADER_WITHIN = 60
_NAMING_ROWS = (
    *("security", "ticker", "code", "mnemonic", "ric", "symbol", "series_id", "series_code", "series", "series_name"),
    *("primname", "name", "expression", "description", "title", "desc"),
)
_BLOOMBERG_TICKER = re.compile(r"\S.{0,30} (Comdty|Curncy|Index|Equity|Govt|Corp|Mtge|Muni|Pfd|M-Mkt)", re.IGNORECASE)
_BLOOMBERG_FIELD = re.compile(r"(px|yld|chg)_\w+|(last|open|high|low|mid|bid|ask)_price|actual_release|bn_survey_\w+")
_HAVER_CODE = re.compile(r"[\w%(), ]+@\w+[\w(), ]*")
_ERROR = re.compile(r"#error|\$\$er|#n/a (?!n/a)", re.IGNORECASE)


@dataclass(frozen=True)
class _Header:
    """The rows above the data, as they bear on one column of dates."""

    rows: Sequence[Sequence[str]]
    when: int
    columns: Sequence[int]

    def label(self, row: Sequence[str]) -> str:
        return cells.column_name(row[self.when] or ("" if 0 in self.columns else row[0]))

    def heading(self, at: int) -> str:
        """The cell level with "Date", which is not to be confused with "Period, M"."""
        rows = [row for row in self.rows if self.label(row) in PERIOD_COLUMNS]
        return next((row[at] for row in reversed(rows) if not is_frequency(self.label(row), row[at])), "")

    def field(self, at: int) -> str:
        names = (cells.column_name(row[at]) for row in reversed(self.rows))
        return next((name for name in names if _BLOOMBERG_FIELD.fullmatch(name)), "")

    def security(self, at: int) -> str:
        """A ticker may stand over the first of its fields, or over their dates."""
        reach = [other for other in (*reversed(self.columns), self.when) if other <= at]
        reach = reach if self.field(at) or _is_vague(self.heading(at)) else [at]
        for other in reach:
            for pattern in (_BLOOMBERG_TICKER, _HAVER_CODE):
                rows = (row for row in self.rows if other == self.when or self._may_be_code(row))
                if code := next((row[other] for row in rows if pattern.fullmatch(row[other])), None):
                    return code
            for label in _NAMING_ROWS if other != self.when else ():
                if code := next((row[other] for row in self.rows if self.label(row) == label and row[other]), None):
                    return code
        return ""

    def _may_be_code(self, row: Sequence[str]) -> bool:
        label = self.label(row)
        return not label or label[0].isdigit() or label in ("security", "ticker", "excel_last")

    def unlabelled(self, at: int) -> str:
        """A name over its values, with nothing to say that it is one."""
        return next((row[at] for row in self.rows if not row[self.when] and not _is_vague(row[at])), "")

    def title(self, at: int) -> str:
        """A name over its dates."""
        titles = (
            row[self.when] for row in reversed(self.rows) if not row[at] and self.label(row) not in PERIOD_COLUMNS
        )
        return next((title for title in titles if not _is_vague(title)), "")

    def difference(self, columns: Sequence[int]) -> Sequence[str] | None:
        """The row that tells apart columns of one security, such as Close and Volume."""
        return next((row for row in self.rows if len({row[at] for at in columns}) == len(columns)), None)


def read_vendor_export(sheet: Sheet) -> Reading | None:
    first = next((at for at, row in enumerate(sheet.head[:HEADER_WITHIN]) if _is_data(row)), 0)
    while first and looks_like_period(next(filter(None, sheet.head[first - 1]), "")):  # A row with a bad value.
        first -= 1
    if not first or not (headers := _headers(sheet, first)):
        return None
    pairs = [(header, at) for header in headers for at in header.columns]
    has_fields = any(header.field(at) for header, at in pairs)
    is_named_above = any(
        header.security(at) or (header.heading(at) and header.unlabelled(at))
        for header, at in pairs
        if _is_vague(header.heading(at))
    )
    is_side_by_side = len(headers) > 1 and all(_is_over_dates(header) for header in headers)
    if not (has_fields or is_named_above or is_side_by_side):
        return None
    for header, at in pairs:
        if at < header.when < header.columns[-1] and any(is_figure(row[at]) for row in sheet.head[first:]):
            raise InputError(f"{sheet.name}, column {at + 1}: it has values, but no column of dates on its left.")
    grid, layout = Grid(sheet, first - 1), _layout(sheet.head[:first], has_fields=has_fields)
    names = [_names(grid, header, is_alone=len(headers) == 1) for header in headers]
    if not any(names):
        raise InputError(f"{sheet.name}: the export holds the vendor's errors in place of series. Export it again.")
    return series_reading(grid, layout, _frames(grid, headers, names, is_haver=layout.startswith("Haver")))


def _is_data(row: Sequence[str]) -> bool:
    filled = [cell for cell in row if cell]
    if not filled or not all(looks_like_period(cell) or _is_value(cell) for cell in filled[:2]):
        return False
    return len(filled) > 1 and (looks_like_period(filled[0]) or any(holds_dates([cell]) for cell in filled))


def _is_value(cell: str) -> bool:
    return is_figure(cell) or cells.is_gap(cell)


def _is_vague(title: str) -> bool:
    name = cells.column_name(title)
    return not name or name in VALUE_COLUMNS or bool(_BLOOMBERG_FIELD.fullmatch(name))


def _is_over_dates(header: _Header) -> bool:
    """A second column of dates that has another heading, such as that of a release, starts no second table."""
    labels = {re.sub(r"_\d+$", "", cells.column_name(row[header.when])) for row in header.rows}
    return labels == {""} or bool(labels & {*PERIOD_COLUMNS})


def _headers(sheet: Sheet, first: int) -> list[_Header]:
    """Each column of values goes with the nearest column of dates on its left."""
    above, body = sheet.head[:first], [row for row in sheet.head[first:] if _is_data(row)]
    columns = [[cell for cell in column if cell] for column in zip(*body, strict=True)]
    filled = [at for at, column in enumerate(columns) if column]
    dates = [
        at
        for at in filled
        if holds_dates(columns[at])
        or (
            all(map(looks_like_period, columns[at][:5]))
            and (at == filled[0] or any(row[at].lower() in ("date", "dates", ".excel_last") for row in above))
        )
    ]
    if not dates:
        return []
    owned: dict[int, list[int]] = {}
    for at in filled:
        if at not in dates and not holds_text(columns[at]):
            owned.setdefault(max((when for when in dates if when < at), default=dates[0]), []).append(at)
    return [_Header(above, when, some) for when, some in owned.items()]


def _layout(above: Sequence[Sequence[str]], *, has_fields: bool) -> str:
    written = {cell.lower() for row in above for cell in row}
    if ".desc" in written or any(map(_HAVER_CODE.fullmatch, written)):
        return "Haver export"
    if has_fields or "security" in written:
        return "Bloomberg export"
    if any("macrobond" in cell for cell in written):
        return "Macrobond export"
    return "Datastream export" if {"name", "code"} <= written else "series under rows of metadata"


def _names(grid: Grid, header: _Header, *, is_alone: bool) -> dict[int, str]:
    names = {at: name for at in header.columns if (name := _name(grid, header, at, is_alone=is_alone))}
    for name in set(names.values()):
        same = [at for at in names if names[at] == name]
        if len(same) > 1 and (row := header.difference(same)):
            names |= {at: plain_name(f"{name} {row[at]}") for at in same}
    return names


def _name(grid: Grid, header: _Header, at: int, *, is_alone: bool) -> str | None:
    sheet, heading, field = grid.sheet, header.heading(at), header.field(at)
    column = [row[at] for row in sheet.head]
    if not any(map(is_figure, column[len(header.rows) :])) and (error := next(filter(_ERROR.match, column), None)):
        sheet.warn(f"column {at + 1} is not used: it holds the vendor's error {error[:60]!r}. Export it again")
        return None
    title = (header.security(at) if _is_vague(heading) else heading) or header.unlabelled(at)
    title = title or ("" if is_alone else header.title(at))
    suffix = f"_{field.upper()}" if field and field not in LAST_PRICE else ""
    if title:
        check_not_a_rate(f"{sheet.name}, column {at + 1}", title, column)
        return plain_name(title) + suffix if field else series_name(title)
    if not field or not is_alone or [header.field(other) for other in header.columns].count(field) > 1:
        raise InputError(
            f"{sheet.name}, column {at + 1}: nothing above it names its series. Head it with a name or a ticker."
        )
    name = plain_name(_file_title(sheet.name)) + suffix
    grid.notes.append(f"no security is given for {field.upper()}, so the series is named after the file: {name}")
    return name


def _file_title(place: str) -> str:
    file, _, title = place.split(" > ")[-1].partition(", sheet ")
    stem = PurePosixPath(file).name.split(".")[0]
    return stem if re.fullmatch(r"('(sheet ?1|worksheet)')?", title.lower()) else f"{stem} {title}"


def _frames(
    grid: Grid, headers: Sequence[_Header], names: Sequence[Mapping[int, str]], *, is_haver: bool
) -> Iterator[pd.DataFrame]:
    """Tables side by side end in different rows, so each is read as a sheet of its own."""
    sheet = grid.sheet
    blocks = list(sheet.blocks)
    for header, some in zip(headers, names, strict=True):
        parts = []
        for block in blocks:
            part = [
                block[at] if at < len(block) else pa.nulls(len(block[0]), pa.string()) for at in (header.when, *some)
            ]
            if is_haver:  # It writes 2024Q1 as 20241, which would pass for a spreadsheet's serial number.
                part[0] = pc.replace_substring_regex(part[0], r"^\s*((?:19|20)\d\d)([1-4])(?:\.0)?\s*$", r"\1Q\2")
            parts.append([column.fill_null("") for column in part] if len(headers) > 1 else part)
        own = Grid(sheet.with_blocks(iter(parts)), grid.header_row, ["Date", *some.values()])
        own.notes = grid.notes
        yield from by_column(own, 0, dict(enumerate(some.values(), 1)))
