"""The record of downloads. It lives in the raw folder, so that it travels with the files."""

import datetime as dt
import json
from dataclasses import asdict, dataclass
from pathlib import Path

from inflation_assets.errors import InputError
from inflation_assets.storage.files import write_bytes


@dataclass(frozen=True)
class Download:
    address: str
    time: str  # UTC, in ISO format.
    sha256: str
    path: str  # Relative to the raw folder.
    edition: str = ""  # What the publisher said of its version, where it says anything.


class Ledger:
    def __init__(self, raw: Path) -> None:
        self.path = raw / ".downloads.jsonl"
        lines = self.path.read_text(encoding="utf-8", errors="replace").splitlines() if self.path.exists() else []
        try:
            self.downloads = [Download(**json.loads(line)) for line in lines if line.strip()]
        except (ValueError, TypeError):
            raise InputError(f"{self.path}: the record of downloads is damaged. Restore it from a backup.") from None

    def times(self) -> dict[str, str]:
        """When each content was last downloaded, by its hash."""
        return {download.sha256: download.time for download in self.downloads}

    def add(self, address: str, sha256: str, path: str, edition: str) -> None:
        now = dt.datetime.now(dt.UTC).isoformat(timespec="microseconds")
        self.downloads.append(Download(address, now, sha256, path, edition))
        write_bytes(self.path, "".join(json.dumps(asdict(download)) + "\n" for download in self.downloads).encode())
