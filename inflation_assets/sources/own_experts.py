"""Users' feature tables and ready-made forecasts, and the experts that they become."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from inflation_assets.basics.errors import InputError
from inflation_assets.settings.sections import Settings
from inflation_assets.sources import merging
from inflation_assets.sources.formats.cells import column_name
from inflation_assets.sources.inventory import Source, of_kind
from inflation_assets.sources.kinds import Kind

RESERVED_NAMES = re.compile(r"combined|inflation|pooled(_items)?|item|(micro|items)(_\w+)?|macro")
FEATURE_KEY, FORECAST_KEY = ["month", "category", "statistic"], ["origin_month", "horizon"]


def feature_tables(sources: Sequence[Source]) -> dict[str, pd.DataFrame]:
    """Each is named after its file."""
    tables: dict[str, list[Source]] = {}
    for source in of_kind(sources, Kind.FEATURES):
        tables.setdefault(_own_name(source.path.name.split(".")[0], Settings()), []).append(source)
    return {name: merging.merged(some, Kind.FEATURES, FEATURE_KEY, "value") for name, some in sorted(tables.items())}


def copies(tables: Mapping[str, pd.DataFrame], columns: list[str], settings: Settings) -> Iterator[tuple[str, str]]:
    """Each table that repeats another, with that one. A copy usually has the longer name."""
    named = {source for expert in settings.experts.values() for source in expert.sources}
    originals: dict[bytes, str] = {}
    for name in sorted(tables, key=lambda name: (name not in named, len(name), name)):
        rows = tables[name][columns].dropna().round(10)
        original = originals.setdefault(pd.util.hash_pandas_object(rows, index=False).to_numpy().tobytes(), name)
        if original != name and name not in named:
            yield name, original


def found_experts(features: Sequence[str], models: Sequence[str], settings: Settings) -> dict[str, dict[str, Any]]:
    """Each feature table and each model is an expert, unless the settings use it or switch it off."""
    used = {source for expert in settings.experts.values() for source in expert.sources}
    found = {name: {"learner": "trees", "sources": [name]} for name in features if name not in used}
    for model in sorted(set(models) - (used - {"micro", "items", "macro"})):
        name = _own_name(model, settings)
        if name in found:
            raise InputError(f"The forecasts of {model!r} would be a second expert named {name}. Rename the model.")
        found[name] = {"learner": "given", "sources": [model]}
    return {
        name: fields | {"enabled": False} if name in switched_off(settings) else fields
        for name, fields in found.items()
    }


def switched_off(settings: Settings) -> set[str]:
    """The names that the settings give only to say `enabled = false`."""
    own = {name: expert for name, expert in settings.experts.items() if name not in Settings().experts}
    return {name for name, expert in own.items() if not expert.enabled and expert.model_fields_set == {"enabled"}}


def _own_name(title: str, settings: Settings) -> str:
    """A name that is safe as a folder and an asset, and is not one of ours."""
    name = re.sub(r"[^a-z0-9_]", "", column_name(title))[:35]
    is_taken = name in set(settings.experts) - switched_off(settings) or RESERVED_NAMES.fullmatch(name)
    return name if name[:1].isalpha() and not is_taken else f"user_{name}"
