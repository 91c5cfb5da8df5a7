"""What every step of a build has in common."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar

import pandas as pd
import pyarrow as pa

from inflation_assets.storage.hashing import digest
from inflation_assets.storage.store import Result
from inflation_assets.storage.tables import Row

if TYPE_CHECKING:
    from inflation_assets.pipeline.project import Project

Partition = tuple[int, ...]
"""Nothing, a month, or a month and a horizon."""

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")

EXPERTS = "<experts>"
"""In a step's `needs`, stands for the cache of every expert in the pool."""


class Grain(Enum):
    WHOLE = "whole history"
    MONTH = "month"
    CELL = "month x horizon"


@dataclass(frozen=True)
class Verdict:
    passed: bool
    detail: str


@dataclass(frozen=True)
class Check:
    """A blocking check fails the build. The others warn."""

    run: Callable[[Project, Sequence[Partition]], Verdict]
    is_blocking: bool = False

    @property
    def name(self) -> str:
        return self.run.__name__


@dataclass(frozen=True, kw_only=True)
class Step:
    """A table that is built one partition at a time. Each step is one Dagster asset."""

    name: str
    description: str
    group: str
    grain: Grain
    needs: tuple[str, ...]
    schema: pa.Schema
    fingerprints: Callable[[Project], Mapping[Partition, object]]
    """Each partition that should exist, with everything that its result depends on."""

    compute: Callable[[Project, Sequence[Partition]], Iterator[tuple[Partition, Result]]]
    version: int = 1  # Raise it when the method changes, and stored results go stale.
    looks_back: int = 0  # Months, for the lineage shown in Dagster.
    study: str | None = None  # Heavy steps belong to a study, and stay out of the monthly run.
    has_file_each: bool = False  # For results that are large, or that could not be rebuilt.
    table: str | None = None  # Its name in the catalogue.
    output: Callable[[Project], Path] | None = None  # A file that it writes instead of rows.
    checks: tuple[Check, ...] = ()
    describe: Callable[[Project, Sequence[Partition]], Mapping[str, Any]] = field(default=lambda *_: {})
    """Metadata for the UI."""


def summary(
    schema: pa.Schema,
    *,
    group: str,
    needs: Sequence[str],
    settings: Sequence[str] = (),
    is_in_catalogue: bool = True,
    **options: Any,
) -> Callable[[Callable[[Project], Iterable[Row] | pd.DataFrame]], Step]:
    """Make a whole-history step of a function, which gives it its name and description.

    It is stale whenever anything that it needs, or one of the named sections of the settings, has changed.
    """

    def decorate(function: Callable[[Project], Iterable[Row] | pd.DataFrame]) -> Step:
        name = function.__name__

        def fingerprints(project: Project) -> dict[Partition, object]:
            sections = [getattr(project.settings, section) for section in ("sample", *settings)]
            return {(): (project.upstream_digest(name), sections, project.horizons, project.selected)}

        def compute(project: Project, _: Sequence[Partition]) -> Iterator[tuple[Partition, Result]]:
            rows = function(project)
            yield (), Result(rows if isinstance(rows, pd.DataFrame) else list(rows), {"as_of": project.last_month})

        return Step(
            name=name,
            description=inspect.getdoc(function) or "",
            group=group,
            grain=Grain.WHOLE,
            needs=tuple(needs),
            schema=schema,
            fingerprints=fingerprints,
            compute=compute,
            table=name if is_in_catalogue else None,
            **options,
        )

    return decorate


def by_month(frame_of: Callable[[Project], pd.DataFrame], schema: pa.Schema, **details: Any) -> Step:
    """A monthly step so cheap that it is computed whole, and each month is keyed by its own values."""

    @shared
    def split(project: Project) -> dict[Partition, list[Row]]:
        rows: dict[Partition, list[Row]] = {}
        for row in frame_of(project)[schema.names].to_dict("records"):
            if project.settings.sample.history_start <= row["month"] <= project.last_month:
                rows.setdefault((row["month"],), []).append(row)
        return dict(sorted(rows.items()))

    def compute(project: Project, partitions: Sequence[Partition]) -> Iterator[tuple[Partition, Result]]:
        return ((partition, Result(split(project)[partition])) for partition in partitions)

    return Step(grain=Grain.MONTH, schema=schema, fingerprints=split, compute=compute, **details)


def shared(
    function: Callable[Concatenate[Project, Arguments], Value],
) -> Callable[Concatenate[Project, Arguments], Value]:
    """Compute once for each project. Stored results never change, so neither does what is derived from them."""

    @wraps(function)
    def cached(project: Project, /, *args: Arguments.args, **kwargs: Arguments.kwargs) -> Value:
        key = (function, args, tuple(kwargs.items()))
        if key not in project.derived:
            project.derived[key] = function(project, *args, **kwargs)
        return project.derived[key]

    return cached


def chain(links: Iterable[tuple[int, object]]) -> dict[int, str]:
    """For each month, a digest of its link and all those before it."""
    chained, last = {}, ""
    for month, link in links:
        chained[month] = last = digest(last, month, link)
    return chained
