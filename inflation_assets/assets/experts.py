"""The experts' caches, a family with an asset for each: fit every candidate once, then pick among them in real time."""

from collections import Counter
from collections.abc import Iterator, Mapping
from math import inf
from typing import Annotated, Any

import dagster as dg
import pandas as pd
import pyarrow as pa

from inflation_assets.assets.features import ENCODED_VARIANTS, SOURCE_ASSETS
from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.declaring.decorator import Verdict, asset
from inflation_assets.declaring.parameters import Cells, Derived, FirstTarget, Given, Shelved, Upstream
from inflation_assets.declaring.partitions import Grain
from inflation_assets.declaring.recipe import Recipe
from inflation_assets.experts.known import Known
from inflation_assets.experts.learners import Learner, make_learner
from inflation_assets.experts.rolling import Backtest, CellAt
from inflation_assets.features.divisions import FEATURES
from inflation_assets.runtime.workers import Workers
from inflation_assets.settings.sections import Expert, Trees
from inflation_assets.storage.keys import Window
from inflation_assets.storage.store import Shelf
from inflation_assets.storage.tables import COUNT, MONTH, NUMBER, TEXT, Row, columns, to_frame
from inflation_assets.storage.views import Table

FITS = columns(origin_month=MONTH, horizon=COUNT, forecasts=pa.list_(NUMBER))
CACHE = columns(
    origin_month=MONTH, horizon=COUNT, status=TEXT, forecast=NUMBER, choice=TEXT, validation_mae=NUMBER,
    failed_fits=COUNT, chosen=pa.list_(COUNT), candidate_forecasts=pa.list_(NUMBER),
)  # fmt: skip
VARIANTS = {
    **{f"micro_{variant}": ("micro", Expert(sources=(f"micro_{variant}",))) for variant in ENCODED_VARIANTS},
    **{f"items_{variant}": ("items", Expert(sources=(f"items_{variant}",))) for variant in ENCODED_VARIANTS[:2]},
    "pooled": ("micro", Expert(sources=("micro", "macro", "inflation"))),
    "pooled_items": ("items", Expert(sources=("items", "macro", "inflation"))),
}
"""The robustness study's experts, each with the one that it is set against."""


def learner_of(recipe: Recipe, name: str) -> Learner:
    expert = VARIANTS[name][1] if name in VARIANTS else recipe.experts[name]
    return make_learner(expert, recipe.settings, recipe.home.folder)


def sources_of(learner: Learner) -> dict[str, str]:
    """The asset behind each of a learner's sources."""
    if learner.reads_forecasts:
        return dict.fromkeys(learner.sources, "user_forecasts")
    return {
        source: (SOURCE_ASSETS | {"inflation": "inflation", "micro_misses": "block_misses"}).get(
            source, "user_features"
        )
        for source in learner.sources
    }


def source_frame(source: str, table: Table) -> pd.DataFrame:
    """Users' sources share a table, and past inflation takes the shape of a feature."""
    rows = table.frame()
    if "monthly_rate" in rows:
        return rows.assign(category="CPI", statistic="monthly_rate", value=rows.monthly_rate)[FEATURES.names].dropna()
    for label in {"source", "model"} & set(rows):
        rows = rows[rows[label] == source].drop(columns=label)
    return rows


