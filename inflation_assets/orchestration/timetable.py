"""Which publishers the schedule should ask, at a given time."""

import datetime as dt
from dataclasses import dataclass

import duckdb

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.basics.months import Month
from inflation_assets.sources.downloads.fetching import ADDRESSES
from inflation_assets.storage.catalogue import open_catalogue
from inflation_assets.storage.home import Home

EARLIEST_RELEASE_DAY = 13
PUMP_WAIT = dt.timedelta(days=8, hours=9, minutes=30)
"""From one Monday's prices to the next's, which come out on the Tuesday morning."""

_HELD = """
    SELECT greatest(latest_month, (SELECT max(origin_month) FROM first_forecasts)),
        least(latest_month, (SELECT max(month) FROM item_indices), (SELECT max(month) FROM cleaning_counts)),
        is_simulated
    FROM about"""


@dataclass(frozen=True)
class Held:
    cpi: Month
    microdata: Month
    is_simulated: bool
    pump_day: dt.date | None
    release_days: dict[Month, dt.date]


def held(home: Home) -> Held | None:
    """How far the data run. None before the first run."""
    try:
        with open_catalogue(home.catalogue(home.production().profile)) as catalogue:
            [(cpi, microdata, is_simulated)] = catalogue.execute(_HELD).fetchall()
            try:
                [(pump_day,)] = catalogue.execute("SELECT max(day) FROM pump_prices").fetchall()
                days = catalogue.execute("SELECT month, day FROM release_dates").fetchall()
            except duckdb.CatalogException:  # An earlier release wrote it.
                pump_day, days = None, []
    except InputError:
        return None
    return Held(months.of(cpi), months.of(microdata), is_simulated, pump_day, {months.of(at): day for at, day in days})


def release_day(data: Held) -> dt.date:
    """Of the first month whose CPI or microdata are not in. Off the calendar, it is the earliest that it could be."""
    awaited = data.microdata + 1
    return data.release_days.get(awaited, months.first_day(awaited + 1).replace(day=EARLIEST_RELEASE_DAY))


def due(data: Held | None, failed: list[str], now: dt.datetime) -> list[str]:
    """`now` is London's time. Ofgem keeps no calendar, so it is asked each week."""
    if data is None or now.date() >= release_day(data):
        return list(ADDRESSES)
    is_new_week = (
        data.pump_day and now.replace(tzinfo=None) >= dt.datetime.combine(data.pump_day, dt.time()) + PUMP_WAIT
    )
    return sorted({*failed, *(("desnz", "ofgem") if is_new_week else ())})
