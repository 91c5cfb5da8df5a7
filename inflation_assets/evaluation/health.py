"""Nothing is silent: what was missing, stale, dropped or asleep, in words."""

from collections.abc import Callable, Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any

import pandas as pd

from inflation_assets.basics import months
from inflation_assets.basics.findings import Finding, nearest
from inflation_assets.basics.months import Month
from inflation_assets.settings.sections import Training


def of_microdata(
    name: str, found: Sequence[Month], features: pd.DataFrame, last: Month, training: Training
) -> Iterator[Finding]:
    if not found:
        yield name, "none were found", True
        return
    if missing := sorted(set(range(found[0], last + 1)) - set(found)):
        yield name, f"missing for {months.spans(missing)}", missing[-1] > last - training.lags
    ends = features.groupby("category").month.max()
    for end, lost in ends[ends < features.month.max()].groupby(ends):
        text = f"division {', '.join(lost.index)} missing after {months.label(end)}"
        yield name, text, bool(end > last - training.window)


def of_classes(items: pd.DataFrame, last: Month) -> Iterator[Finding]:
    if len(dropped := items.month[items.division.isna()]):
        text = f"{len(dropped):,} rows dropped as unclassified: no framework lists their items"
        yield "item_indices", text, bool(dropped.max() == last)


def of_weights(sources: pd.DataFrame, quoted: Sequence[Month]) -> Iterator[Finding]:
    """`sources` has each month's `weight_source`."""
    words = {
        "your file": ("items are weighted by your file", False),
        "class weights": ("items have no weights, so each has an equal share of its class's", False),
        "": ("items count equally within a division. Add a table of their weights, or MM23 for their classes'", True),
    }
    rows = sources[sources.month.isin(quoted)].drop_duplicates().fillna({"weight_source": ""})
    for source, some in rows[rows.weight_source.isin(words)].groupby("weight_source").month:
        yield "price_quotes", f"in {months.spans(some)}, {words[source][0]}", words[source][1]


def of_macro(features: pd.DataFrame, last: Month) -> Iterator[Finding]:
    ends = features.groupby("category").month.max()
    if ends.empty:
        yield "macro_series", "none were found", True
    for end, stale in ends[ends < last].groupby(ends):
        text = f"stale: missing at origins after {months.label(end)}. The fits leave out what is missing"
        yield ", ".join(stale.index), text, True


def of_patterns(expert: str, patterns: Sequence[str], is_own: bool, features: pd.DataFrame) -> Iterator[Finding]:
    """Our own patterns cover several sources of one series, so only one of them need match."""
    names = set(features.category + "/" + features.statistic)
    idle = [pattern for pattern in patterns if not any(fnmatchcase(name, pattern) for name in names)]
    for pattern in idle if names and (is_own or len(idle) == len(patterns)) else ():
        yield f"experts.{expert}.features", f"{pattern} matches no feature{nearest(pattern, names)}", True


def of_costs(absent: Sequence[str], last: Month) -> Iterator[Finding]:
    if absent:
        text = f"no series for {months.label(last)}, so the component forecast takes them as unchanged"
        yield ", ".join(absent), text, True


def of_cleaning(counts: pd.DataFrame) -> Iterator[Finding]:
    totals = counts.groupby("step", sort=False).removed.sum()
    return ((step, f"{removed:,} quotes removed", False) for step, removed in totals.items() if removed)


