"""Checks on the data: what is missing, whether the quotes give back the ONS's indices, and how prices change."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Annotated, Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from inflation_assets.assets.combination import LatestPool, Untested, caches
from inflation_assets.basics.months import Month
from inflation_assets.components.calendar import CAP
from inflation_assets.components.costs import cost_changes
from inflation_assets.declaring.decorator import asset
from inflation_assets.declaring.parameters import (
    FromFiles,
    Given,
    Horizons,
    LastMonth,
    Months,
    Selected,
    ThisMonth,
    Upstream,
)
from inflation_assets.declaring.partitions import Grain
from inflation_assets.declaring.recipe import Recipe
from inflation_assets.evaluation import health
from inflation_assets.panel import moments, replication
from inflation_assets.runtime.workers import Workers
from inflation_assets.settings.sections import Expert, Settings, Training
from inflation_assets.storage.keys import Window
from inflation_assets.storage.tables import COUNT, FLAG, MONTH, NUMBER, TEXT, Row, columns
from inflation_assets.storage.views import Table

FINDINGS = columns(topic=TEXT, subject=TEXT, detail=TEXT, is_warning=FLAG)
PERCENTILES = (5, 10, 25, 50, 75, 90, 95)
MOMENTS = columns(treatment=TEXT, trim=NUMBER, changes=COUNT, mean_size=NUMBER, size_deviation=NUMBER, kurtosis=NUMBER)


@asset(
    columns(month=MONTH, item_id=TEXT, stratum_cell=COUNT, stratum_weight=NUMBER, quotes=COUNT, stratum_index=NUMBER),
    grain=Grain.MONTH,
)
def stratum_indices(price_quotes: ThisMonth, workers: Workers) -> Iterator[tuple[Month, pa.Table]]:
    """Each item's index in each stratum: a geometric mean of prices over their January base."""
    return workers.in_threads(
        "stratum_indices",
        lambda month: replication.stratum_indices(price_quotes.at(month).arrow()),
        price_quotes.months,
    )


@asset(columns(month=MONTH, item_id=TEXT, published=NUMBER, rebuilt=NUMBER, cpi_weight=NUMBER), grain=Grain.MONTH)
def rebuilt_item_indices(
    months: Months, stratum_indices: Annotated[Table, Upstream(Window(back=1))], item_indices: ThisMonth
) -> Iterator[tuple[Month, pd.DataFrame]]:
    """Item indices rebuilt from the quotes by the ONS's own rule, beside the published ones."""
    strata, indices = stratum_indices.frame(), item_indices.frame()
    by_month = dict(iter(strata.groupby("month")))
    for month in stratum_indices.at(*months).months:
        rebuilt = replication.item_indices(month, by_month[month], by_month.get(month - 1, strata[:0]))
        official = indices[indices.month == month].set_index("item_id").reindex(rebuilt.index)
        yield month, official.assign(month=month, published=official.cpi_index, rebuilt=rebuilt).reset_index()


@asset(columns(item_id=TEXT, months=COUNT, gaps=COUNT, rmse=NUMBER, is_suitable=FLAG))
def item_quality(rebuilt_item_indices: Table) -> pd.DataFrame:
    """The quality screen: an item is suitable if its rebuilt index has no gaps, and an RMSE under 2%."""
    return replication.quality_screen(rebuilt_item_indices.frame())


@asset(
    columns(
        source=TEXT, month=MONTH, chained_index=NUMBER, monthly_rate=NUMBER, annual_rate=NUMBER,
        official_monthly_rate=NUMBER, official_annual_rate=NUMBER,
    )
)  # fmt: skip
def cpi_replication(
    rebuilt_item_indices: Table, item_quality: Table, item_indices: Table, inflation: Table
) -> pd.DataFrame:
    """The CPI chained from suitable items' quotes, and from the published item indices, against the official one."""
    rebuilt, quality = rebuilt_item_indices.frame(), item_quality.frame()
    suitable = rebuilt[rebuilt.item_id.isin(quality.item_id[quality.is_suitable])]
    sources = {
        "quotes": replication.chained_rates(suitable, "rebuilt"),
        "item_indices": replication.chained_rates(item_indices.frame(), "cpi_index"),
    }
    official = inflation.frame().set_index("month")
    return pd.concat(
        replication.beside_official(rates, official).assign(source=name) for name, rates in sources.items()
    )


@asset(MOMENTS)
def price_change_moments(cleaned_panel: Table, workers: Workers) -> Iterator[Row]:
    """The size and kurtosis of non-zero price changes, with and without a 2% trim and the ONS's sales."""

    def moved(month: Month) -> pd.DataFrame:
        panel = cleaned_panel.at(month).arrow("item_id", "price_change", "weight", "is_sale", "follows_sale")
        return panel.filter(pc.field("price_change") != 0).to_pandas().rename(columns={"item_id": "item"})

    if by_month := dict(workers.in_threads("price_change_moments", moved, cleaned_panel.months)):
        changes = pd.concat([by_month.pop(month) for month in sorted(by_month)], ignore_index=True)
        regular = changes[~changes.is_sale & ~changes.follows_sale]
        for name, rows, trim in (
            ("all", changes, 0),
            ("all", changes, moments.TRIM),
            ("no_sales", regular, moments.TRIM),
        ):
            yield {"treatment": name, "trim": trim} | moments.price_change_moments(rows, trim)


