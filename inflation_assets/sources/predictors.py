"""The paper's 36 macro series, and the macro panel and CPI that a raw folder's time series amount to."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import cache
from importlib.resources import files

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from inflation_assets.basics import months
from inflation_assets.basics.digests import digest
from inflation_assets.basics.errors import InputError
from inflation_assets.basics.findings import Finding
from inflation_assets.features.macro import TRANSFORMS, transform
from inflation_assets.settings.sections import Macro
from inflation_assets.sources.inventory import Source, of_kind, placed, stacked, traced
from inflation_assets.sources.kinds import CPI_SERIES, SCHEMAS, Kind, numbered
from inflation_assets.sources.layouts.series import BULK_LAYOUTS, MM23
from inflation_assets.sources.merging import by_standing, settle

DIFFERENCE = 2
LAST_WEEK_STARTS = 24
STALE_AFTER = 2  # Months behind a second source.
QUARTER, QUARTERLY_LAG = 3, 2  # Months. The national accounts' second estimate takes about that long.
UNASKED = "none of its series is a known predictor, or is named in macro.transforms"
ROUNDING = 0.051  # How far an index with one decimal can be from the same with three.


@dataclass(frozen=True)
class Predictor:
    """A row of macro_series.csv."""

    name: str
    transform: int
    lag: int
    provider: str
    codes: list[str]  # The provider's names for it, best first.
    paths: list[str]
    monthly: str  # How daily values make a month: "mean" or "last".
    also: str  # A stand-in that users' panels may hold instead.


@cache
def predictors() -> list[Predictor]:
    rows = csv.DictReader((files(__package__) / "macro_series.csv").read_text(encoding="utf-8").splitlines())
    return [
        Predictor(
            row["name"], int(row["transform"]), int(row["lag"]), row["provider"],
            row["code"].split(), row["path"].split(), row["monthly"], row["also"],
        )
        for row in rows
    ]  # fmt: skip


class TimeSeries:
    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = [*of_kind(sources, Kind.SERIES), *of_kind(sources, Kind.BULK_SERIES)]
        rows = traced(of_kind(sources, Kind.SERIES), Kind.SERIES)
        is_mm23 = rows.source.isin([at for at, source in enumerate(self._sources) if source.part.layout == MM23])
        self._rows, self._mm23_cpi = rows[~is_mm23], self._latest_edition(rows[is_mm23])
        self.findings: list[Finding] = []
        self.chosen: dict[str, tuple[pd.DataFrame, int]] = {}  # Each one's rows as read, and its mildest transform.
        self.names: set[str] = set()  # Every predictor on file, excluded or not.
        self.absent: list[str] = []  # Those that `fetch` should have brought.
        self.passed_over: list[tuple[pd.DataFrame, str]] = []

    def cpi(self) -> pd.DataFrame:
        """Its rows, by month. Downloads carry on where a user's own file stops, and MM23 where both do."""
        rows = self._with_mm23(self._settled(self._rows[self._rows.series == CPI_SERIES]))
        if len(rows) < 2:
            raise InputError(
                "No CPI was found among the raw files. Add the ONS series D7BT, or run `inflation-assets fetch`."
            )
        for gap in rows[rows.month.diff() > 1].head(1).itertuples():
            raise InputError(f"{gap.file}: the CPI has no value for {months.label(gap.month - 1)}, within its span.")
        return rows

    def downloaded_cpi(self) -> pd.DataFrame:
        rows = self._rows[self._rows.series == CPI_SERIES]
        return self._settled(rows[~self._is_own(rows).astype(bool)])

    def macro_panel(self, settings: Macro) -> pd.DataFrame:
        """Levels: series, month, value, transform, lag and months_apart."""
        frames, originals = [], dict[str, str]()
        # Of two names for the same values, one that we know is kept.
        found = sorted(self._predictors(settings).items(), key=lambda item: (not item[1][1], len(item[0]), item[0]))
        for name, (rows, predictor) in found:
            self.names.add(name)
            if _is_among(name, settings.exclude):
                self.passed_over.append((rows, "macro.exclude leaves its series out"))
                continue
            values = digest(rows.sort_values(["month", "day"])[["month", "value"]].to_numpy(float))
            if (original := originals.setdefault(values, name)) != name and not predictor and rows.value.nunique() > 2:
                self._pass_over(name, rows, f"it repeats {original}")
            elif (levels := self._monthly(name, rows, predictor, settings)) is not None:
                frames.append(levels)
        absent = [one.name for one in predictors() if one.provider and not {one.name, one.also} & self.names]
        self.absent = [name for name in absent if not _is_among(name, settings.exclude)]
        empty = pd.DataFrame(columns=["series", "month", "value", "transform", "lag", "months_apart"])
        return pd.concat(frames).sort_values(["series", "month"], ignore_index=True) if frames else empty

    def _predictors(self, settings: Macro) -> dict[str, tuple[pd.DataFrame, Predictor | None]]:
        rows = self._rows[self._rows.series != CPI_SERIES]
        by_code = self._named_in_bulk(settings) | {str(code): some for code, some in rows.groupby("series")}
        chosen: dict[str, tuple[pd.DataFrame, Predictor | None]] = {}
        for predictor in predictors():
            codes = dict.fromkeys([predictor.name.upper(), predictor.also, *predictor.codes])
            found = {code: by_code.pop(code) for code in codes if code in by_code}
            if found:
                # The user's own wins, and then the first that has not fallen behind.
                recent = max(some.month.max() for some in found.values()) - STALE_AFTER
                code = max(found, key=lambda code: (self._is_own(found[code]).any(), found[code].month.max() > recent))
                chosen[code if code == predictor.also else predictor.name] = found.pop(code), predictor
                for other, some in found.items():
                    self._pass_over(other, some, f"{code} takes its place")
        for code, some in by_code.items():
            if self._is_asked_for(code, some, settings):
                chosen[code] = some, None
            else:
                self.passed_over.append((some, UNASKED))
        return chosen

    def _pass_over(self, name: str, rows: pd.DataFrame, reason: str, *, is_warning: bool = False) -> None:
        self.findings.append((name, f"not used, because {reason}", is_warning))
        self.passed_over.append((rows, f"{name} is not used, because {reason}"))

    def _with_mm23(self, rows: pd.DataFrame) -> pd.DataFrame:
        bulk = self._mm23_cpi
        if bulk.empty or rows.empty:
            return bulk if rows.empty else rows
        source, last = self._sources[bulk.source.iloc[0]], rows.iloc[-1]
        if source.is_preferred and not self._sources[last.source].is_preferred:
            return pd.concat([bulk, rows[rows.month > bulk.month.iloc[-1]]], ignore_index=True)
        later = bulk[bulk.month > last.month]
        if len(later) and (abs(bulk.value[bulk.month == last.month] - last.value) > ROUNDING).any():
            raise InputError(
                f"{source.name} cannot carry on the CPI of {self._sources[last.source].name}: they differ in "
                f"{months.label(last.month)}. Remove one of them, or put "
                f'prefer = ["{source.path.name}"] under [inputs] in inflation.toml.'
            )
        return pd.concat([rows, later], ignore_index=True)

    def _named_in_bulk(self, settings: Macro) -> dict[str, pd.DataFrame]:
        codes = pa.array([code.upper() for code in settings.transforms], pa.string())
        none = numbered(SCHEMAS[Kind.SERIES].empty_table(), [])
        tables = [
            source.rows(with_rows=True).filter(pc.field("series").isin(codes))
            if len(codes) and source.part.kind == Kind.BULK_SERIES
            else none
            for source in self._sources
        ]
        rows = placed(stacked(tables, none.schema), self._sources)
        return {str(code): self._latest_edition(some) for code, some in rows.groupby("series")}

    def _latest_edition(self, rows: pd.DataFrame) -> pd.DataFrame:
        if rows.empty:
            return rows
        ends = rows.groupby("source").month.max()
        best = by_standing([self._sources[position] for position in ends.index], ends.tolist())[-1]
        return rows[rows.source == self._sources.index(best)].sort_values("month", ignore_index=True)

    def _is_own(self, rows: pd.DataFrame) -> pd.Series:
        """Workbooks of many series are the publisher's, however they came."""
        own = [not source.download and source.part.layout not in BULK_LAYOUTS for source in self._sources]
        return rows.source.map(pd.Series(own))

    def _is_asked_for(self, code: str, rows: pd.DataFrame, settings: Macro) -> bool:
        return bool(self._is_own(rows).any()) or code in map(str.upper, settings.transforms)

    def _settled(self, rows: pd.DataFrame) -> pd.DataFrame:
        return settle(rows, self._sources, ["series", "month", "day"], "value", own_first=True)

    def _monthly(
        self, name: str, rows: pd.DataFrame, predictor: Predictor | None, settings: Macro
    ) -> pd.DataFrame | None:
        # Levels from different publishers cannot be spliced, so a user's series replaces the download whole.
        is_own = self._is_own(rows)
        read = self._settled(rows[is_own] if is_own.any() else rows)
        rows = read[read.month < read.month.iloc[-1]] if read.day.iloc[-1] < LAST_WEEK_STARTS else read
        levels = rows.groupby("month").value.agg(predictor.monthly if predictor else "mean")
        gaps = np.diff(levels.index)
        apart = QUARTER if len(gaps) and np.gcd.reduce(gaps) == QUARTER else 1

        stated = {key.upper(): code for key, code in settings.transforms.items()}.get(name.upper())
        known = stated or next(iter(rows["transform"].dropna()), predictor and predictor.transform)
        code = int(known or DIFFERENCE)
        if levels.empty or (len(levels) > 2 and transform(levels, code, 0, apart).empty):
            reason = f"its values give no {TRANSFORMS[code]} by month or quarter"
            self._pass_over(name, read, reason.replace("_", " "), is_warning=True)
            return None
        if known is None:
            self.findings.append((name, "has no transform code, so it is differenced", False))
        lags = [lag for pattern, lag in settings.lags.items() if _is_among(name, [pattern])]
        if not lags and apart == QUARTER:
            lags = [QUARTERLY_LAG]
            self.findings.append((name, f"is quarterly, and taken as known {lags[0]} months after each quarter", False))
        if not lags and predictor is None:
            self.findings.append((name, "has no known publication lag, so none is applied", False))
        # The table's lag is its download's. A user's own series may come out sooner.
        lag = lags[-1] if lags else predictor.lag if predictor and not is_own.any() else 0
        self.chosen[name] = read, min(predictor.transform, code) if predictor else code
        return levels.reset_index().assign(series=name, transform=code, lag=lag, months_apart=apart)


def _is_among(name: str, patterns: Sequence[str]) -> bool:
    return any(fnmatchcase(name.upper(), pattern.upper()) for pattern in patterns)
