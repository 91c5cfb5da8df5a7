"""Merge the editions of the classification framework. Where two class an item differently, the later wins."""

import re
from collections.abc import Sequence

import pandas as pd

from inflation_assets.basics.findings import Finding
from inflation_assets.panel.items import OPEN_END
from inflation_assets.sources.inventory import Source, of_kind, traced
from inflation_assets.sources.kinds import SCHEMAS, Kind

COLUMNS = SCHEMAS[Kind.FRAMEWORK].names


def merged_framework(sources: Sequence[Source]) -> tuple[pd.DataFrame, list[Finding]]:
    editions, findings = of_kind(sources, Kind.FRAMEWORK), []
    rows = traced(editions, Kind.FRAMEWORK)
    by_item = rows.groupby("item_id")
    is_contested = (by_item.coicop_class.transform("nunique") > 1) & (by_item.source.transform("nunique") > 1)
    kept = [rows[~is_contested]]
    for item, rivals in rows[is_contested].groupby("item_id"):
        ranked, is_by_time = _oldest_first([editions[at] for at in rivals.source.unique()])
        standing: list[dict] = []
        for edition in ranked:
            later = rivals[rivals.file == edition.name].to_dict("records")
            for new in later:
                for old in [old for old in standing if _is_corrected(old, new)]:
                    standing = [row for row in standing if row is not old] + _outside(old, new)
                    text = f"it moves item {item} from class {old['coicop_class']} to {new['coicop_class']}"
                    why = ", and wins because it was saved later. To settle that, name it in inputs.prefer"
                    findings.append((edition.name, text + why * is_by_time, is_by_time))
            standing += later
        kept.append(pd.DataFrame(standing))
    merged = pd.concat(kept).drop_duplicates(COLUMNS).sort_values(COLUMNS, ignore_index=True)
    return merged, list(dict.fromkeys(findings))


def _oldest_first(editions: list[Source]) -> tuple[list[Source], bool]:
    """By preference, then the year in each name, then the download. Also says if only the files' times decided."""
    years = [re.findall(r"(?<!\d)(?:19|20)\d\d", edition.path.name) for edition in editions]
    evidence = {
        edition.name: (
            edition.is_preferred,
            max(found) if all(years) else "",
            edition.download.precedence if edition.download else "own",
        )
        for edition, found in zip(editions, years, strict=True)
    }
    ranked = sorted(editions, key=lambda edition: (evidence[edition.name], edition.path.stat().st_mtime_ns))
    return ranked, evidence[ranked[-1].name] == evidence[ranked[-2].name]


def _span(row: dict) -> tuple[float, float]:
    start, end = row["start_month"], row["end_month"]
    return -OPEN_END if pd.isna(start) else start, OPEN_END if pd.isna(end) else end


def _is_corrected(old: dict, new: dict) -> bool:
    (old_start, old_end), (start, end) = _span(old), _span(new)
    return old["coicop_class"] != new["coicop_class"] and old_start <= end and start <= old_end


def _outside(old: dict, new: dict) -> list[dict]:
    (old_start, old_end), (start, end) = _span(old), _span(new)
    return [old | {"end_month": start - 1}] * bool(old_start < start) + [old | {"start_month": end + 1}] * bool(
        end < old_end
    )
