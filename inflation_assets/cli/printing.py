"""What commands print on standard output."""

import csv
import datetime as dt
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TYPE_CHECKING, Any

from inflation_assets.basics import months
from inflation_assets.storage.home import Launch

if TYPE_CHECKING:
    import pandas as pd


def print_outlook(outlook: "pd.DataFrame", parts: "pd.DataFrame", launch: Launch) -> None:
    source = "SIMULATED data" if launch.is_simulated else "UK data"
    print(
        f"Inflation outlook from {months.label(launch.last_month or 0)}, in percent "
        f"({source}, profile {launch.profile}{f', as of {launch.as_of}' if launch.as_of else ''})"
    )
    if launch.experiment:
        print(f"EXPERIMENT, not published: {launch.experiment}")
    if outlook.empty:
        print("There is none: every expert is asleep or still warming up.")
        return

    def rate(value: float) -> str:
        return "-" if value != value else f"{value:z.2f}"

    rows: list[tuple] = [
        (months.label(row.target_month), row.horizon, rate(row.monthly_rate), rate(row.annual_rate),
         f"{rate(row.annual_low_80)} to {rate(row.annual_high_80)}".replace("- to -", "-"))
        for row in outlook.itertuples()
    ]  # fmt: skip
    shown = {
        name: some.set_index("horizon").annual_rate
        for name, some in parts.groupby("component")
        if name in ("core", "services")
    }
    rows = [(*row, *(rate(rates[row[1]]) for rates in shown.values())) for row in rows]
    print_columns([("month", "horizon", "monthly", "12-month", "80% band", *shown), *rows])


def health_lines(findings: "pd.DataFrame", most_names: int | None = None) -> Iterator[str]:
    """What each file was used for, which of the user's announcements were applied, and then the warnings."""
    uses = findings[(findings.topic == "files") & findings.detail.str.startswith("used for") & ~findings.is_warning]
    for use, names in uses.groupby("detail", sort=False).subject:
        shown = list(names) if len(names) <= (most_names or len(names)) else [names.iloc[0], f"{len(names) - 1} more"]
        yield f"{use[0].upper()}{use[1:]}: {', '.join(shown)}" if ":" not in use else f"{', '.join(shown)}: {use}"
    for row in findings[findings.detail.str.startswith(("applied:", "taken as real"))].itertuples():
        yield f"{row.subject}: {row.detail}"
    for row in findings[findings.is_warning].itertuples():
        yield f"Warning: {row.subject}: {row.detail}"


def standing(published: Sequence[dict[str, Any]]) -> str:
    if not published:
        return "No outlook has been published."
    latest = published[-1]
    text = f"outlook {latest['outlook_id']} of published_outlooks, dated {latest['as_of_date']}"
    if "withdrawn_on" in latest:
        return f"Warning: {text}, was WITHDRAWN on {latest['withdrawn_on']}: {latest['withdrawal_reason']}"
    return f"The latest published is {text}."


def print_columns(rows: Sequence[Sequence[object]], align: Callable[[str, int], str] = str.rjust) -> None:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        print(
            "  ".join(
                [str(first).ljust(widths[0]), *(align(str(c), w) for c, w in zip(rest, widths[1:], strict=True))]
            ).rstrip()
        )


def print_csv(rows: Iterable[Sequence[Any]]) -> None:
    csv.writer(sys.stdout, lineterminator="\n").writerows([_cell(value) for value in row] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return value.isoformat() if isinstance(value, dt.date) else value
