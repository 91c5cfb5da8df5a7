"""The paper's figures, from our data."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.dates import date2num
from matplotlib.patches import Rectangle

from inflation_assets.evaluation.bootstrap import interval_statistics
from inflation_assets.evaluation.intervals import scanned_cells
from inflation_assets.evaluation.scan import CONSTANT
from inflation_assets.report.charts import (
    BLUE,
    DASHES,
    DIVERGING,
    INK,
    ORANGE,
    PALETTE,
    Query,
    View,
    canvas,
    colours,
    legend,
    words,
)
from inflation_assets.report.outlook_charts import by_horizon

Views = dict[str, View]
"""The choices that a chart's menu offers."""

MOST_PAIRS = 15
MAIN_PERIODS = "('pre_2020', 'post_2020')"


def against_outturns(query: Query, about: Any) -> Views:
    rows, incumbent = (
        query("FROM forecasts WHERE actual IS NOT NULL ORDER BY target_month"),
        about.experts.split(",")[0],
    )
    views = {}
    for horizon, some in rows.groupby("horizon"):
        paths = some.pivot(index="target_month", columns="model", values="forecast")
        actual = some.groupby("target_month").actual.first()
        figure, axes = canvas("Monthly inflation, 3-month average, %", is_simulated=about.is_simulated)
        axes.plot(actual.rolling(3).mean(), color=INK, linewidth=1, label="outturn")
        for model, colour, dashes in ((incumbent, ORANGE, "--"), ("combined", BLUE, "-")):
            if model in paths:
                axes.plot(
                    paths[model].rolling(3).mean(), color=colour, linestyle=dashes, linewidth=1.2, label=words(model)
                )
        legend(figure)
        mae = (paths.combined - actual).abs().mean()
        views[str(horizon)] = View(
            f"At horizon {horizon}, the combined forecast missed the monthly rate by {mae:.2f} points on average.",
            figure,
        )
    return views


