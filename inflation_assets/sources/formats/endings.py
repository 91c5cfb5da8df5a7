"""Whether a text file stops inside its last row, judged by the rows above it."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

TAIL = 1 << 20
ROWS_ABOVE = 200
RECENT = 12
_NUMBER = re.compile(r"[-+]?(\d*)(?:[.,](\d*))?%?")


class Cut(NamedTuple):
    sign: str
    is_sure: bool


def find_cut(text: str, separator: str) -> Cut | None:
    """`text` is whole rows up to the end of the file."""
    *earlier, last = text[-TAIL:].rstrip("\n").split("\n")[-ROWS_ABOVE:]
    mark = re.escape(separator)
    if last.count('"') % 2 and re.search(rf'(^|{mark}) *"([^"]|"")*$', last) and text.count('"') % 2:
        return Cut("a quote is opened and never closed", is_sure=True)
    if text.endswith("\n") or not last.strip():
        return None
    row, *rows = (
        [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
        for line in (last, *earlier)
    )
    rows = [other for other in rows if any(other)]
    if len(rows) < 2:
        return None
    if len(row) < min(len(other) for other in rows[-2:]):
        # A footnote is short too, but does not begin as the rows above do.
        is_begun = bool(row[0]) and any(other[0].startswith(row[0]) for other in rows[1:][-RECENT:])
        has_figures = any(re.fullmatch(r"\d[-\d/.,]+", cell) for cell in row)
        return Cut("it has fewer cells than the rows above", is_sure=is_begun) if is_begun or has_figures else None
    if last.endswith(('"', " ")) or not any(row[:-1]):
        return None
    return _cut_cell(row[-1], [other[-1] for other in rows[1:] if len(other) == len(row)])


def _cut_cell(cell: str, above: Sequence[str]) -> Cut | None:
    recent = above[-RECENT:]
    if len(recent) < 2 or cell in recent:
        return None
    numbers = [other for other in above if _is_number(other)]
    if _is_number(cell):
        if len(numbers) >= 2:
            return _cut_number(cell, numbers)
    elif cell in ("", "-", ".") and all(map(_is_number, recent)):
        return Cut("its last value is missing, unlike those above", is_sure=False)
    shapes = {re.sub(r"\d", "0", other) for other in recent if other}
    if cell[:1].isdigit() and all(_is_start_of(re.sub(r"\d", "0", cell), shape) for shape in shapes) and shapes:
        return Cut(f"{cell!r} is shorter than the cells above, such as {max(recent)!r}", is_sure=len(shapes) == 1)
    if cell and cell not in above and (whole := next((other for other in above if other.startswith(cell)), None)):
        return Cut(f"{cell!r} is only the start of {whole!r}", is_sure=False)
    return None


def _cut_number(cell: str, above: Sequence[str]) -> Cut | None:
    if cell.endswith("%"):
        return None
    recent = above[-RECENT:]
    sign = f"{cell!r} has fewer digits than the numbers above, such as {recent[-1]!r}"
    whole, decimals = _digits(cell)
    if cell[-1] in ".,":
        return Cut(sign, is_sure=True)
    if not decimals and len(whole) < min(len(_digits(other)[0]) for other in recent):
        sizes = [int(_digits(other)[0]) for other in recent]
        if 2 * int(whole) < min(sizes):
            is_level = len(set(recent)) > max(2, len(recent) / 2)  # Unlike a code or a weight, which repeats.
            could_go_on = any(min(sizes) / 2 < (int(whole) + 0.5) * 10**more < 2 * max(sizes) for more in range(1, 12))
            return Cut(sign, is_sure=is_level and could_go_on and int(whole) > 0 and max(sizes) < 2 * min(sizes))
    if len(decimals) < min(len(_digits(other)[1]) for other in recent):
        # A spreadsheet drops final zeros, so a short number is sure to be cut only where zeros are kept.
        fractions = [_digits(other)[1] for other in above]
        keeps_zeros = any(fraction.endswith("0") for fraction in fractions)
        is_fixed = len(set(map(len, fractions))) == 1 or (not decimals and all(fractions))
        return Cut(sign, is_sure=keeps_zeros and is_fixed and len(above) > 2)
    return (
        Cut(f"{cell!r} lacks the % of the numbers above", is_sure=False)
        if all("%" in other for other in recent)
        else None
    )


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and any(map(str.isdigit, cell))


def _digits(number: str) -> tuple[str, str]:
    """Before the decimal mark, and after."""
    whole, _, decimals = number.strip("+-%").replace(",", ".").partition(".")
    return whole, decimals


def _is_start_of(start: str, whole: str) -> bool:
    return whole.startswith(start) and whole != start
