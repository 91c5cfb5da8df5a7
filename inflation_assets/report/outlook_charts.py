"""The outlook, what moved it, and how past outlooks fared."""

from typing import Any

import pandas as pd

from inflation_assets.combination.bands import COVERAGES
from inflation_assets.report.charts import BLUE, DASHES, GREY, INK, PALETTE, Query, View, canvas, legend, words

PARTS = {
    "from_surprise": "the latest CPI",
    "from_revisions": "experts' revisions",
    "from_weights": "shifts in weight",
    "from_announcements": "announcements",
}


def latest_outlook(query: Query) -> pd.DataFrame:
    return query("FROM outlook WHERE origin_month = (SELECT latest_month FROM about) ORDER BY horizon")


def fan_chart(query: Query, about: Any, height: float = 3.5) -> View:
    path = latest_outlook(query).dropna(subset="annual_rate")
    if path.empty:
        return View("There is no path of 12-month rates: it needs a forecast at every horizon from 1.")
    past = query("SELECT month, annual_rate FROM inflation ORDER BY month").tail(30)
    figure, axes = canvas("CPI, 12-month rate, %", is_simulated=about.is_simulated, height=height, left=0.08)
    months, last = [past.month.iloc[-1], *path.target_month], past.annual_rate.iloc[-1]
    axes.axhline(2, color=GREY, linewidth=0.8, linestyle=":")
    axes.plot(past.month, past.annual_rate, color=INK, label="outturn")
    axes.plot(months, [last, *path.annual_rate], color="#003F63", linestyle="--", label="forecast")
    for depth, (coverage, shade) in enumerate(zip(COVERAGES, ("#6FB0D6", "#A9D0E8", "#D9EAF5"), strict=True)):
        low, high = ([last, *path[f"annual_{side}_{coverage}"]] for side in ("low", "high"))
        axes.fill_between(months, low, high, color=shade, linewidth=0, label=f"{coverage}%", zorder=1 - depth / 10)
    legend(figure, 5)
    shown = path[path.horizon <= 12].iloc[-1]
    band = (
        f", with an 80% band of {shown.annual_low_80:.1f} to {shown.annual_high_80:.1f}"
        if pd.notna(shown.annual_low_80)
        else ""
    )
    return View(
        f"Inflation is {last:.1f}% now, and is forecast at {shown.annual_rate:.1f}% "
        f"in {shown.target_month:%B %Y}{band}.",
        figure,
    )


def headline_change(query: Query) -> pd.Series | None:
    """The change for last month's year-ahead target. Later 12-month rates do not contain the latest outturn."""
    changes = latest_outlook(query).dropna(subset="annual_change").query("horizon < 12")
    return changes.iloc[-1] if len(changes) else None


def what_changed(query: Query, about: Any) -> View:
    changes = latest_outlook(query).dropna(subset="annual_change")
    if changes.empty:
        return View("There is no outlook from last month to compare with.")
    figure, axes = canvas("Change in the 12-month rate, points", is_simulated=about.is_simulated, legend_rows=2)
    above = below = 0 * changes.annual_change
    for (column, label), colour in zip(PARTS.items(), PALETTE, strict=False):
        if (part := changes[column]).any():
            axes.bar(changes.horizon, part, bottom=above.where(part >= 0, below), color=colour, label=label)
            above, below = above + part.clip(lower=0), below + part.clip(upper=0)
    axes.plot(changes.horizon, changes.annual_change, color=INK, marker=".", label="total")
    axes.use_sticky_edges = False
    by_horizon(axes)
    legend(figure, 3)
    largest = changes[list(PARTS)].abs().sum().idxmax()
    return View(f"Across the path, most of the movement since last month came from {PARTS[largest]}.", figure)


def coverage_charts(query: Query, about: Any) -> dict[str, View]:
    return {"": _coverage_chart(query, about)}


def bank_charts(query: Query, about: Any) -> dict[str, View]:
    return {"": _bank_chart(query, about)}


def _coverage_chart(query: Query, about: Any) -> View:
    rows = query("FROM band_coverage WHERE measure = 'annual' AND nominal = 80 AND period <> 'all' ORDER BY horizon")
    if rows.empty:
        return View("No band has met its outturn yet.")
    figure, axes = canvas("Outturns inside the 80% band, %", is_simulated=about.is_simulated, legend_rows=2)
    axes.axhline(80, color=INK, linewidth=0.8, linestyle=":")
    for at, (period, some) in enumerate(rows.groupby("period")):
        axes.plot(
            some.horizon, some.coverage, color=PALETTE[at % 10], linestyle=DASHES[at % 4], label=words(str(period))
        )
    axes.set_ylim(0, 103)
    by_horizon(axes)
    legend(figure, 3)
    means = rows.groupby("period").coverage.mean()
    return View(
        f"Over all horizons, the 80% band held {means.max():.0f}% of 12-month rates in its best period "
        f"({words(means.idxmax())}), and {means.min():.0f}% in its worst ({words(means.idxmin())}).",
        figure,
    )


def _bank_chart(query: Query, about: Any) -> View:
    errors = query("FROM annual_accuracy WHERE period = '2007_2024'").pivot(
        index="quarters_ahead", columns="model", values="mae"
    )
    if "mpr" not in errors or "combined" not in errors:
        return View("Add a file of the Bank of England's projections to the raw folder to compare with them.")
    figure, axes = canvas("MAE of the quarterly 12-month rate, 2007-2024", is_simulated=about.is_simulated)
    axes.plot(errors.combined, color=BLUE, marker="o", label="this forecast")
    axes.plot(errors.mpr, color=PALETTE[1], marker="s", linestyle="--", label="Monetary Policy Report")
    axes.set(xlabel="quarters ahead", ylim=(0, None))
    legend(figure)
    wins = int((errors.combined < errors.mpr).sum())
    return View(
        f"This forecast erred less than the Bank's at {wins} of {len(errors)} horizons, on the same quarters.", figure
    )


def by_horizon(axes: Any) -> None:
    axes.set_xlabel("months ahead", labelpad=1)
    axes.xaxis.get_major_locator().set_params(integer=True)
