"""Announced price changes: an effect on the headline, or a percent change in some classes."""

import datetime as dt
import re
from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from inflation_assets.basics import months
from inflation_assets.components.classes import NAMED, members
from inflation_assets.sources.cpi_classes import CLASS_CODES
from inflation_assets.sources.formats import cells
from inflation_assets.sources.formats.grid import Grid, Rows
from inflation_assets.sources.kinds import Kind, Reading, numbered, tidy

WHAT = "announced price changes"
LARGEST_EFFECT = 5
LOWEST_PERCENT, HIGHEST_PERCENT = -90, 200
HIGHEST_PASS_THROUGH = 2
_PERCENT_COLUMNS = ("percent", "percent_change")


def read_announcements(grid: Grid) -> Reading | None:
    if not {"effective_month", "known_date"} & set(grid.names):
        return None
    return Reading(Kind.ANNOUNCEMENTS, WHAT, grid.sheet.name, _announcements(grid), grid.notes)


def _announcements(grid: Grid) -> Iterator[pa.Table]:
    known = grid.require(WHAT, "known_date", "known_day", "known_month")
    effective, until = grid.require(WHAT, "effective_month"), grid.find("until_month")
    grid.require(WHAT, "effect", *_PERCENT_COLUMNS)
    # In a file of effects alone, a class is only a label.
    classes = grid.find("classes", "class", "coicop") if grid.find(*_PERCENT_COLUMNS) is not None else None
    grid.text_columns.add(classes)
    for rows in grid.rows(effective):
        rows.learn_date_order(known, effective, until)
        days = rows.required(
            known, rows.day(known, _month_end if grid.names[known] == "known_month" else cells.latest_day)
        )
        starts = rows.month(effective)
        ends = months.from_dates(rows.day(until, cells.date).cast(pa.date32()).fill_null(starts))
        rows.check(ends < months.from_dates(starts), "until_month is before effective_month")
        table = tidy(
            Kind.ANNOUNCEMENTS,
            known_month=months.to_dates(months.from_dates(days)),
            known_day=days,
            effective_month=starts,
            until_month=months.to_dates(ends),
            name=rows.text(grid.find("name")),
            source=rows.text(grid.find("source")),
            **_terms(rows, classes),
        )
        yield numbered(table, rows.numbers)


def _month_end(cell: str, day_first: bool | None) -> dt.date | None:
    """A spreadsheet turns a month into its first day."""
    day = cells.date(cell, day_first)
    return months.first_day(months.of(day) + 1) - dt.timedelta(days=1) if day and day.day == 1 else day


def _terms(rows: Rows, classes: int | None) -> dict[str, pa.Array]:
    grid, mark = rows.grid, rows.grid.decimal_mark()
    terms = {
        "effect": rows.percent(grid.find("effect")),
        "percent": rows.percent(grid.find(*_PERCENT_COLUMNS)),
        "classes": rows.convert(classes, lambda cell: _classes(cell, mark), pa.string()),
        "pass_through": rows.convert(
            grid.find("pass_through"), lambda cell: _share(cell, mark), pa.float64()
        ).fill_null(1),
        "basis": rows.convert(grid.find("basis"), _basis, pa.string()).fill_null("extra"),
    }
    has_effect, has_percent, has_classes = (
        np.array(terms[name].is_valid()) for name in ("effect", "percent", "classes")
    )
    effect, percent, passed = (np.array(terms[name]) for name in ("effect", "percent", "pass_through"))
    rows.check(has_effect & (has_percent | has_classes), "give either effect, or classes and percent, but not both")
    rows.check(~has_effect & ~(has_percent & has_classes), "it has neither an effect, nor classes with a percent")
    rows.check(
        abs(effect) > LARGEST_EFFECT,
        f"an effect of more than {LARGEST_EFFECT} points looks like the wrong unit. It is in percentage points on the "
        "headline's monthly rate: for a change in some prices, give classes and percent",
    )
    rows.check(
        (percent < LOWEST_PERCENT) | (percent > HIGHEST_PERCENT),
        f"a percent outside {LOWEST_PERCENT} to {HIGHEST_PERCENT} looks like the wrong unit. Write a rise of 5% as 5",
    )
    rows.check(
        (passed < 0) | (passed > HIGHEST_PASS_THROUGH),
        f"a pass_through outside 0 to {HIGHEST_PASS_THROUGH} looks like the wrong unit. Write 60% as 0.6",
    )
    rows.check(
        has_effect & ((passed != 1) | (np.array(terms["basis"]) != "extra")),
        "pass_through and the basis total go with classes and percent. An effect is added as it stands",
    )
    return terms


def _share(cell: str, mark: cells.DecimalMark) -> float | None:
    number = cells.number(cell.removesuffix("%").strip(), mark)
    return number / 100 if number and cell.endswith("%") else number


def _basis(cell: str) -> str | None:
    if cell.lower() not in {"extra", "total", *cells.MISSING}:
        raise ValueError("is neither extra nor total")
    return None if cell.lower() in cells.MISSING else cell.lower()


def _classes(cell: str, mark: cells.DecimalMark) -> str | None:
    if cell.lower() in cells.MISSING:
        return None
    if re.fullmatch(r"\d\d?,\d", cell):
        if mark != ",":
            raise ValueError("is ambiguous: it could be one class or two divisions. Write 04.5, or 04 05")
        cell = cell.replace(",", ".")
    words = re.split(r"[\s,;]+", re.sub(r"[-\u2013]\s*", "-", cell).strip(",; "))
    chosen = [f"-{_code(word[1:])}" if word.startswith("-") else _code(word) for word in words]
    if chosen[0] == "all" and chosen[1:] and not chosen[1].startswith("-"):
        raise ValueError(f"would mean every class. Leave out 'all' to mean only {chosen[1]}")
    if not members(CLASS_CODES, text := " ".join(chosen)).any():
        raise ValueError("leaves no class. Name some before taking any out, as in 'all -04.5'")
    return text


def _code(word: str) -> str:
    """A named set, or a COICOP code as the ONS writes it, from forms such as 4.5, 1, 10.0 and 40501."""
    if word.lower() in NAMED:
        return word.lower()
    code = re.sub(r"(\.0+)+$", "", word.upper())
    if match := re.fullmatch(r"(\d\d?)0(\d)0(\d)", code):
        code = re.sub(r"(\.0)+$", "", ".".join(match.groups()))
    code = re.sub(r"^\d(?!\d)", r"0\g<0>", code)
    if not re.fullmatch(r"\d\d(\.\d){0,2}[AB]?", code) or not members(CLASS_CODES, code).any():
        whole = next((other for other in CLASS_CODES if code.startswith(f"{other}.")), None)
        hint = f"The CPI is not split below {whole}" if whole else f"Give COICOP codes, or any of {', '.join(NAMED)}"
        raise ValueError(f"names an unknown class, {word}. {hint}")
    return code
