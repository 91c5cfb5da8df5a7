"""Price quotes, item and segment indices, and classification frameworks, in every layout since 1988."""

import datetime as dt
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid, Rows
from inflation_assets.sources.formats.sheets import Sheet
from inflation_assets.sources.kinds import Kind, Reading, numbered, tidy
from inflation_assets.sources.layouts.repeats import once_each

ONS_QUOTES = "ONS price quotes"
LONG_RUN_QUOTES = "Long Run Prices Database"

_VALID_CODES = {"3", "4", "53", "54", "TRUE"}
_FRAMEWORK_COLUMNS = ["item_id", "coicop4_id", "coicop5_id", "start_date", "end_date"]


def read_quotes(grid: Grid) -> Reading | None:
    if len({"quote_date", "shop_code", "price", "indicator_box", "validity"} & set(grid.names)) < 2:
        return None
    is_ons = bool({"validity", "shop_type", "stratum_cell"} & set(grid.names))
    layout = ONS_QUOTES if is_ons else LONG_RUN_QUOTES
    return Reading(Kind.QUOTES, layout, grid.sheet.name, _quotes(grid, is_ons), grid.notes)


def _quotes(grid: Grid, is_ons: bool) -> Iterator[pa.Table]:
    # The long-run database renumbers some items; frameworks and weights use the ONS's own ids.
    month, item, region, shop, price = (
        grid.require("price quotes", *names)
        for names in (["quote_date"], ["item_id_raw", "item_id", "cs_id"], ["region"], ["shop_code"], ["price"])
    )
    validity, base_validity = grid.find("validity"), grid.find("base_validity")
    if validity is None:
        grid.notes.append("there are no validity codes, so every quote counts as valid")
    for rows in grid.rows(month):
        segments = rows.identifier(grid.find("cs_id"))
        table = tidy(
            Kind.QUOTES,
            month=rows.month(month),
            item_id=rows.required(item, pc.coalesce(rows.identifier(item), segments)),
            segment_id=segments,
            region=rows.whole(region),
            shop_code=rows.whole(shop),
            shop_type=rows.whole(grid.find("shop_type")),
            price=_denoised(rows.number(price)) if is_ons else _from_single_precision(rows.number(price)),
            indicator=rows.convert(grid.find("indicator_box"), _indicator, pa.string()),
            is_valid=rows.convert(validity, _is_valid, pa.bool_()).fill_null(True),
            base_price=_denoised(rows.number(grid.find("base_price_cpi", "base_price"))),
            is_base_valid=rows.convert(base_validity, _is_valid, pa.bool_()).fill_null(True),
            shop_weight=_weights(rows, grid.find("shop_weight")),
            stratum_cell=rows.whole(grid.find("stratum_cell")),
            stratum_weight=_weights(rows, grid.find("stratum_weight")),
        )
        yield numbered(table, rows.numbers)


def read_item_indices(grid: Grid) -> Reading | None:
    names = set(grid.names)
    if not {"item_id", "cs_id"} & names and "all_gm_index" not in names:
        return None
    if not {"index_date", "all_gm_index", "cpi_index"} & names:
        return None
    layout = "ONS item indices" if "item_id" in names else "ONS consumption segment indices"
    batches = once_each(grid, Kind.ITEM_INDICES, _item_indices(grid), ["month", "item_id"])
    return Reading(Kind.ITEM_INDICES, layout, grid.sheet.name, batches, grid.notes)


def _item_indices(grid: Grid) -> Iterator[tuple[Rows, pa.Table]]:
    # ITEM_INDEX and ITEM_WEIGHT belong to the RPI.
    month, item, index, weight = (
        grid.require("item indices", *names)
        for names in (
            ["index_date"],
            ["item_id", "cs_id"],
            ["all_gm_index", "cpi_index"],
            ["coicop_weight", "cpi_weight"],
        )
    )
    for rows in grid.rows(month):
        table = tidy(
            Kind.ITEM_INDICES,
            month=rows.month(month),
            item_id=rows.required(item, rows.identifier(item)),
            description=rows.text(grid.find("item_desc", "cs_desc")),
            cpi_index=_denoised(rows.number(index)),
            cpi_weight=_weights(rows, weight),
            coicop_class=rows.convert(grid.find("coicop4_id"), _coicop_class, pa.int32()),
        )
        yield rows, table