def expert_cache(name: str, learner: Learner, is_selected: bool, target: str = "inflation") -> dg.AssetsDefinition:
    """`target` is the asset whose `monthly_rate` the expert forecasts."""
    is_headline = target == "inflation"
    # The paper keeps a category by its presence in all months, later ones included.
    sources = Upstream(Window(hindsight=inf), lambda _: sources_of(learner))

    def backtest(
        cells: Cells,
        method: Annotated[Learner | None, Given(lambda _: learner if is_selected else None)],
        outturns: Annotated[Table, Upstream(Window(), target)],
        tables: Annotated[Mapping[str, Table], sources],
        starts: Annotated[
            Mapping[str, Table], Upstream(Window(), lambda _: {"": "baselines"} if is_headline and is_selected else {})
        ],
        first_target: FirstTarget,
    ) -> Backtest | None:
        if method is None or not outturns.months:
            return None
        frames = {source: source_frame(source, table) for source, table in tables.items()}
        # Rounding makes the published rate partly predictable, which is no use to a reader of 12-month rates.
        rates = outturns.series("precise_monthly_rate" if is_headline else "monthly_rate")
        known = Known.of(starts[""].frame() if is_headline else None, len(rates))
        return Backtest(method, rates, frames, {cell[1] for cell in cells}, first_target, known)

    def cache(
        cells: Cells,
        run: Annotated[Backtest | None, Derived(backtest)],
        fits: Annotated[Shelf, Shelved(f"{name}_fits", FITS)],
        workers: Workers,
    ) -> Iterator[tuple[CellAt, list[Row]]]:
        wanted = sorted(set(cells) & set(run.cells)) if run else []
        for is_thorough in (False, True):
            if not (run and wanted):
                return
            needed = run.needed(wanted, is_thorough=is_thorough)
            calls = list(run.calls(cell for cell, key in needed.items() if key not in fits))
            workers.fits[name] += sum(len(batch) for batch, _ in calls)
            fits.save(fit for _, done in workers.map(f"Fitting {name}", calls, len(calls)) for fit in done.items())
            chosen = dict(run.choices(to_frame(fits.read(needed.values())), wanted, is_thorough=is_thorough))
            wanted = [cell for cell, row in chosen.items() if row["status"] == "warming up" and not is_thorough]
            yield from ((cell, [chosen[cell]]) for cell in sorted(set(chosen) - set(wanted)))

    own = Upstream(Window(back=0), f"{name}_cache")

    def matches_xgboost(
        stored: Annotated[Table, own],
        run: Annotated[Backtest | None, Derived(backtest)],
        trees: Trees,
        audits: Annotated[Shelf, Shelved(f"{name}_audits", columns(position=COUNT, forecast=NUMBER))],
        workers: Workers,
    ) -> Verdict:
        """Stock XGBoost, refitted on a sample of these cells, gives exactly the stored forecasts."""
        rows = stored.frame().dropna(subset="candidate_forecasts").set_index(["origin_month", "horizon"])
        if run is None or rows.empty:
            return True, "There was nothing to audit."
        # Keys are hashes, so the lowest are a random sample: one of all the cells, and one of the latest origin's.
        # A fit that was ever audited is compared every time.
        by_key = sorted((run.key(cell), cell) for cell in rows.index)
        latest = [(key, cell) for key, cell in by_key if cell[0] == rows.index.levels[0][-1]]
        drawn = {*by_key[: trees.audit_cells], *latest[: trees.audit_cells]}
        sample = [(key, cell) for key, cell in by_key if (key, cell) in drawn or key in audits]
        refits = workers.compute.map(
            (key, run.audit_call(cell, int(key, 16))) for key, cell in sample if key not in audits
        )
        audits.save((key, [{"position": at, "forecast": value} for at, value in made.items()]) for key, made in refits)
        for key, (origin, horizon) in sample:
            for position, refitted in to_frame(audits.read([key])).itertuples(index=False):
                forecast = refitted + run.offset((origin, horizon))
                if (kept := rows.candidate_forecasts[origin, horizon][position]) != forecast:
                    return False, (
                        f"At origin {months.label(origin)}, horizon {horizon}, {run.candidates[position]}: {kept} is "
                        f'stored, but XGBoost gives {forecast}. To refit with XGBoost, set trees.engine = "xgboost" '
                        f"and delete the warehouse's {name}_fits and {name}_cache folders."
                    )
        return True, f"XGBoost gave the same forecasts in {len(sample)} sampled cells."

    def fits_succeeded(stored: Annotated[Table, own]) -> Verdict:
        """No candidate's fit failed. One that did is counted, and cannot be chosen."""
        failed = stored.frame("origin_month", "failed_fits").groupby("origin_month").failed_fits.max()
        return not failed.any(), f"{failed.sum()} fits failed, at {(failed > 0).sum()} origins."

    def statuses(stored: Annotated[Table, own]) -> dict[str, Any]:
        return dict(Counter(stored.frame("status").status)) if is_selected else {"excluded": "by --experts"}

    cache.__doc__ = learner.description
    return asset(
        CACHE,
        name=f"{name}_cache",
        grain=Grain.CELL,
        version=learner.version,
        blocking=[matches_xgboost] * learner.is_audited,
        warnings=[fits_succeeded] * learner.may_fail,
        describe=statuses,
        is_in_catalogue=False,
    )(cache)


def pool_caches(recipe: Recipe) -> list[dg.AssetsDefinition]:
    for name in set(recipe.settings.experts) & {"combined", *VARIANTS}:
        raise InputError(f"An expert cannot be named {name}: the name is taken.")
    return [expert_cache(name, learner_of(recipe, name), name in recipe.selected) for name in recipe.experts]


def variant_caches(recipe: Recipe) -> list[dg.AssetsDefinition]:
    return [
        expert_cache(name, learner_of(recipe, name), base in recipe.selected) for name, (base, _) in VARIANTS.items()
    ]