@asset(columns(counted=TEXT, treatment=TEXT, percentile=COUNT, observations=NUMBER))
def cell_counts(cleaned_panel: Table) -> Iterator[Row]:
    """Percentiles of the number of price changes in a division and month."""
    cells = [cell for facts in cleaned_panel.facts.values() for cell in facts["cells"] if cell["changes"]]
    for counted, name in (("all_changes", "changes"), ("non_zero_changes", "moves")) if cells else ():
        for treatment, prefix in (("all", ""), ("no_sales", "regular_")):
            counts = np.percentile([cell[prefix + name] for cell in cells], PERCENTILES)
            for percentile, count in zip(PERCENTILES, counts, strict=True):
                yield {"counted": counted, "treatment": treatment, "percentile": percentile, "observations": count}


def _warnings(data_health: Table) -> dict[str, Any]:
    return {"findings": data_health.frame().query("is_warning")[["subject", "detail"]]}


def _with_patterns(recipe: Recipe) -> dict[str, tuple[Expert, bool]]:
    """The experts that pick features, and whether the user wrote their patterns."""
    usual = {name: expert.features for name, expert in Settings().experts.items()}
    picking = {name: recipe.experts[name] for name in recipe.selected if recipe.experts[name].features != ("*",)}
    return {name: (expert, expert.features != usual.get(name)) for name, expert in picking.items()}


@asset(FINDINGS, version=2, describe=_warnings)
def data_health(
    price_quotes: Table,
    item_indices: Table,
    item_weights: Table,
    cleaning_counts: Table,
    micro_features: Table,
    item_features: Table,
    macro_features: Table,
    class_indices: Table,
    class_rates: Table,
    pump_prices: Table,
    announcements: Table,
    announced_changes: Table,
    later_classes: Annotated[Table, FromFiles(lambda raw: Table.of(raw.later_classes, columns(month=MONTH)))],
    of_files: Annotated[Table, FromFiles(lambda raw: Table.of(raw.findings, FINDINGS))],
    macro_series: Table,
    user_features: Table,
    patterns: Annotated[dict[str, tuple[Expert, bool]], Given(_with_patterns)],
    experts: Annotated[Mapping[str, Table], Upstream(assets=caches)],
    pool: LatestPool,
    untested: Untested,
    selected: Selected,
    horizons: Horizons,
    last: LastMonth,
    training: Training,
    today: Annotated[Month | None, Given(lambda recipe: recipe.current_month)],
    to_come: Annotated[list[str], Given(lambda recipe: recipe.to_come)],
    later_origin: Annotated[Month | None, Given(lambda recipe: recipe.later_origin)],
) -> Iterator[Row]:
    """What each file was used for; doubtful values, missing months, stale series, and sleeping or untested experts."""
    states = {name: experts[name].frame("origin_month", "horizon", "status", "failed_fits") for name in selected}
    precise = class_indices.frame("month", "decimals").query("decimals == 3").month.unique().tolist()
    costs = cost_changes(macro_series.frame(), last + 1) if class_rates.months else {}
    ours = {"micro": micro_features, "items": item_features, "macro": macro_features}

    def offered(expert: Expert) -> pd.DataFrame:
        own = user_features.frame("source", "category", "statistic")
        frames = [ours[name].frame("category", "statistic") for name in expert.sources if name in ours]
        is_judged = set(expert.sources) <= {*ours, *own.source}
        return pd.concat([own[own.source.isin(expert.sources)], *frames]).drop_duplicates()[: None if is_judged else 0]

    topics = {
        "microdata": chain(
            health.of_microdata("price_quotes", price_quotes.months, micro_features.frame(), last, training),
            health.of_microdata("item_indices", item_indices.months, item_features.frame(), last, training),
            health.of_classes(item_indices.frame("month", "item_id").merge(item_weights.frame()), last),
            health.of_weights(item_weights.frame("month", "weight_source"), price_quotes.months),
        ),
        "macro": health.of_macro(macro_features.frame(), last),
        "cpi": health.of_cpi(last, max(later_classes.frame().month, default=None), today, later_origin),
        "components": chain(
            health.of_components(class_rates.months, precise, pump_prices.frame(), last),
            health.of_costs([name for name, changes in costs.items() if np.isnan(changes[last])], last),
        ),
        "announcements": health.of_announcements(announcements.frame(), announced_changes.frame(), today, CAP.search),
        "cleaning": health.of_cleaning(cleaning_counts.frame()),
        "experts": chain(
            *(
                health.of_expert(name, rows, horizons, last, is_admitted=name in pool, is_untested=name in untested)
                for name, rows in states.items()
            )
        ),
        "settings": chain(
            *(health.of_patterns(name, one.features, is_own, offered(one)) for name, (one, is_own) in patterns.items())
        ),
    }
    if to_come:  # Their data are on the way too.
        topics["microdata"] = chain([(", ".join(to_come), "still to come: this is the early outlook", True)])
    for topic, findings in topics.items():
        for subject, detail, is_warning in findings:
            yield {"topic": topic, "subject": subject, "detail": detail, "is_warning": is_warning}
    yield from of_files.frame().to_dict("records")
