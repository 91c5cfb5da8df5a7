"""Dagster's partitions of months and horizons, and the keys that name them."""

from enum import Enum
from functools import cache
from typing import Any

import dagster as dg

from inflation_assets.basics import months
from inflation_assets.basics.months import Month
from inflation_assets.declaring.recipe import Recipe
from inflation_assets.storage.keys import Partition


class _Months(dg.MonthlyPartitionsDefinition):
    def get_partition_keys(self, current_time: Any = None, dynamic_partitions_store: Any = None) -> list[str]:
        """Dagster asks for these for each input of each step, and would walk a cron schedule to find them."""
        with dg.partition_loading_context(current_time, dynamic_partitions_store):
            last = self.get_last_partition_key()
        return [] if last is None else list(_labels(months.of(self.start), months.parse(last)))


@cache
def _labels(first: Month, last: Month) -> tuple[str, ...]:
    return tuple(map(months.label, range(first, last + 1)))


class Grain(Enum):
    """Each value is the columns that place a row."""

    WHOLE = ()
    MONTH = ("month",)
    ORIGIN = ("origin_month",)  # Months too, from when the cells start: Dagster cannot backfill one with no parent.
    CELL = ("origin_month", "horizon")

    def first_month(self, recipe: Recipe) -> Month:
        origin = recipe.settings.sample.first_target - max(recipe.horizons)
        return min(recipe.settings.sample.history_start, origin) if self is Grain.MONTH else origin

    def partitions(self, recipe: Recipe) -> list[Partition]:
        """Every one that has been released. Some have no rows."""
        if self is Grain.WHOLE:
            return [()]
        lanes = [(horizon,) for horizon in recipe.horizons] if self is Grain.CELL else [()]
        return [(month, *lane) for month in range(self.first_month(recipe), recipe.last_month + 1) for lane in lanes]

    def definition(self, recipe: Recipe) -> dg.PartitionsDefinition | None:
        if self is Grain.WHOLE:
            return None
        first = months.label(self.first_month(recipe))
        stop = None if recipe.final_month is None else months.label(recipe.final_month + 1)
        monthly = _Months(start_date=first, end_date=stop, fmt="%Y-%m")
        horizons = dg.StaticPartitionsDefinition([f"{horizon:02d}" for horizon in recipe.horizons])
        return dg.MultiPartitionsDefinition({"month": monthly, "horizon": horizons}) if self is Grain.CELL else monthly


def key_of(partition: Partition) -> str:
    """Dagster joins dimensions alphabetically, so the horizon comes first."""
    return "|".join([*(f"{horizon:02d}" for horizon in partition[1:]), months.label(partition[0])])


def partition_of(key: str) -> Partition:
    *horizon, month = key.split("|")
    return months.parse(month), *map(int, horizon)
