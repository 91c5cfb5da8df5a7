"""Fixed Share for every pool that could be admitted, the as-of scan tests, and the forecast that results."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd
import pyarrow as pa

from inflation_assets.basics.arrays import Floats
from inflation_assets.basics.digests import digest
from inflation_assets.basics.months import Month
from inflation_assets.combination.pools import Combiner, every_pool, position_of, started, weighted
from inflation_assets.declaring.decorator import Verdict, asset
from inflation_assets.declaring.parameters import (
    Cells,
    Derived,
    FirstTarget,
    Given,
    Horizons,
    Months,
    RealTime,
    Shelved,
    SoFar,
    ThisMonth,
    Upstream,
)
from inflation_assets.declaring.partitions import Grain
from inflation_assets.declaring.recipe import Recipe
from inflation_assets.evaluation.admission import EVERYONE, admit, enough_to_test, selection_tests
from inflation_assets.evaluation.scorecard import Scorecard, as_grid
from inflation_assets.runtime.workers import Workers
from inflation_assets.settings.sections import MAX_HORIZON, Combination, Scan
from inflation_assets.storage.keys import Window
from inflation_assets.storage.store import Shelf
from inflation_assets.storage.tables import COUNT, MONTH, NUMBER, TEXT, Row, columns, to_frame
from inflation_assets.storage.views import Table

TESTS = columns(
    as_of_month=MONTH, benchmark=TEXT, candidate=TEXT, test=TEXT, regime=TEXT, statistic=NUMBER, p_value=NUMBER,
    pretest_p_value=NUMBER, horizon=COUNT, start_month=MONTH, end_month=MONTH, months=COUNT, pool=TEXT,
)  # fmt: skip
CELL = {"origin_month": MONTH, "horizon": COUNT}
BY_EXPERT = {"experts": pa.list_(TEXT), "forecasts": pa.list_(NUMBER), "weights": pa.list_(NUMBER)}
FORECASTS = columns(model=TEXT, **CELL, target_month=MONTH, forecast=NUMBER)
EVERY_HORIZON = range(1, MAX_HORIZON + 1)


def caches(recipe: Recipe) -> dict[str, str]:
    return {name: f"{name}_cache" for name in recipe.experts}


ExpertsSoFar = Annotated[Mapping[str, Table], Upstream(Window(), caches)]
TestedFrom = Annotated[
    Month,
    Given(
        lambda recipe: recipe.settings.sample.first_target if recipe.settings.sample.real_time else recipe.last_month
    ),
]


def _trusted(recipe: Recipe) -> tuple[str, ...]:
    """The experts that may join the pool before they can be tested. In the paper, all do."""
    return recipe.settings.scan.admit_untested if recipe.settings.sample.real_time else (EVERYONE,)


Trusted = Annotated[tuple[str, ...], Given(_trusted)]


def _combiner(inflation: SoFar, first_target: FirstTarget, settings: Combination) -> Combiner:
    return Combiner(inflation.series("monthly_rate"), first_target, settings)


Combining = Annotated[Combiner, Derived(_combiner)]


def grids(tables: Mapping[str, Table], origins: int, horizons: Sequence[int]) -> dict[str, Floats]:
    """Experts' forecasts, as origins x horizons."""
    return {name: as_grid(table.frame(*CELL, "forecast"), origins, horizons) for name, table in tables.items()}


def weights_are_shares(combined_forecasts: Table) -> Verdict:
    """In every pool with a forecast, the weights are non-negative and sum to one."""
    rows = combined_forecasts.frame()
    wrong = sum(
        weights.min() < 0
        or np.abs(weights.reshape(len(forecasts), -1).sum(axis=1) - np.isfinite(forecasts)).max() > 1e-9
        for forecasts, weights in zip(rows.forecasts, rows.weights, strict=True)
    )
    return not wrong, f"{wrong} of {len(rows):,} cells have wrong weights."


