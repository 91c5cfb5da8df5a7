"""The HTML report, from the catalogue alone."""

import base64
import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from inflation_assets.basics import months, timing
from inflation_assets.report import backtest_charts as backtest
from inflation_assets.report import component_charts as components
from inflation_assets.report import outlook_charts as outlook
from inflation_assets.report.charts import Query, View, reading, words
from inflation_assets.report.reuse import Draw, Drawn, Map, drawn

BACKTEST = (
    backtest.scan_maps,
    backtest.against_outturns,
    backtest.weight_paths,
    backtest.improvement_maps,
    backtest.shapley_charts,
    backtest.replication_charts,
    outlook.coverage_charts,
    outlook.bank_charts,
)
USUAL_HORIZON = "12"
NOT_YET = "There are not enough realised forecasts yet."


@dataclass(frozen=True)
class Chart:
    title: str
    views: Mapping[str, View | Drawn]
    menu: str = ""  # Charts whose menus share a name move together.
    otherwise: str = NOT_YET

    @property
    def first(self) -> str:
        return USUAL_HORIZON if USUAL_HORIZON in self.views else next(iter(self.views))


def render(catalogue: Path, charts: Path, map_calls: Map) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters.update(words=words, fixed=_fixed, as_csv=_as_csv, age=timing.age)
    kept = drawn(BACKTEST, catalogue, charts, map_calls)
    with reading(catalogue) as (query, about):
        accuracy = query("FROM accuracy UNION ALL FROM benchmark_accuracy WHERE model = 'same_month_median'")
        path = outlook.latest_outlook(query)
        return environment.get_template("report.html").render(
            about=about,
            due=_due(query, about),
            today=dt.date.today(),
            inputs=query("FROM input_dates"),
            published=_last_published(query),
            latest=query("FROM inflation ORDER BY month DESC LIMIT 1").iloc[0],
            path=path,
            next_release=path.iloc[0] if len(path) and path.horizon.iloc[0] == 1 else None,
            next_parts=components.next_release(query),
            announced=components.announced_ahead(query),
            releases=query("FROM release_accuracy WHERE period = 'all' ORDER BY measure DESC, model"),
            by_component=components.component_chart(query, about),
            change=outlook.headline_change(query),
            parts=outlook.PARTS,
            fan=outlook.fan_chart(query, about),
            sections=_sections(query, about, kept),
            accuracy=accuracy,
            mean_errors=accuracy.pivot_table("mae", "model", "period").sort_index(
                axis=1, key=lambda names: names.map(words)
            ),
            findings=query("FROM data_health ORDER BY is_warning DESC, topic, subject"),
        )


def headline(catalogue: Path) -> str:
    """The latest outlook in Markdown, small enough for the box in which Dagster describes a job."""
    with reading(catalogue) as (query, about):
        fan = outlook.fan_chart(query, about, height=2.5)
        source = f"{'Simulated' if about.is_simulated else 'UK'} CPI to {about.latest_month:%B %Y}"
        if isinstance(about.experiment, str):
            source = f"An experiment, not published. {source}"
        elif (published := _last_published(query)) and pd.notna(published.withdrawn_on):
            source = f"Withdrawn. {source}"
        text = f"**{source}.** {fan.reading} [The whole path](/assets/report)"
        return (
            f"{text}\n\n![fan chart](data:image/png;base64,{base64.b64encode(fan.image('png', 96)).decode()})"
            if fan.figure
            else text
        )


def at_a_glance(catalogue: Path) -> tuple[pd.DataFrame, dict[str, bytes]]:
    """For the Dagster UI: the latest outlook's main columns, and a PNG image of what changed."""
    with reading(catalogue) as (query, about):
        path, changed = outlook.latest_outlook(query), outlook.what_changed(query, about)
        plots = {"what changed": changed.image("png", 96)} if changed.figure else {}
    shown = path[["monthly_rate", "annual_rate", "annual_low_80", "annual_high_80"]].round(2)
    return shown.set_index(path.target_month.dt.strftime("%Y-%m")).reset_index(), plots


def _due(query: Query, about: Any) -> str:
    days = query("SELECT day FROM release_dates, about WHERE month = latest_month + INTERVAL 1 MONTH").day
    return timing.next_release(months.of(about.latest_month), days.iloc[0].date() if len(days) else None)


def _last_published(query: Query) -> Any:
    return next(query("FROM published_outlooks ORDER BY outlook_id DESC LIMIT 1").itertuples(), None)


def _sections(query: Query, about: Any, kept: Mapping[Draw, dict[str, Drawn]]) -> dict[str, list[Chart]]:
    no_study = 'Run "inflation-assets study shapley", or the study_shapley job, to fill this in.'
    return {
        "How far to trust it": [
            Chart("What changed, along the path", {"": outlook.what_changed(query, about)}),
            Chart("How often the bands held", kept[outlook.coverage_charts]),
            Chart("Forecasts against outturns", kept[backtest.against_outturns], "Horizon"),
            Chart("Experts' weights", kept[backtest.weight_paths], "Horizon"),
        ],
        "Where the accuracy comes from": [
            Chart("Improvement by horizon", kept[backtest.improvement_maps], "Benchmark"),
            Chart("Scan map", kept[backtest.scan_maps], "Pair"),
            Chart("Shapley values by horizon", kept[backtest.shapley_charts], "Scheme", no_study),
            Chart("Beside the Bank of England", kept[outlook.bank_charts]),
            Chart(
                "CPI replication",
                kept[backtest.replication_charts],
                "Source",
                "There are no item indices to chain.",
            ),
        ],
    }


def _fixed(value: float, digits: int = 2, sign: str = "") -> str:
    return "n/a" if pd.isna(value) else f"{value:{sign}z.{digits}f}".replace("-", "\u2212")


def _as_csv(frame: pd.DataFrame) -> str:
    return f"data:text/csv;base64,{base64.b64encode(frame.to_csv(index=False).encode()).decode()}"