def of_expert(
    name: str, cache: pd.DataFrame, horizons: Sequence[int], last: Month, *, is_admitted: bool, is_untested: bool
) -> Iterator[Finding]:
    latest = cache[cache.origin_month == last].set_index("horizon").status
    latest = latest.reindex(horizons, fill_value="without enough data")
    for status, some in latest[latest != "deployed"].groupby(latest):
        yield name, f"{status} at {len(some)} of {len(latest)} horizons in {months.label(last)}", True
    if len(slept := cache.origin_month[cache.status == "asleep"].unique()):
        yield name, f"slept at the origins {months.spans(slept)}", False
    if failed := cache.groupby("origin_month").failed_fits.max().sum():
        yield name, f"{failed} fits failed, and could not be chosen", False
    if is_untested and (latest == "deployed").any():
        waiting = f'so it has no weight. To give it some, put admit_untested = ["{name}"] under [scan]'
        yield name, f"too new to test, {'but it has weight' if is_admitted else waiting}", True
    elif not is_admitted and (latest == "deployed").any():
        yield name, "not admitted to the latest pool by the scan tests", False


def of_components(
    classes: Sequence[Month], precise: Sequence[Month], pump: pd.DataFrame, last: Month
) -> Iterator[Finding]:
    """`classes` and `precise` are the months that have class shares, and a three-decimal index."""
    if not classes:
        if precise or len(pump):
            yield "class_weights", "there is no component forecast: it needs the classes' indices and weights", True
        return
    if classes[-1] < last:
        text = "the forecast falls back on the headline's pattern until you add the latest reference tables"
        yield "class_indices", f"missing after {months.label(classes[-1])}: {text}", True
    elif last not in precise:
        yield "class_indices", f"only to one decimal for {months.label(last)}: add the latest reference tables", True
    if pump.empty:
        yield "pump_prices", "none were found, so motor fuels are forecast from crude oil", True
    elif months.of(latest := pump.day.max()) <= last:
        yield "pump_prices", f"stale: the last reading is of {latest}, before the month being forecast", True


def of_announcements(
    rows: pd.DataFrame, standing: pd.DataFrame, today: Month | None, is_cap: Callable[[str], object]
) -> Iterator[Finding]:
    """`today` is None if the data are not live."""
    for row in rows[(rows.origin_month > rows.effective_month) & ~rows.is_shipped].itertuples():
        yield _event(row), f"not used: it became known on {row.known_day}, after that month's figures", True
    for row in rows[(rows.origin_month <= rows.effective_month) & ~rows.is_shipped].itertuples():
        if months.of(row.known_day) > row.effective_month + 1:
            yield _event(row), f"it is applied, but is said to be known on {row.known_day}, after that month", True
    own = standing[~standing.is_shipped]
    for row in own[own.effect.isna()].itertuples():
        yield _event(row), "not used: a percent change needs the classes' indices and weights", True
    for row in own.dropna(subset="effect").itertuples():
        yield _event(row), f"applied: {row.effect:+.2f} points, as known on {row.known_day}", False
    yield from ((_event(row), row.caution, True) for row in own.dropna(subset="caution").itertuples())
    caps = standing[(standing.basis == "total") & standing.name.fillna("").map(is_cap).astype(bool)]
    # Ofgem sets each cap at least 25 working days ahead, so by the end of the month before last.
    if today is not None and len(caps) and (end := int(caps.until_month.max())) <= today:
        yield "Energy cap", f"overdue: none is known from {months.label(end + 1)}. Add it as an announced change", True


def of_cpi(
    last: Month, latest_classes: Month | None, today: Month | None, later_origin: Month | None
) -> Iterator[Finding]:
    """`latest_classes` is the last month of any class index on file, if the run is of the latest data."""
    if later_origin is not None:
        text = f"but an outlook from {months.label(later_origin)} stands, so this one is not published"
        yield "cpi", f"it ends in {months.label(last)}, {text}. Restore the CPI, or withdraw that outlook", True
    if latest_classes is not None and latest_classes > last:
        text = f"but the class indices run to {months.label(latest_classes)}: add the latest D7BT or MM23"
        yield "cpi", f"it ends in {months.label(last)}, {text}", True
    elif today is not None and last < today - 2:
        yield "cpi", f"it ends in {months.label(last)}, and later months have been released", True


def _event(row: Any) -> str:
    return f"{row.name if isinstance(row.name, str) else 'An announcement'} for {months.label(row.effective_month)}"
