"""The kinds of data that a raw file can hold, and the tidy table that each is read into.

Months are first-of-month dates. A value that the file does not give is null.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

import pyarrow as pa

from inflation_assets.storage.tables import DAY


class Kind(StrEnum):
    QUOTES = "quotes"
    ITEM_INDICES = "item_indices"
    FRAMEWORK = "framework"
    SERIES = "series"
    FEATURES = "features"
    FORECASTS = "forecasts"
    ANNOUNCEMENTS = "announcements"
    BANK_FORECASTS = "bank_forecasts"
    BULK_SERIES = "bulk_series"
    CLASS_INDICES = "class_indices"
    CLASS_WEIGHTS = "class_weights"
    PUMP_PRICES = "pump_prices"
    CONSENSUS = "consensus"
    RELEASE_DATES = "release_dates"
    ENERGY_CAP = "energy_cap"
    ITEM_WEIGHTS = "item_weights"
    STRAY = "stray"  # Not data, or not clearly so. It has no rows, and its layout says what it is.


CPI_SERIES = "D7BT"
ROW = "row"
"""A last column that a layout's batches may have: the row of the file that each came from, counting from 1."""

SCHEMAS = {
    Kind.QUOTES: pa.schema(
        {
            "month": pa.date32(),
            "item_id": pa.string(),  # The segment's id where a file has no item id.
            "segment_id": pa.string(),
            "region": pa.int32(),
            "shop_code": pa.int32(),
            "shop_type": pa.int32(),
            "price": pa.float64(),
            "indicator": pa.string(),  # Upper case; null when there is nothing to report.
            "is_valid": pa.bool_(),  # True where a file has no validity code.
            "base_price": pa.float64(),
            "is_base_valid": pa.bool_(),  # Likewise.
            "shop_weight": pa.float64(),
            "stratum_cell": pa.int32(),
            "stratum_weight": pa.float64(),
        }
    ),
    Kind.ITEM_INDICES: pa.schema(
        {
            "month": pa.date32(),
            "item_id": pa.string(),  # An item's or a consumption segment's id.
            "description": pa.string(),
            "cpi_index": pa.float64(),
            "cpi_weight": pa.float64(),
            "coicop_class": pa.int32(),  # Segment files carry it from 2026.
        }
    ),
    Kind.FRAMEWORK: pa.schema(
        {
            "item_id": pa.string(),
            "division": pa.int32(),
            "coicop_class": pa.int32(),  # 10101 is 01.1.1.
            "start_month": pa.date32(),
            "end_month": pa.date32(),  # Null while open-ended.
        }
    ),
    Kind.SERIES: pa.schema(
        {
            "series": pa.string(),
            "month": pa.date32(),
            "day": pa.int32(),  # Only in daily and weekly series.
            "value": pa.float64(),
            "transform": pa.int32(),  # The FRED-MD code, 1 to 7.
        }
    ),
    Kind.FEATURES: pa.schema(
        {"month": pa.date32(), "category": pa.string(), "statistic": pa.string(), "value": pa.float64()}
    ),
    Kind.FORECASTS: pa.schema(
        {
            "model": pa.string(),
            "origin_month": pa.date32(),
            "horizon": pa.int32(),
            "target_month": pa.date32(),
            "forecast": pa.float64(),
            "actual": pa.float64(),
        }
    ),
    Kind.ANNOUNCEMENTS: pa.schema(
        {
            "known_month": pa.date32(),
            "effective_month": pa.date32(),
            "effect": pa.float64(),  # Percentage points on that month's rate.
            "name": pa.string(),
            "known_day": DAY,
            "until_month": pa.date32(),
            "classes": pa.string(),  # With `percent`, in place of `effect`.
            "percent": pa.float64(),
            "pass_through": pa.float64(),
            "basis": pa.string(),
            "source": pa.string(),
        }
    ),
    Kind.BANK_FORECASTS: pa.schema(
        {
            "model": pa.string(),
            "vintage_quarter": pa.date32(),  # The quarter's first month.
            "target_quarter": pa.date32(),
            "annual_rate": pa.float64(),
        }
    ),
    Kind.CLASS_INDICES: pa.schema(
        {"month": pa.date32(), "class_code": pa.string(), "cpi_index": pa.float64(), "decimals": pa.int32()}
    ),
    Kind.CLASS_WEIGHTS: pa.schema({"month": pa.date32(), "class_code": pa.string(), "weight": pa.float64()}),
    Kind.PUMP_PRICES: pa.schema({"day": DAY, "petrol": pa.float64(), "diesel": pa.float64()}),  # Pence a litre.
    Kind.CONSENSUS: pa.schema(
        {
            "measure": pa.string(),
            "month": pa.date32(),
            "release_date": DAY,
            "consensus": pa.float64(),  # Of the 12-month rate, in percent.
            "actual": pa.float64(),
        }
    ),
    Kind.RELEASE_DATES: pa.schema({"month": pa.date32(), "release_date": DAY}),
    Kind.ENERGY_CAP: pa.schema(  # A year's bill, in pounds.
        {"month": pa.date32(), "until_month": pa.date32(), "electricity": pa.float64(), "gas": pa.float64()}
    ),
    Kind.ITEM_WEIGHTS: pa.schema({"month": pa.date32(), "item_id": pa.string(), "cpi_weight": pa.float64()}),
    Kind.STRAY: pa.schema({"month": pa.date32()}),
}
# MM23's thousands of series are a kind apart, so that a run which names none of them never loads them.
SCHEMAS[Kind.BULK_SERIES] = SCHEMAS[Kind.SERIES]


@dataclass(frozen=True)
class Reading:
    """One table found in a file. Its batches can be taken once, before the next reading is asked for."""

    kind: Kind
    layout: str
    name: str
    batches: Iterable[pa.Table]
    notes: list[str]  # What was passed over. Complete once the batches have been taken.
    is_simulated: bool = False
    warnings: list[str] = field(default_factory=list)  # Like notes, but the user must see them.


def tidy(kind: Kind, **columns: object) -> pa.Table:
    """A table of a kind, from the columns that a file gives."""
    size = len(next(iter(columns.values())))  # type: ignore[arg-type]
    schema = SCHEMAS[kind]
    return pa.table([columns.get(one.name, pa.nulls(size, one.type)) for one in schema], schema=schema)


def numbered(table: pa.Table, rows: object) -> pa.Table:
    return table.append_column(ROW, pa.array(rows, pa.int64()))
