"""Bring one download into the raw folder, once it has proved readable."""

import datetime as dt
import hashlib
import re
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath

from inflation_assets.sources import parsed
from inflation_assets.sources.downloads.client import Client, PublisherDown, Unavailable
from inflation_assets.sources.kinds import Kind
from inflation_assets.sources.ledger import Download, Ledger
from inflation_assets.storage.files import read_json
from inflation_assets.storage.store import read_parquet


@dataclass(frozen=True)
class Wanted:
    address: str
    name: str  # Only a hint: the file's name is made from it and the content's hash.
    series: tuple[str, ...] = ()  # Codes that it must hold. Without any, it must hold microdata or a framework.
    edition: str = ""  # A file with an edition is downloaded once for each.
    is_superseded: bool = False


@dataclass
class Outcome:
    raw: Path
    new: list[Path] = field(default_factory=list)
    unchanged: int = 0
    failures: list[str] = field(default_factory=list)

    def summary(self) -> str:
        counts = f"{len(self.new)} new files in {self.raw}; {self.unchanged} unchanged"
        if not self.failures:
            return f"{counts}."
        return "\n  ".join(
            [f"{counts}; {len(self.failures)} failed, and the next fetch will try again:", *self.failures]
        )


class Saver:
    """One publisher's downloads. A failure is recorded, and only a publisher that is down stops the rest."""

    def __init__(self, publisher: str, client: Client, ledger: Ledger, cache: Path, outcome: Outcome) -> None:
        self.client, self.outcome, self.raw = client, outcome, outcome.raw
        self._publisher, self._ledger, self._cache = publisher, ledger, cache

    def save(self, *alternatives: Wanted, is_optional: bool = False) -> bool:
        """Save the first of these that can be had."""
        causes = []
        for wanted in alternatives:
            try:
                if wanted.edition and self._has(wanted):
                    self.outcome.unchanged += 1
                else:
                    self.client.download(wanted.address, self.raw / ".downloading", partial(self._accept, wanted))
                return True
            except PublisherDown:
                raise
            except Unavailable as error:
                causes.append(str(error))
        if not is_optional:
            self.fail("; ".join(causes))
        return False

    def fail(self, cause: str) -> None:
        self.outcome.failures.append(f"{self._publisher}: {cause}")

    def has_every_file(self) -> bool:
        return all((self.raw / download.path).exists() for download in self._ledger.downloads)

    def _has(self, wanted: Wanted) -> bool:
        same = (d for d in self._ledger.downloads if (d.address, d.edition) == (wanted.address, wanted.edition))
        return any((self.raw / download.path).exists() for download in same)

    def _accept(self, wanted: Wanted, path: Path) -> None:
        with path.open("rb") as file:
            sha256 = hashlib.file_digest(file, "sha256").hexdigest()
        folder = parsed.cache_folder(self._cache, sha256)
        parts = parsed.parse(path, folder)
        _check_content(wanted, parts, folder)
        stem, suffix = _safe_name(wanted.name)
        prefix = f"{self._publisher}/{stem}-"
        if not wanted.edition and self._says_the_same(prefix, parts):
            self.outcome.unchanged += 1
            return
        known = self._ledger.by_content().get(sha256)
        relative = known.path if known and _is_ours(known.path) else f"{prefix}{sha256[:12]}{suffix}"
        now = dt.datetime.now(dt.UTC).isoformat(timespec="microseconds")
        # Recorded first: a file without its record would pass for one of the user's own.
        self._ledger.add(Download(wanted.address, now, sha256, relative, wanted.edition, wanted.is_superseded))
        target = self.raw / relative
        if target.exists():
            self.outcome.unchanged += 1
        else:
            target.parent.mkdir(exist_ok=True)
            self.outcome.new.append(path.replace(target))

    def _says_the_same(self, prefix: str, parts: list[parsed.Part]) -> bool:
        """Series files carry the day of their release or download, so new bytes need not be new data."""
        last = next((d for d in reversed(self._ledger.downloads) if d.path.startswith(prefix)), None)
        if last is None or not (self.raw / last.path).exists():
            return False
        before = read_json(parsed.cache_folder(self._cache, last.sha256) / "parts.json") or ()
        return [part["files"] for part in before] == [part.files for part in parts]


def _check_content(wanted: Wanted, parts: list[parsed.Part], folder: Path) -> None:
    if all(part.kind == Kind.STRAY for part in parts):
        raise ValueError(f"it is not data ({parts[0].layout})")
    parts = [part for part in parts if part.kind != Kind.STRAY]
    if not wanted.series:
        if any(part.kind not in (Kind.QUOTES, Kind.ITEM_INDICES, Kind.FRAMEWORK) for part in parts):
            raise ValueError("it holds something other than quotes, indices or a framework")
        return
    names = [name for part in parts if part.kind == Kind.SERIES for name in part.files[parsed.ALL_MONTHS]]
    found = {code for name in names for code in read_parquet(folder / name)["series"].unique().to_pylist()}
    if missing := sorted(set(wanted.series) - found):
        raise ValueError(f"it lacks the series {', '.join(missing)}")


def _safe_name(remote: str) -> tuple[str, str]:
    name = PurePosixPath(remote.lower())
    stem = re.sub(r"[^a-z0-9]+", "_", name.stem).strip("_")[:60] or "file"
    return stem, name.suffix if name.suffix in (".csv", ".zip", ".xlsx", ".xls", ".json") else ".dat"


def _is_ours(path: str) -> bool:
    return bool(re.fullmatch(r"\w+/\w+-\w+\.\w+", path))
