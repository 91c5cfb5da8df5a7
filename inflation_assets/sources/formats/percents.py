"""Which cells of a workbook are shown as percents. The workbook library gives values without their formats."""

import re
import zipfile
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

Cells = set[tuple[int, int]]
"""Rows count from 1, as in messages, and columns from 0."""

_BUILT_IN_PERCENTS = {"9", "10"}
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')


def percent_cells(path: Path, titles: Sequence[str]) -> dict[str, Cells] | None:
    """By sheet. None for a workbook that is not .xlsx."""
    try:
        with zipfile.ZipFile(path) as book:
            parts = _sheet_paths(book)
            styles = _percent_styles(book) if "xl/styles.xml" in book.namelist() else set()
            return {title: _styled(book.read(parts[title]), styles) if styles else set() for title in titles}
    except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
        return None


def _styled(content: bytes, styles: set[int]) -> Cells:
    # Parsing is slow, and most sheets have no such cell.
    if 0 not in styles and not re.search(rf" s=.({'|'.join(map(str, styles))})\D".encode(), content):
        return set()
    sheet = ElementTree.fromstring(content)
    found, number = set(), 0
    for row in sheet.iterfind(".//{*}row"):
        number, column = int(row.get("r", number + 1)), -1
        for cell in row.iterfind("{*}c"):
            column = _column(cell.get("r", "")) if cell.get("r") else column + 1
            if int(cell.get("s", 0)) in styles and cell.get("t", "n") == "n":
                found.add((number, column))
    return found


def _part(book: zipfile.ZipFile, name: str) -> ElementTree.Element:
    return ElementTree.fromstring(book.read(name))


def _percent_styles(book: zipfile.ZipFile) -> set[int]:
    styles = _part(book, "xl/styles.xml")
    formats = _BUILT_IN_PERCENTS | {
        custom.get("numFmtId")
        for custom in styles.iterfind("{*}numFmts/{*}numFmt")
        if "%" in _LITERAL.sub("", custom.get("formatCode", ""))
    }
    return {at for at, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf")) if style.get("numFmtId") in formats}


def _sheet_paths(book: zipfile.ZipFile) -> dict[str, str]:
    targets = {one.get("Id"): one.attrib["Target"] for one in _part(book, "xl/_rels/workbook.xml.rels")}
    paths = {}
    for sheet in _part(book, "xl/workbook.xml").iterfind(".//{*}sheet"):
        target = targets[next(value for name, value in sheet.items() if name.endswith("}id"))]
        paths[sheet.attrib["name"]] = target[1:] if target.startswith("/") else f"xl/{target}"
    return paths


def _column(reference: str) -> int:
    letters = reference.rstrip("0123456789")
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(reversed(letters))) - 1
