"""Ofgem's workbook carries the shipped calendar on. The calendar stands where it has a cap, as it knows the dates."""

import datetime as dt

import pandas as pd

from inflation_assets.basics import months
from inflation_assets.basics.findings import Finding

NAME, OFGEM = "Energy cap", "Ofgem"
SAME_WITHIN = 1.5
"""Points. The calendar follows Ofgem's headline bill, whose mix of fuels differs a little from the workbook's."""

LARGEST_CHANGE = 90


def later_caps(levels: pd.DataFrame, calendar: pd.DataFrame) -> tuple[pd.DataFrame, list[Finding]]:
    """Rows for the calendar. `levels` has each period's bills, in order."""
    known = calendar[calendar.is_shipped & (calendar.basis == "total") & calendar.source.str.startswith(OFGEM)]
    is_next = levels.month == levels.until_month.shift() + 1
    levels = levels.assign(percent=(100 * (levels.electricity + levels.gas).pct_change()).where(is_next).round(2))
    if known.empty or (later := levels[levels.month > known.effective_month.max()]).empty:
        return calendar[:0], []
    # Ofgem changes its typical consumption now and then, which would pass for a change in prices.
    recent = known.drop_duplicates("effective_month", keep="last").set_index("effective_month").percent.tail(4)
    gaps = (levels.set_index("month").percent.reindex(recent.index) - recent).abs()
    if (gaps <= SAME_WITHIN).sum() < 2 or not (later.percent.abs() <= LARGEST_CHANGE).all():
        text = "its caps are not used, as they do not join the shipped ones. Add the latest as an announced change"
        return calendar[:0], [(later.file.iloc[0], text, True)]
    rows = later.rename(columns={"month": "effective_month"}).drop(columns=["electricity", "gas", "row"])
    rows = rows.assign(
        name=NAME,
        # It has no dates. Ofgem gives at least 25 working days' notice, so this errs late.
        known_day=[months.first_day(month - 1) - dt.timedelta(days=1) for month in later.month],
        classes="household_energy",
        pass_through=1.0,
        basis="total",
        source=f"{OFGEM}, the workbook of cap levels",
        is_shipped=True,
    )
    last = rows.iloc[-1]
    text = (
        f"{last.percent:+.1f}% from {months.label(last.effective_month)}, from Ofgem's workbook. Check it against "
        "the announcement: a new typical consumption, or a subsidy, needs a row of your own"
    )
    is_replaced = (calendar.effective_month[~calendar.is_shipped] == last.effective_month).any()
    return rows, [(NAME, text, not is_replaced)]
