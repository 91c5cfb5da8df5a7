"""The kinds of data that a raw file can hold, and the tidy table that each is read into.

Months are first-of-month dates. A value that the file does not give is null.
"""

from enum import StrEnum

import pyarrow as pa


class Kind(StrEnum):
    QUOTES = "quotes"
    ITEM_INDICES = "item_indices"
    FRAMEWORK = "framework"
    SERIES = "series"


CPI_SERIES = "D7BT"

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
            "value": pa.float64(),
            "transform": pa.int32(),  # The FRED-MD code, 1 to 7.
        }
    ),
}
