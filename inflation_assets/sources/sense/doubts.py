"""A doubt about some data, and what becomes of it: a refusal, a warning, or a note that it was overruled."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.basics.findings import Finding
from inflation_assets.basics.months import Month
from inflation_assets.sources.inventory import matches

MOST_WARNINGS = 3
"""For one file. The rest are notes, and counted."""


@dataclass(frozen=True)
class Doubt:
    path: Path
    place: str
    month: Month
    text: str
    is_blocking: bool

    @classmethod
    def of(cls, row: Any, month: Month, text: str, *, is_blocking: bool = True) -> "Doubt":
        place = row.file if pd.isna(row.row) else f"{row.file}, row {int(row.row)}"
        return cls(row.path, place, int(month), text, is_blocking)

    def is_overruled_by(self, entry: str) -> bool:
        pattern, month = pattern_and_month(entry)
        return matches(self.path, [pattern]) and month in (None, months.label(self.month))

    @property
    def message(self) -> str:
        entry = f"{self.path.name} {months.label(self.month)}"
        return f'{self.text}. If the data are real, put trust = ["{entry}"] under [inputs] in inflation.toml'


def pattern_and_month(entry: str) -> tuple[str, str | None]:
    """An entry of `inputs.trust` is a pattern for files, with one month after it or none."""
    return (found[1], found[2]) if (found := re.fullmatch(r"(.+) (\d{4}-\d\d)", entry)) else (entry, None)


def judged(
    doubts: Iterable[Doubt], trust: Sequence[str], is_history: Callable[[Doubt], bool] = lambda _: False
) -> Iterator[Finding]:
    """Raises InputError for the first blocking doubt that is not overruled. Lesser ones about history are notes."""
    warned: Counter[Path] = Counter()
    for doubt in doubts:
        if any(map(doubt.is_overruled_by, trust)):
            yield doubt.place, f"taken as real, by inputs.trust: {doubt.text}", False
        elif doubt.is_blocking:
            raise InputError(f"{doubt.place}: {doubt.message}.")
        else:
            is_warning = not is_history(doubt)
            warned[doubt.path] += is_warning
            yield doubt.place, doubt.message, is_warning and warned[doubt.path] <= MOST_WARNINGS
    for path, count in warned.items():
        if count > MOST_WARNINGS:
            yield str(path), f"{count - MOST_WARNINGS} more such doubts are in data_health", True
