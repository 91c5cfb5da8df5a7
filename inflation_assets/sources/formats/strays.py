"""Documents that lie among data and are not data."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath

from inflation_assets.sources.formats.archives import Document, office_document
from inflation_assets.sources.formats.text import FIRST_BLOCK, open_text

_SIGNATURES = {
    "image": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0\0\0\0|(<\?xml[^>]*>\s*)?<svg",
    "sound or video": rb"....ftyp|ID3[\2-\4]|RIFF....(WAVE|AVI )",
    "PDF document": rb"%PDF-",
    "text document": rb"\{\\rtf",
    "program": rb"\x7fELF|MZ\x90\0",
    "script": rb"#! ?/",
    "Windows download marker": rb"\[ZoneTransfer\]",
}
_SUFFIXES = {
    "Windows download marker": ".identifier",
    "script": ".py .pyc .ipynb .r .rmd .qmd .rproj .do .m .jl .prg .sas .sql .sh .bat .cmd .ps1 .vbs .bas .js",
    "settings file": ".toml .yaml .yml .ini .cfg",
    "text document": ".doc .md .rst .tex .bib",
    "presentation": ".ppt",
    "email": ".eml .msg",
    "shortcut": ".lnk .url .webloc",
    "image": ".svg .eps .emf .wmf .ico",
}
_NOTE_SUFFIXES = ("", ".txt", ".text", ".log")
_DATA_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".json", ".parquet", ".dta", ".zip")
_FIGURE = re.compile(r'"?[-+£(]?\d[-\d.,/:QM]*[%)]?"?')


def stray_type(document: Document) -> str | None:
    """What a document is, if its first bytes or its suffix show that it is not data."""
    with document.path.open("rb") as file:
        start = file.read(200)
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(document.path) as archive:
            return office_document(archive)
    by_content = (what for what, pattern in _SIGNATURES.items() if re.match(pattern, start, re.DOTALL))
    by_suffix = (what for what, suffixes in _SUFFIXES.items() if _suffix(document) in suffixes.split())
    return next(by_content, None) or next(by_suffix, None)


def is_named_as_data(document: Document) -> bool:
    return _suffix(document) in _DATA_SUFFIXES


def is_note(document: Document) -> bool:
    """Whether it is named as plain text, and holds prose rather than a table, a web page or JSON."""
    if _suffix(document) not in _NOTE_SUFFIXES or document.starts_with(b"PK", b"\xd0\xcf", b"PAR1", b"<stata"):
        return False
    try:
        with open_text(document) as file:
            text = file.read(FIRST_BLOCK)
    except UnicodeError:
        return False
    if "\0" in text or text.lstrip().startswith(("<", "{")):
        return False
    lines = [line for line in text.splitlines() if line.strip()]
    tabular = sum(_table_rows(lines))
    return not tabular or (tabular < 3 and 4 * tabular < len(lines))


def _table_rows(lines: list[str]) -> Iterator[bool]:
    """A row has figures set apart by separators, or is nothing but figures."""
    for line in lines:
        cells, words = re.split(r"[;\t|]|,(?! [a-z])", line), line.split()
        has_figure = len(cells) > 1 and any(_FIGURE.fullmatch(cell.strip()) for cell in cells)
        yield has_figure or (len(words) > 1 and 2 * sum(bool(_FIGURE.fullmatch(word)) for word in words) > len(words))


def _suffix(document: Document) -> str:
    return PurePosixPath(document.name.lower().split(" > ")[-1].removesuffix(".gz")).suffix
