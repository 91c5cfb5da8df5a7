"""Checks on the data: do the quotes give back the ONS's indices, and do price changes look as the literature finds?"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from inflation_assets.panel import moments, replication
from inflation_assets.pipeline.step import Grain, Partition, Step, summary
from inflation_assets.pipeline.steps.inputs import published_indices
from inflation_assets.storage.store import Result
from inflation_assets.storage.tables import COUNT, FLAG, MONTH, NUMBER, TEXT, Row, columns

if TYPE_CHECKING:
    from inflation_assets.pipeline.project import Project

GROUP = "validation"
PERCENTILES = (5, 10, 25, 50, 75, 90, 95)
MOMENTS = columns(treatment=TEXT, trim=NUMBER, changes=COUNT, mean_size=NUMBER, size_deviation=NUMBER, kurtosis=NUMBER)


def _strata(project: Project, partitions: Sequence[Partition]) -> Iterator[tuple[Partition, Result]]:
    def rebuild(partition: Partition) -> Result:
        return Result(replication.stratum_indices(project.table("price_quotes", [partition])))

    return project.in_threads("stratum_indices", rebuild, partitions)


stratum_indices = Step(
    name="stratum_indices",
    description="Each item's index in each stratum: a geometric mean of prices over their January base.",
    group=GROUP,
    grain=Grain.MONTH,
    needs=("price_quotes",),
    schema=columns(
        month=MONTH, item_id=TEXT, stratum_cell=COUNT, stratum_weight=NUMBER, quotes=COUNT, stratum_index=NUMBER
    ),
    fingerprints=lambda project: project.keys("price_quotes"),
    compute=_strata,
    table="stratum_indices",
)


def _item_fingerprints(project: Project) -> dict[Partition, object]:
    strata, indices = project.keys("stratum_indices"), project.keys("item_indices")
    return {(m,): (key, m % 12 == 0 and strata.get((m - 1,)), indices.get((m,))) for (m,), key in strata.items()}


def _items(project: Project, partitions: Sequence[Partition]) -> Iterator[tuple[Partition, Result]]:
    strata = project.frame("stratum_indices", [(month - back,) for (month,) in partitions for back in (1, 0)])
    by_month, indices = {month: rows for month, rows in strata.groupby("month")}, published_indices(project)  # noqa: C416
    for (month,) in partitions:
        rebuilt = replication.item_indices(month, by_month.get(month, strata[:0]), by_month.get(month - 1, strata[:0]))
        official = indices[indices.month == month].set_index("item_id").reindex(rebuilt.index)
        rows = official.assign(month=month, published=official.cpi_index, rebuilt=rebuilt)
        yield (month,), Result(rows.reset_index())


rebuilt_item_indices = Step(
    name="rebuilt_item_indices",
    description="Item indices rebuilt from the quotes by the ONS's own rule, beside the published ones.",
    group=GROUP,
    grain=Grain.MONTH,
    needs=("stratum_indices", "item_indices"),
    looks_back=1,
    schema=columns(month=MONTH, item_id=TEXT, published=NUMBER, rebuilt=NUMBER, cpi_weight=NUMBER),
    fingerprints=_item_fingerprints,
    compute=_items,
    table="rebuilt_item_indices",
)


@summary(
    columns(item_id=TEXT, months=COUNT, gaps=COUNT, rmse=NUMBER, is_suitable=FLAG),
    group=GROUP,
    needs=["rebuilt_item_indices"],
)
def item_quality(project: Project) -> pd.DataFrame:
    """The quality screen: an item is suitable if its rebuilt index has no gaps, and an RMSE under 2%."""
    return replication.quality_screen(project.frame("rebuilt_item_indices"))


@summary(
    columns(
        source=TEXT, month=MONTH, chained_index=NUMBER, monthly_rate=NUMBER, annual_rate=NUMBER,
        official_monthly_rate=NUMBER, official_annual_rate=NUMBER,
    ),
    group=GROUP,
    needs=["rebuilt_item_indices", "item_quality", "item_indices", "inflation"],
)  # fmt: skip
def cpi_replication(project: Project) -> Iterator[Row]:
    """The CPI chained from suitable items' quotes, and from the published item indices, against the official one."""
    rebuilt, quality = project.frame("rebuilt_item_indices"), project.frame("item_quality")
    official = project.frame("inflation").set_index("month")
    sources = {
        "quotes": replication.chained_rates(
            rebuilt[rebuilt.item_id.isin(quality.item_id[quality.is_suitable])], "rebuilt"
        ),
        "item_indices": replication.chained_rates(published_indices(project), "cpi_index"),
    }
    for source, rates in sources.items():
        rates = rates.reindex(official.index)
        # Each unbroken run of months starts from the official index of the month before it.
        runs = rates.isna().cumsum()
        base = official.cpi_index.where(rates.isna()).ffill()
        rows = (
            official[["monthly_rate", "annual_rate"]].add_prefix("official_").assign(source=source, monthly_rate=rates)
        )
        rows = rows.assign(
            chained_index=base * (1 + rates / 100).groupby(runs).cumprod(), annual_rate=replication.annual_rates(rates)
        )
        yield from rows[rates.notna()].reset_index().to_dict("records")


@summary(MOMENTS, group=GROUP, needs=["cleaned_panel"])
def price_change_moments(project: Project) -> Iterator[Row]:
    """The size and kurtosis of non-zero price changes, with and without a 2% trim and the ONS's sales."""

    def moved(partition: Partition) -> pd.DataFrame:
        panel = project.table(
            "cleaned_panel", [partition], ["item_id", "price_change", "weight", "is_sale", "follows_sale"]
        )
        return panel.filter(pc.field("price_change") != 0).to_pandas().rename(columns={"item_id": "item"})

    by_month = dict(project.compute.in_threads(moved, project.keys("cleaned_panel")))
    if by_month:
        changes = pd.concat([by_month.pop(month) for month in sorted(by_month)], ignore_index=True)
        regular = changes[~changes.is_sale & ~changes.follows_sale]
        for treatment, rows, trim in (
            ("all", changes, 0),
            ("all", changes, moments.TRIM),
            ("no_sales", regular, moments.TRIM),
        ):
            yield {"treatment": treatment, "trim": trim} | moments.price_change_moments(rows, trim)


@summary(
    columns(counted=TEXT, treatment=TEXT, percentile=COUNT, observations=NUMBER), group=GROUP, needs=["cleaned_panel"]
)
def cell_counts(project: Project) -> Iterator[Row]:
    """Percentiles of the number of price changes in a division and month."""
    cells = [cell for facts in project.facts("cleaned_panel").values() for cell in facts["cells"] if cell["changes"]]
    for counted, name in (("all_changes", "changes"), ("non_zero_changes", "moves")) if cells else ():
        for treatment, prefix in (("all", ""), ("no_sales", "regular_")):
            counts = np.percentile([cell[prefix + name] for cell in cells], PERCENTILES)
            for percentile, count in zip(PERCENTILES, counts, strict=True):
                yield {"counted": counted, "treatment": treatment, "percentile": percentile, "observations": count}


STEPS = (stratum_indices, rebuilt_item_indices, item_quality, cpi_replication, price_change_moments, cell_counts)
