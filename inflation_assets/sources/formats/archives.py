"""Unpack zip and gzip files, within limits. Names inside an archive are only ever used in messages."""

import gzip
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path, PurePosixPath
from typing import IO

from inflation_assets.basics.errors import InputError

GIGABYTE = 10**9
MAX_EXPANDED = 20 * GIGABYTE
MAX_WORKBOOK = 2 * GIGABYTE
MAX_RATIO = 250
RATIO_APPLIES_FROM = 50 * 10**6
MAX_NESTING = 3
MAX_MEMBERS = 5000


@dataclass(frozen=True)
class Document:
    name: str
    path: Path

    def starts_with(self, *signatures: bytes) -> bool:
        with self.path.open("rb") as file:
            return file.read(16).startswith(signatures)


class _Allowance:
    """What one file may expand to, counted over all its levels."""

    def __init__(self, document: Document) -> None:
        self.name = document.name
        self.limit = min(MAX_EXPANDED, max(RATIO_APPLIES_FROM, MAX_RATIO * document.path.stat().st_size))
        self.bytes = self.members = 0

    def spend(self, size: int, members: int = 0) -> None:
        self.bytes += size
        self.members += members
        if self.bytes > self.limit:
            raise InputError(
                f"{self.name}: it expands beyond the size limit, which is {MAX_EXPANDED // GIGABYTE} GB "
                f"and {MAX_RATIO} times the file's own size. If the data are real, unpack them yourself."
            )
        if self.members > MAX_MEMBERS:
            raise InputError(f"{self.name}: it holds more than the limit of {MAX_MEMBERS} files.")


def is_documentation(name: str) -> bool:
    """Whether a path is a hidden file, a lock file or a read-me, which are passed over wherever they are."""
    path = PurePosixPath(name.lower())
    is_hidden = any(part.startswith((".", "~$", "__macosx")) and part != ".." for part in path.parts)
    return is_hidden or path.suffix in (".md", ".pdf") or path.stem in ("readme", "thumbs", "desktop")


def office_document(archive: zipfile.ZipFile) -> str | None:
    """What a zip file is, if it is an office document other than a workbook."""
    names = set(archive.namelist())
    kind = b""
    if "mimetype" in names:
        with archive.open("mimetype") as file:
            kind = file.read(100)
    if "word/document.xml" in names or b"opendocument.text" in kind:
        return "text document"
    return "presentation" if "ppt/presentation.xml" in names or b"opendocument.presentation" in kind else None


def unpack(document: Document) -> Iterator[Document]:
    """The documents in a file: itself, or an archive's members, each on disk until the next is taken."""
    return _unpack(document, _Allowance(document), 0)


def _unpack(document: Document, allowance: _Allowance, depth: int) -> Iterator[Document]:
    if document.starts_with(b"\x1f\x8b"):
        with gzip.open(document.path) as stream:
            yield from _extract(stream, document.name, allowance, depth + 1, is_counted=False)
    elif document.starts_with(b"PK\x03\x04", b"PK\x05\x06"):
        with zipfile.ZipFile(document.path) as archive:
            members = sorted(archive.infolist(), key=lambda member: member.filename)
            size = sum(member.file_size for member in members)
            allowance.spend(size, len(members))
            if office_document(archive):
                yield document
                return
            if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(archive.namelist()):
                if size > MAX_WORKBOOK:
                    raise InputError(f"{document.name}: the workbook expands beyond the limit of 2 GB. Use CSV.")
                yield document
                return
            for member in members:
                if member.flag_bits & 1:
                    raise InputError(f"{document.name}: it is protected by a password. Unpack it yourself.")
                if not member.is_dir() and not is_documentation(member.filename):
                    with archive.open(member) as packed:
                        name = f"{document.name} > {member.filename}"
                        yield from _extract(packed, name, allowance, depth + 1, is_counted=True)
    else:
        yield document


def _extract(
    stream: IO[bytes] | BufferedIOBase, name: str, allowance: _Allowance, depth: int, *, is_counted: bool
) -> Iterator[Document]:
    if depth > MAX_NESTING:
        raise InputError(f"{name}: archives are nested beyond the limit of {MAX_NESTING} levels.")
    with tempfile.TemporaryDirectory(prefix="inflation-assets-") as folder:
        path = Path(folder) / "member"
        with path.open("wb") as file:
            while chunk := stream.read(1 << 22):
                allowance.spend(0 if is_counted else len(chunk))
                file.write(chunk)
        yield from _unpack(Document(name, path), allowance, depth)
