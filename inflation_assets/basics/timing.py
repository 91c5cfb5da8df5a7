"""Dates in words, for `status`, the report and the webhook alike."""

import datetime as dt

from inflation_assets.basics import months
from inflation_assets.basics.months import Month


def next_release(origin: Month, day: dt.date | None) -> str:
    """`day` is from the ONS's calendar, if that is on file."""
    when = f"on {day:%A} {day.day} {day:%B %Y}" if day else f"between 13 and 26 {months.first_day(origin + 2):%B %Y}"
    return f"The CPI for {months.first_day(origin + 1):%B %Y} is due {when}."


def age(last_day: dt.date, today: dt.date) -> str:
    days = (today - last_day).days
    return "current" if days <= 0 else f"{days:,} day{'s' * (days > 1)} old"
