"""The paper's seven cleaning steps, for one month of quotes at a time.

A product is an item in one shop code, shop type and region. A spell is a product's run of prices between
substitutions. A month needs only its neighbours and the list of products whose ids have collided, so a new
release costs the same however long the history.
"""

from dataclasses import dataclass

import pyarrow as pa

from inflation_assets.panel.sql import database, query
from inflation_assets.panel.weights import WEIGHTED_PANEL

STEPS = ("region", "validity", "duplicate", "rounding", "implausible", "substitution", "isolated", "unclassified")
"""Rounding and substitution remove no rows. The last step is ours: an item needs a COICOP division."""

PRODUCT = "item_id, region, shop_code, shop_type"
PRODUCTS = pa.schema({"item_id": pa.string(), "region": pa.int32(), "shop_code": pa.int32(), "shop_type": pa.int32()})
PANEL = pa.schema(
    {
        "month": pa.date32(),
        **dict(zip(PRODUCTS.names, PRODUCTS.types, strict=True)),
        "division": pa.int32(),
        "price": pa.float64(),
        "price_change": pa.float64(),  # 100 x the log change from last month, within a spell.
        "weight": pa.float64(),  # Sums to one over a division.
        "is_substitution": pa.bool_(),  # Starts a new spell.
        "is_sale": pa.bool_(),
        "follows_sale": pa.bool_(),
    }
)


def _screened(table: str) -> str:
    """Each quote with the verdicts of the steps that look at it alone. Missing codes become -1 to join."""
    return f"""
        SELECT month, item_id, segment_id, region,
            coalesce(shop_code, -1) AS shop_code, coalesce(shop_type, -1) AS shop_type,
            shop_weight, coalesce(stratum_cell, 0) AS stratum_cell, stratum_weight,
            round(price, 2) AS price,
            coalesce(round(price, 2) <> price, false) AS is_rounded,
            coalesce(indicator IN ('N', 'Z'), false) AS is_new_product,
            coalesce(indicator IN ('C', 'X', 'N', 'Z', 'W'), false) AS is_substitution,
            coalesce(indicator = 'S', false) AS is_sale,
            coalesce(region > 1, false) AS is_regional,
            is_valid AND (is_base_valid OR is_new_product) AS is_usable,
            coalesce(round(price, 2) >= 0.001, false)
                AND (is_new_product OR coalesce(base_price > 0, true)) AS is_plausible
        FROM {table}"""


def colliding_products(quotes: pa.Table) -> pa.Table:
    """Product ids that appear twice in a month. They are different shops, and cannot be told apart."""
    sql = f"""
        SELECT {PRODUCT} FROM ({_screened("quotes")}) WHERE is_regional AND is_usable
        GROUP BY ALL HAVING count(*) > 1 ORDER BY ALL"""
    return query(sql, quotes=quotes).cast(PRODUCTS)


@dataclass(frozen=True)
class CleanedMonth:
    panel: pa.Table
    removed: dict[str, int]  # By step.
    altered: dict[str, int]  # Prices rounded, and spells started.


def clean_month(
    quotes: pa.Table, *, previous: pa.Table, following: pa.Table | None, duplicates: pa.Table, items: pa.Table
) -> CleanedMonth:
    """Clean and weight one month.

    Args:
        quotes: The month's quotes.
        previous: Last month's, which may be empty.
        following: Next month's, under the paper's rule for isolated quotes. None keeps those quotes.
        duplicates: The products to drop, including any that collide in these months.
        items: Each id's `division` and `item_weight`, for the month's items and segments.
    """
    later = quotes.slice(0, 0) if following is None else following
    with database(quotes=quotes, previous=previous, following=later, duplicates=duplicates, items=items) as db:
        # Only the long-run layout lacks shop types, so most months need no bridge.
        untyped = sum(table["shop_type"].null_count for table in (quotes, previous, later))
        is_mixed = 0 < untyped < len(quotes) + len(previous) + len(later)
        db.execute(_judge(is_mixed), {"drop_isolated": following is not None})
        fates = dict(db.execute("SELECT removed_by, count(*) FROM judged GROUP BY ALL").fetchall())
        [(rounded, spells)] = db.execute(_ALTERED).fetchall()
        panel = db.sql(WEIGHTED_PANEL).to_arrow_table().select(PANEL.names).cast(PANEL)
    return CleanedMonth(
        panel, {step: fates.get(step, 0) for step in STEPS}, {"rounding": rounded, "substitution": spells}
    )


_KEPT = "is_regional AND is_usable AND is_plausible"


def _bridged(table: str) -> str:
    """A neighbouring month, with this month's shop types where either month has none, and the shop has only one."""
    return f"""
        SELECT other.* REPLACE (
            CASE WHEN other.shop_type = -1 OR own_type = -1 THEN coalesce(own_type, shop_type) ELSE shop_type END
            AS shop_type
        )
        FROM ({_screened(table)}) AS other LEFT JOIN (
            SELECT item_id, region, shop_code, min(shop_type) AS own_type FROM ({_screened("quotes")}) WHERE {_KEPT}
            GROUP BY ALL HAVING count(DISTINCT shop_type) = 1
        ) USING (item_id, region, shop_code)"""


def _judge(is_mixed: bool) -> str:
    neighbour = _bridged if is_mixed else _screened
    return f"""
    CREATE TEMPORARY TABLE judged AS
    WITH
    -- From 2026 quotes name only their segment. One that held a single item carries on that item's prices.
    renamed AS (
        SELECT segment_id, min(item_id) AS old_id FROM previous
        WHERE segment_id IN (SELECT item_id FROM quotes) GROUP BY ALL HAVING count(DISTINCT item_id) = 1
    ),
    before AS (
        SELECT coalesce(renamed.segment_id, item_id) AS item_id, region, shop_code, shop_type,
            min(price) AS previous_price, bool_or(is_sale) AS follows_sale
        FROM ({neighbour("previous")}) LEFT JOIN renamed ON item_id = old_id
        WHERE {_KEPT} GROUP BY ALL HAVING count(*) = 1
    ),
    continued AS (
        SELECT DISTINCT {PRODUCT}, true AS is_continued FROM ({neighbour("following")})
        WHERE {_KEPT} AND NOT is_substitution
    ),
    banned AS (SELECT DISTINCT {PRODUCT}, true AS is_duplicate FROM duplicates)
    SELECT current.*,
        coalesce(follows_sale AND NOT is_substitution, false) AS follows_sale,
        CASE WHEN {_KEPT} AND NOT is_substitution THEN 100 * ln(price / previous_price) END AS price_change,
        coalesce(item.division, segment.division) AS division,
        item.item_weight, segment.item_weight AS segment_weight,
        CASE
            WHEN NOT is_regional THEN 'region'
            WHEN NOT is_usable THEN 'validity'
            WHEN is_duplicate THEN 'duplicate'
            WHEN NOT is_plausible THEN 'implausible'
            WHEN $drop_isolated AND price_change IS NULL AND is_continued IS NULL THEN 'isolated'
            WHEN coalesce(item.division, segment.division) IS NULL THEN 'unclassified'
        END AS removed_by
    FROM ({_screened("quotes")}) AS current
    LEFT JOIN banned USING ({PRODUCT})
    LEFT JOIN before USING ({PRODUCT})
    LEFT JOIN continued USING ({PRODUCT})
    LEFT JOIN items AS item ON item.id = current.item_id
    LEFT JOIN items AS segment ON segment.id = current.segment_id"""


_ALTERED = """
    SELECT count(*) FILTER (is_rounded), count(*) FILTER (is_substitution) FROM judged WHERE removed_by IS NULL"""
