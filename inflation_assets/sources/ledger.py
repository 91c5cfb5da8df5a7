"""The record of downloads. It lives in the raw folder, so that it travels with the files."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from inflation_assets.basics.errors import InputError
from inflation_assets.storage.files import write_bytes


@dataclass(frozen=True)
class Download:
    address: str
    time: str  # UTC, in ISO format.
    sha256: str
    path: str  # Relative to the raw folder.
    edition: str = ""  # What the publisher said of its version, where it says anything.
    is_superseded: bool = False  # The publisher listed it as a previous version.
    place: str = ""  # When its edition was first seen, and where in the list. The newest are downloaded first.

    @property
    def precedence(self) -> str:
        """A later edition or download wins, but a previous version never beats one that was current."""
        return f"{int(not self.is_superseded)} {self.place or self.time} {self.time}"


class Ledger:
    def __init__(self, raw: Path) -> None:
        self.path = raw / ".downloads.jsonl"
        lines = self.path.read_text(encoding="utf-8", errors="replace").splitlines() if self.path.exists() else []
        try:
            self.downloads = [Download(**json.loads(line)) for line in lines if line.strip()]
        except (ValueError, TypeError):
            raise InputError(f"{self.path}: the record of downloads is damaged. Restore it from a backup.") from None

    def by_content(self) -> dict[str, Download]:
        """The download that speaks for each hash."""
        return {download.sha256: download for download in sorted(self.downloads, key=lambda d: d.precedence)}

    def add(self, download: Download) -> None:
        self.downloads.append(download)
        write_bytes(self.path, "".join(json.dumps(asdict(download)) + "\n" for download in self.downloads).encode())
