"""What each raw file was used for, or why it contributed nothing."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from inflation_assets.basics.arrays import Mask
from inflation_assets.basics.findings import Finding
from inflation_assets.sources.inventory import Source
from inflation_assets.sources.kinds import Kind

NOTHING = "nothing"


class Accounts:
    def __init__(self, sources: Sequence[Source], folder: Path) -> None:
        self._sources, self._prefix = sources, f"{folder}{os.sep}"
        self._uses: dict[str, dict[str, None]] = defaultdict(dict)
        self._reasons: dict[str, tuple[str, bool]] = {}

    def use(self, rows: pd.DataFrame, purpose: str, is_in_sample: pd.Series | Mask | None = None) -> None:
        """`rows` are those that won their place, each with its `file`."""
        if is_in_sample is not None:
            self.excuse(rows, "its dates are outside those of this run")
            rows = rows[is_in_sample]
        for name in rows.file.dropna().unique():
            self._uses[name][purpose] = None

    def excuse(self, rows: pd.DataFrame | Sequence[Source], reason: str, *, is_warning: bool = False) -> None:
        """Why these would contribute nothing, if they have no other use."""
        names = rows.file.dropna().unique() if isinstance(rows, pd.DataFrame) else [one.name for one in rows]
        for name in names:
            self._reasons.setdefault(name, (reason, is_warning))

    def table(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "file": self.shortened(source.name),
                "kind": source.part.kind,
                "layout": source.part.layout,
                "rows": source.part.rows,
                "sha256": source.sha256,
                "downloaded_at": source.download and source.download.time,
                "is_simulated": source.part.is_simulated,
                "notes": "; ".join(source.part.notes[:5]) or None,
                "used_for": ", ".join(self._uses[source.name]) or f"{NOTHING}: {self._reason(source)[0]}",
            }
            for source in self._sources
        )

    def findings(self) -> Iterator[Finding]:
        """One for each file, however many tables it holds, and then its tables' warnings and notes."""
        by_path = defaultdict(list)
        for source in self._sources:
            by_path[source.path].append(source)
        for path, tables in by_path.items():
            if uses := dict.fromkeys(use for table in tables for use in self._uses[table.name]):
                yield str(path), f"used for {', '.join(uses)}", False
            else:
                reason, is_warning = max(map(self._reason, tables), key=lambda found: found[1])
                yield str(path), f"used for {NOTHING}: {reason}", is_warning
            for table in tables:
                yield from ((table.name, warning, True) for warning in table.part.warnings)
                if table.part.notes and table.part.kind != Kind.STRAY:
                    yield table.name, "; ".join(table.part.notes[:5]), False

    def shortened(self, text: str) -> str:
        """Without the raw folder, so that a home can be moved."""
        return text.replace(self._prefix, "")

    def _reason(self, source: Source) -> tuple[str, bool]:
        if source.part.kind == Kind.STRAY:
            return self.shortened(source.part.layout), False
        # A publisher's editions overlap as a matter of course. A user means her file to count.
        return self._reasons.get(source.name, ("other files repeat or outrank all that it holds", not source.download))