def read_framework(grid: Grid) -> Reading | None:
    if "coicop4_id" not in grid.names:
        return None
    return Reading(Kind.FRAMEWORK, "ONS classification framework", grid.sheet.name, _framework(grid), grid.notes)


def read_headless_framework(sheet: Sheet) -> Reading | None:
    """The 2022 framework was published without a header."""
    pattern = r"\d{6},\d{5,6},\d{1,8},(19|20)\d{4},\d{6}"
    if sheet.head and re.fullmatch(pattern, ",".join(sheet.head[0])):
        return read_framework(Grid(sheet, -1, _FRAMEWORK_COLUMNS))
    return None


def _framework(grid: Grid) -> Iterator[pa.Table]:
    item, code = grid.require("a classification framework", "item_id", "cs_id"), grid.find("coicop4_id")
    start, end = grid.find("start_date"), grid.find("end_date")
    assert code is not None
    for rows in grid.rows(item, lambda cell: bool(re.fullmatch(r"(?i)(cp)?\d{6}\w*", cell))):
        rows.learn_date_order(start, end)
        classes = rows.required(code, rows.convert(code, _coicop_class, pa.int32()))
        yield tidy(
            Kind.FRAMEWORK,
            item_id=rows.required(item, rows.identifier(item)),
            division=pc.divide(classes, pa.scalar(10_000, pa.int32())),
            coicop_class=classes,
            start_month=rows.convert(start, lambda cell: _bound(cell, grid.day_first), pa.date32()),
            end_month=rows.convert(end, lambda cell: _bound(cell, grid.day_first), pa.date32()),
        )


def _bound(cell: str, day_first: bool | None) -> dt.date | None:
    day = None if cell.startswith("9999") else cells.date(cell, day_first)
    return day and day.replace(day=1)


def _coicop_class(cell: str) -> int | None:
    """10101, CP0111 and 01.1.1 are one class."""
    if match := re.match(r"(?:CP(\d\d)(\d)(\d)|(\d\d?)\.(\d)\.(\d))", cell.upper()):
        division, group, within = (int(part) for part in match.groups() if part)
        return 10_000 * division + 100 * group + within
    code = cells.whole_number(cell.replace(",", "."), ".")
    if code is not None and not 10_000 <= code < 160_000:
        raise ValueError("is not a COICOP class, such as 10101 or CP0111")
    return code


def _indicator(cell: str) -> str | None:
    return None if cell.lower() in cells.MISSING else cell.upper()


def _is_valid(cell: str) -> bool | None:
    if cell.upper() in ("TRUE", "FALSE"):
        return cell.upper() in _VALID_CODES
    code = cells.whole_number(cell.replace(",", "."), ".")
    return None if code is None else str(code) in _VALID_CODES


def _weights(rows: Rows, column: int | None) -> pa.Array:
    weights = _denoised(rows.number(column))
    rows.check(pc.less(weights, 0).fill_null(False), "a weight is negative")
    return weights


def _denoised(values: pa.Array) -> pa.Array:
    """Some files have 0.42100000000000004 where others have 0.421."""
    return pa.array(np.round(values.to_numpy(zero_copy_only=False), 8), from_pandas=True)


def _from_single_precision(values: pa.Array) -> pa.Array:
    """Stata kept these prices in 32 bits, and its CSV export writes 0.59 as .58999997."""
    encoded = pc.dictionary_encode(values.cast(pa.float32()))
    return encoded.dictionary.cast(pa.string()).cast(pa.float64()).take(encoded.indices)