def weight_paths(query: Query, about: Any) -> Views:
    rows, colour_of, views = query("FROM weights ORDER BY origin_month"), colours(about.experts.split(",")), {}
    for horizon, some in rows.groupby("horizon"):
        weights = some.pivot(index="origin_month", columns="expert", values="weight").fillna(0)
        weights = weights[[name for name in colour_of if name in weights]]
        figure, axes = canvas(
            "Weight, by forecast origin", is_simulated=about.is_simulated, legend_rows=-(-len(colour_of) // 3)
        )
        labels, fills = [words(name) for name in weights], [colour_of[name] for name in weights]
        axes.stackplot(weights.index, weights.T, labels=labels, colors=fills, edgecolor="white", linewidth=0.4)
        axes.margins(0)
        legend(figure, 3)
        latest = weights.iloc[-1]
        views[str(horizon)] = View(
            f"At horizon {horizon}, {words(latest.idxmax())} now has the most weight, {latest.max():.0%}.", figure
        )
    return views


def improvement_maps(query: Query, about: Any) -> Views:
    rows = query(f"FROM improvements WHERE period IN {MAIN_PERIODS} AND gain IS NOT NULL")
    rows = rows[rows.candidate.isin([*about.experts.split(","), "combined"]) != (rows.benchmark == "two_expert")]
    views = {}
    for benchmark, some in rows.groupby("benchmark"):
        some = some[some.candidate.str.startswith("three") | (benchmark != "two_expert")]
        gains = some.pivot(index=["period", "candidate"], columns="horizon", values="gain").sort_index(
            ascending=[False, True]
        )
        if gains.empty:
            continue
        height = 1.5 + 0.2 * len(gains)
        figure, axes = canvas(
            f"Fall in MAE from {words(str(benchmark))}, %",
            is_simulated=about.is_simulated,
            height=height,
            left=0.34,
            legend_rows=0,
        )
        limit = max(float(np.nanpercentile(gains.abs(), 95)), 1.0)
        figure.colorbar(
            axes.imshow(gains, cmap=DIVERGING, vmin=-limit, vmax=limit, aspect="auto", interpolation="none"), pad=0.02
        )
        axes.set_yticks(
            range(len(gains)), [f"{words(model)[:14]}, {words(period)}" for period, model in gains.index], fontsize=8.5
        )
        _label_horizons(axes.xaxis, gains.columns)
        axes.set_xlabel("months ahead", labelpad=1)
        axes.grid(False)
        model = "three_expert" if benchmark == "two_expert" else "combined"
        means = some[some.candidate == model].groupby("period").gain.mean().sort_index(ascending=False)
        changes = " and ".join(
            f"{abs(gain):.1f}% {'lower' if gain >= 0 else 'higher'} in {words(period)}"
            for period, gain in means.items()
        )
        views[words(str(benchmark))] = View(
            f"Purple is better. The {words(model)} forecast's MAE was {changes or 'not scored'}.", figure
        )
    return views


def scan_maps(query: Query, about: Any) -> Views:
    tests = query("FROM scan_tests WHERE as_of_month = (SELECT latest_month FROM about) AND test = 'occasional'")
    errors = query(
        "SELECT model, target_month, horizon, abs(forecast - actual) AS error FROM forecasts WHERE actual IS NOT NULL"
    )
    errors = errors.pivot(index="target_month", columns=["model", "horizon"], values="error").sort_index(axis=1)
    views = {}
    # Among many experts, the pairs that decide admission are enough: those against a member of the pool.
    tests = tests[tests.benchmark.isin(about.pool.split(","))] if len(tests) > MOST_PAIRS else tests
    for test in tests.itertuples():
        shortest = int(about.scan_min_length)
        losses = (errors[test.benchmark] - errors[test.candidate]).dropna(axis=1, thresh=shortest).dropna(how="all")
        losses = losses.asfreq("MS")
        series = np.array(losses.T, order="C")
        cells = scanned_cells(series, shortest, int(min(about.scan_max_length, len(losses))))
        scores = interval_statistics(series, cells, shortest, float(about.scan_gamma), CONSTANT)[0].max(axis=2)
        scores[np.isinf(scores)] = np.nan
        figure, axes = canvas(
            "Best scan score, by the interval's first month", is_simulated=about.is_simulated, legend_rows=0
        )
        limit, starts = np.nanmax(np.abs(scores), initial=1e-9), losses.index[: scores.shape[1]]
        mesh = axes.pcolormesh(
            starts, np.arange(len(scores)), scores, cmap=DIVERGING, vmin=-limit, vmax=limit, rasterized=True
        )
        figure.colorbar(mesh, pad=0.02)
        first, last = date2num([test.start_month, test.end_month])
        row = losses.columns.get_loc(test.horizon)
        axes.add_patch(
            Rectangle(
                (first - 15, row - 0.5), last - first + 30, 1, fill=False, edgecolor=INK, linewidth=1.5, clip_on=False
            )
        )
        _label_horizons(axes.yaxis, losses.columns)
        axes.set_ylabel("months ahead")
        axes.grid(False)
        verdict = "more than chance" if test.p_value <= about.scan_level else "within chance"
        views[f"{words(test.candidate)} against {words(test.benchmark)}"] = View(
            f"The box is the best run for {words(test.candidate)}: {test.start_month:%b %Y} to {test.end_month:%b %Y} "
            f"at horizon {test.horizon}, {verdict} (p = {test.p_value:.3f}).",
            figure,
        )
    return views


def shapley_charts(query: Query, about: Any) -> Views:
    rows, views = query(f"FROM shapley_values WHERE period IN {MAIN_PERIODS}"), {}
    dated = query("SELECT as_of_month FROM studies WHERE name = 'shapley_values'").as_of_month
    for (expert, scheme, period), some in rows.groupby(["expert", "scheme", "period"]):
        values = some.pivot(index="horizon", columns="feature_group", values="value")
        figure, axes = canvas(
            "Share of the fall in MAE, %", is_simulated=about.is_simulated, legend_rows=-(-values.shape[1] // 2)
        )
        axes.axhline(0, color=INK, linewidth=0.8)
        for at, group in enumerate(values):
            axes.plot(values[group], color=PALETTE[at % 10], linestyle=DASHES[at % 4], marker=".", label=words(group))
        by_horizon(axes)
        legend(figure, 2)
        means = values.mean()
        views[f"{words(expert)}, {scheme}, {words(period)}"] = View(
            f"Adding {words(expert)} changed MAE by {-means.sum():+.1f}% on average, "
            f"and {words(means.idxmax())} did best "
            f"({means.max():+.1f} points), on data to {dated.iloc[0]:%b %Y}.",
            figure,
        )
    return views


def replication_charts(query: Query, about: Any) -> Views:
    rows, views = query("FROM cpi_replication WHERE annual_rate IS NOT NULL ORDER BY month"), {}
    suitable = query("SELECT count(*) FILTER (is_suitable) AS n FROM item_quality").n.iloc[0]
    for source, some in rows.groupby("source"):
        some = some.set_index("month").asfreq("MS")
        figure, axes = canvas("CPI, 12-month rate, %", is_simulated=about.is_simulated)
        axes.plot(some.official_annual_rate, color=INK, label="official")
        axes.plot(some.annual_rate, color=ORANGE, linestyle="--", label=f"chained from {words(str(source))}")
        legend(figure)
        rmse = np.sqrt(((some.annual_rate - some.official_annual_rate) ** 2).mean())
        basis = f"the quotes of {suitable} items" if source == "quotes" else "the published item indices"
        views[words(str(source))] = View(
            f"Chained from {basis}, the rate differs from the official one by {rmse:.2f} points (RMSE).", figure
        )
    return views


def _label_horizons(axis: Any, horizons: pd.Index) -> None:
    step = -(-len(horizons) // 8)
    axis.set_ticks(range(0, len(horizons), step), horizons[::step])