@asset(columns(**CELL, **BY_EXPERT), grain=Grain.CELL, blocking=[weights_are_shares], is_in_catalogue=False)
def combined_forecasts(
    cells: Cells,
    experts: ExpertsSoFar,
    combiner: Combining,
    latest: Annotated[Shelf, Shelved("latest_weights_{version}", columns(weights=pa.list_(NUMBER)))],
) -> Iterator[tuple[tuple[Month, int], list[Row]]]:
    """The Fixed Share forecast and weights of every pool of experts that the scan tests could admit."""
    forecasts = grids(experts, len(combiner.rates), EVERY_HORIZON)
    members, origins = started(forecasts, range(len(combiner.rates))), defaultdict(list)
    for origin, horizon in cells:
        if members.get(origin) and origin + horizon >= combiner.first_target:
            origins[members[origin], horizon].append(origin)
    last, learned = len(combiner.rates) - 1, {}
    for (names, horizon), some in origins.items():
        stacked = np.stack([forecasts[name][:, [horizon - 1]] for name in names], axis=-1)
        # News moves the latest forecasts, but not the errors that set their weights.
        key = digest(
            combiner.rates, combiner.first_target, combiner.settings, horizon, stacked[:last], np.isnan(stacked)
        )
        if some == [last] and key in latest:
            weights = {last: latest.read([key])["weights"][0].values.to_numpy().reshape(-1, len(names))}
        else:
            weights = dict(enumerate(combiner.paths(stacked, horizon, every_pool(len(names))).weights))
            learned[key] = [{"weights": weights[last].flatten()}]
        for origin in some:
            row = {"origin_month": origin, "horizon": horizon, "experts": names, "weights": weights[origin].ravel()}
            yield (origin, horizon), [row | {"forecasts": weighted(stacked[origin], weights[origin])}]
    latest.save((key, rows) for key, rows in learned.items() if key not in latest)


def _latest_pool(scan_pvalues: Table) -> dict[str, str]:
    return {"latest pool": ", ".join(latest_pool(scan_pvalues))}


@asset(TESTS, grain=Grain.ORIGIN, is_in_catalogue=False, describe=_latest_pool, version=2)
def scan_pvalues(
    months: Months,
    experts: ExpertsSoFar,
    inflation: SoFar,
    horizons: Horizons,
    first: TestedFrom,
    settings: Scan,
    trusted: Trusted,
    done: Annotated[Shelf, Shelved("scan_tests_{version}", TESTS.append(pa.field("pair", TEXT)))],
    workers: Workers,
) -> Iterator[tuple[Month, list[Row]]]:
    """Scan tests between the experts, on the errors known by the month, and the pool that they admit."""
    rates = inflation.series("monthly_rate")
    card = Scorecard(grids(experts, len(rates), horizons), rates, horizons, {})
    members = started(card.models, [month for month in months if first <= month < len(rates)])
    losses = {pair: card.losses(*pair) for pair in itertools.combinations(card.models, 2)}
    # A test is kept under its losses, so a new expert or a revision repeats only the pairs that it touches.
    keys: dict[Month, dict[tuple[str, str], str]] = defaultdict(dict)
    calls, method = {}, settings.model_dump(exclude={"level", "min_months", "admit_untested"})
    for month, names in reversed(members.items()):
        for pair in itertools.combinations(names, 2):
            if known := enough_to_test(losses[pair].between(0, month), settings):
                keys[month][pair] = key = digest(method, known.horizons, known.months, known.values)
                if key not in done:
                    calls[key] = partial(selection_tests, known, settings)
    results = workers.map("Scan tests", calls.items(), len(calls))
    done.save((key, [row | {"pair": key} for row in rows]) for key, rows in results)
    stored = defaultdict(list)
    for row in to_frame(done.read(key for pairs in keys.values() for key in pairs.values())).to_dict("records"):
        stored[row["pair"]].append(row)
    for month, pairs in keys.items():
        tests = {pair: stored[key] for pair, key in pairs.items()}
        labels = {"as_of_month": month, "pool": ",".join(admit(members[month], tests, settings.level, trusted))}
        yield month, [row | labels | {"benchmark": b, "candidate": c} for b, c in tests for row in tests[b, c]]


