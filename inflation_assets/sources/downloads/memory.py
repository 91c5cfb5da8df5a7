"""What `fetch` remembers besides its downloads. It lives in the raw folder, and losing it only repeats work."""

import datetime as dt
import time
from pathlib import Path
from typing import Any

from inflation_assets.sources.parsed import READER_VERSION
from inflation_assets.storage.files import read_json, write_json

DAYS_BETWEEN_CHECKS = 90
MOST_FAILURES = 3
"""What has failed on this many days running is reported once more, and then fails no fetch."""


class Memory:
    def __init__(self, raw: Path) -> None:
        self._path, self._editions = raw / ".fetch.json", raw / ".editions.json"
        self._known: dict[str, Any] = read_json(self._path) or {}
        self._checked: dict[str, str] = read_json(self._editions) or {}
        self._today = dt.date.today()

    @property
    def failed(self) -> list[str]:
        """The publishers whose last fetch failed."""
        return sorted(name for name, has_failed in self._known.get("failed", {}).items() if has_failed)

    def note_publisher(self, publisher: str, *, has_failed: bool) -> None:
        self._set("failed", {publisher: has_failed})

    def is_set_aside(self, what: str) -> bool:
        """Until it is worth another try: in three months, or with new readers."""
        day, version = self._known.get("set_aside", {}).get(what, ("", None))
        return version == READER_VERSION and self._is_recent(day)

    def set_aside(self, what: str) -> bool:
        """Returns whether this is news."""
        is_new = what not in self._known.get("set_aside", {})
        self._set("set_aside", {what: [self._today.isoformat(), READER_VERSION]})
        return is_new

    def keeps_failing(self, what: str, *, has_failed: bool) -> bool:
        earlier = self._known.get("failures", {}).get(what, [])
        days = sorted({*earlier, self._today.isoformat()})[-MOST_FAILURES:] if has_failed else []
        if days != earlier:
            self._set("failures", {what: days})
        return len(days) == MOST_FAILURES

    def stay_away(self, publisher: str, seconds: float) -> None:
        self._set("not_before", {publisher: time.time() + seconds})

    def seconds_to_wait(self, publisher: str) -> float:
        return max(0.0, self._known.get("not_before", {}).get(publisher, 0) - time.time())

    def was_checked(self, edition: str, *, ever: bool = False) -> bool:
        return bool(self._checked.get(edition)) if ever else self._is_recent(self._checked.get(edition, ""))

    def note_checked(self, edition: str) -> None:
        self._checked[edition] = self._today.isoformat()
        write_json(self._editions, self._checked)

    def places(self, editions: list[str]) -> dict[str, str]:
        """Each edition's place in time, from a list with the newest first: when it was first seen, and where."""
        now, known = dt.datetime.now(dt.UTC).isoformat(timespec="microseconds"), self._known.get("places", {})
        self._set("places", {one: f"{now} {at:05d}" for at, one in enumerate(reversed(editions)) if one not in known})
        return self._known["places"]

    def _is_recent(self, day: str) -> bool:
        return day >= (self._today - dt.timedelta(DAYS_BETWEEN_CHECKS)).isoformat()

    def _set(self, section: str, values: dict[str, Any]) -> None:
        self._known[section] = self._known.get(section, {}) | values
        write_json(self._path, self._known)
