"""The CPI weight of a quote: its share of its stratum, times that of its item, times that of its division."""


def _share(weight: str, within: str) -> str:
    """A missing weight counts as its group's mean, and a group with no weight is shared equally.

    Decimals add exactly, so the order of the rows cannot change a result.
    """
    group = f"OVER (PARTITION BY {within})"
    total = f"(sum({weight}::DECIMAL(18, 8)) {group})::DOUBLE"
    mean = f"{total} / count({weight}) {group}"
    return f"CASE WHEN {total} > 0 THEN coalesce({weight} / ({mean}), 1) ELSE 1 END / count(*) {group}"


WEIGHTED_PANEL = f"""
    WITH
    kept AS (SELECT * FROM judged WHERE removed_by IS NULL),
    strata AS (
        SELECT item_id, stratum_cell, max(stratum_weight) AS stratum_weight, count(*) AS quotes,
            sum(shop_weight::DECIMAL(18, 8))::DOUBLE / count(shop_weight) AS mean_shop_weight
        FROM kept GROUP BY ALL
    ),
    stratum_shares AS (SELECT *, {_share("stratum_weight", "item_id")} AS stratum_share FROM strata),
    listed AS (
        SELECT item_id, min(division) AS division, min(segment_id) AS segment_id,
            max(item_weight) AS item_weight, max(segment_weight) AS segment_weight
        FROM kept GROUP BY ALL
    ),
    -- The ONS does not publish how a segment's weight divides among its items.
    weighted AS (
        SELECT item_id, division,
            coalesce(segment_weight / count(*) OVER (PARTITION BY segment_id), item_weight) AS item_weight
        FROM listed
    ),
    item_shares AS (SELECT item_id, {_share("item_weight", "division")} AS item_share FROM weighted)
    SELECT kept.* REPLACE (nullif(shop_code, -1) AS shop_code, nullif(shop_type, -1) AS shop_type),
        CASE WHEN mean_shop_weight > 0 THEN coalesce(shop_weight / mean_shop_weight, 1) ELSE 1 END / quotes
            * stratum_share * item_share AS weight
    FROM kept JOIN stratum_shares USING (item_id, stratum_cell) JOIN item_shares USING (item_id)
    ORDER BY item_id, region, kept.shop_code, kept.shop_type"""