@asset(
    columns(**CELL, pool=TEXT, pooled=NUMBER, announced=NUMBER, **BY_EXPERT),
    grain=Grain.ORIGIN,
    is_in_catalogue=False,
    version=2,
)
def admitted_forecasts(
    combined_forecasts: ThisMonth,
    scan_pvalues: Annotated[Table, Upstream(Window(back=0, hindsight=np.inf))],
    experts: Annotated[Mapping[str, Table], Upstream(Window(back=0), caches)],
    baselines: ThisMonth,
    real_time: RealTime,
    trusted: Trusted,
) -> pd.DataFrame:
    """At each origin: the pool that the scan tests admitted, its forecast and weights, and the announced changes."""
    pools = {
        month: pool.split(",") for month, pool in scan_pvalues.frame("as_of_month", "pool").itertuples(index=False)
    }
    own = grids(experts, max(combined_forecasts.months, default=0) + 1 + MAX_HORIZON, EVERY_HORIZON)
    news = baselines.frame().set_index(["origin_month", "horizon"]).announced.to_dict()
    rows = []
    for origin, horizon, names, pooled, shares in combined_forecasts.frame().itertuples(index=False):
        allowed = pools.get(origin if real_time else max(pools, default=0)) or admit(names, {}, 0, trusted)
        forecasts = [own[name][origin, horizon - 1] for name in names]
        awake = list(itertools.compress(names, np.isfinite(forecasts)))
        if real_time and not set(awake) & set(allowed):
            allowed = [*allowed, *awake[:1]]  # While the whole pool sleeps, the next in order stands in for it.
        at = position_of(allowed, names)
        pool = ",".join(name for name in names if name in allowed or name == names[0])
        announced = news.get((origin, horizon), 0.0)
        rows.append(
            (origin, horizon, pool, pooled[at], announced, names, forecasts, shares.reshape(len(pooled), -1)[at])
        )
    return pd.DataFrame(rows, columns=[*CELL, "pool", "pooled", "announced", *BY_EXPERT])


def by_expert(admitted_forecasts: Table) -> pd.DataFrame:
    """A row for each origin, horizon and expert."""
    rows = admitted_forecasts.frame().explode(list(BY_EXPERT)).astype({"forecasts": float, "weights": float})
    return rows.rename(columns={"experts": "expert", "forecasts": "forecast", "weights": "weight"})


def latest_pool(admitted_forecasts: Table) -> list[str]:
    """The pool at the latest origin, with any expert that stands in for it at some horizon."""
    pools = admitted_forecasts.at(*admitted_forecasts.months[-1:]).frame("pool").pool
    return list(dict.fromkeys(name for pool in pools for name in pool.split(",")))


def untested(admitted_forecasts: Table, scan_pvalues: Table) -> list[str]:
    """The experts that had begun to forecast by the latest origin, but were too new to test against the incumbent."""
    latest = admitted_forecasts.months[-1:]
    if not latest:
        return []
    incumbent, *challengers = admitted_forecasts.at(*latest).frame("experts").experts.iloc[0]
    tests = scan_pvalues.at(*latest).frame("benchmark", "candidate")
    return [name for name in challengers if name not in set(tests.candidate[tests.benchmark == incumbent])]


LatestPool = Annotated[list[str], Derived(latest_pool)]
Untested = Annotated[list[str], Derived(untested)]


@asset(FORECASTS)
def forecasts(admitted_forecasts: Table) -> pd.DataFrame:
    """Every expert's forecasts, and `combined`: that of the pool admitted at each origin."""
    combined = admitted_forecasts.frame().assign(model="combined", forecast=lambda rows: rows.pooled)
    experts = by_expert(admitted_forecasts).rename(columns={"expert": "model"})
    order = {name: at for at, name in enumerate(combined.experts.iloc[-1] if len(combined) else ())}
    rows = pd.concat([experts.sort_values("model", key=lambda names: names.map(order), kind="stable"), combined])
    return rows.dropna(subset="forecast").assign(target_month=lambda rows: rows.origin_month + rows.horizon)


@asset(columns(model=TEXT, **CELL, expert=TEXT, weight=NUMBER))
def weights(admitted_forecasts: Table) -> pd.DataFrame:
    """Each expert's weight in the published forecast. It is zero while the expert sleeps or is not admitted."""
    return by_expert(admitted_forecasts).dropna(subset=["pooled", "weight"]).assign(model="combined")
