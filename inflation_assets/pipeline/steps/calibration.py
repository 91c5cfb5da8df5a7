"""The calibration study: the size of the tests on null panels built from our own loss differentials."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from inflation_assets.evaluation import calibration
from inflation_assets.evaluation.losses import Differentials
from inflation_assets.pipeline.step import summary
from inflation_assets.pipeline.steps.benchmarks import benchmark_models
from inflation_assets.pipeline.steps.combination import all_models, loss_differentials
from inflation_assets.pipeline.steps.evaluation import FEWEST_POOLED_MONTHS
from inflation_assets.storage.tables import COUNT, NUMBER, TEXT, Row, columns

if TYPE_CHECKING:
    from inflation_assets.pipeline.project import Project

STUDY = "calibration"
step = partial(summary, group=STUDY, study=STUDY, settings=["calibration", "scan", "combination"])

POOLED_PAIR = ("two_expert", "three_expert")
PANEL = {"benchmark": TEXT, "candidate": TEXT, "period": TEXT, "rho": NUMBER}
RATE = {"rejection_rate": NUMBER, "samples": COUNT}

Panels = dict[tuple[str, str, str], Differentials]
"""By benchmark, candidate and period. Panels of a single period are horizon-pooled."""


def _pairs(project: Project) -> Iterator[tuple[tuple[str, str], Differentials]]:
    models = all_models(project) | benchmark_models(project)
    for pair in dict.fromkeys([*project.settings.calibration.pairs, POOLED_PAIR]):
        if set(pair) <= set(models):
            yield pair, loss_differentials(project, models[pair[0]], models[pair[1]])


def _panels(project: Project) -> Panels:
    panels = {}
    for pair, losses in _pairs(project):
        if pair != POOLED_PAIR and len(losses.months) >= project.settings.scan.min_months:
            panels[(*pair, "all")] = losses
        for period in {"pre_2020", "post_2020"} & set(project.periods):
            if len((some := losses.between(*project.periods[period])).months) >= FEWEST_POOLED_MONTHS:
                panels[(*pair, period)] = some
    return dict(sorted(panels.items()))


@step(columns(**PANEL, test=TEXT, gamma=NUMBER, regime=TEXT, **RATE), needs=["forecasts", "inflation"])
def scan_size(project: Project) -> Iterator[Row]:
    """How often each scan test rejects under the null, by gamma, serial correlation and regime."""
    settings = project.settings.calibration
    calls = [
        ((*panel, rho), call)
        for panel, losses in _panels(project).items()
        for rho in settings.rhos
        for call in calibration.batches(
            losses.values, rho, project.settings.scan, settings, is_pooled=panel[2] != "all"
        )
    ]
    counts: dict[tuple, Counter] = {label: Counter() for label, _ in calls}
    for label, rejections in project.reporter.track(project.compute.map(calls), "Simulating the null", len(calls)):
        counts[label].update(rejections)
    for label, rejections in counts.items():
        yield from (
            dict(zip(PANEL, label, strict=True)) | row for row in calibration.size_rows(rejections, settings.samples)
        )


@step(columns(test=TEXT, gamma=NUMBER, worst_rejection_rate=NUMBER), needs=["scan_size"])
def recommended_gamma(project: Project) -> Iterator[Row]:
    """The largest gamma at which each test, and all of them at once, kept its size on every panel."""
    sizes = project.frame("scan_size")
    for test, rows in pd.concat([sizes, sizes.assign(test="all")]).groupby("test"):
        gamma = calibration.recommended_gamma(rows, project.settings.scan.level)
        worst = rows[(rows.gamma == gamma) & (rows.regime == "auto")].rejection_rate.max()
        yield {"test": test, "gamma": gamma, "worst_rejection_rate": worst}


@step(columns(**PANEL, window_months=COUNT, **RATE), needs=["forecasts", "inflation"])
def fluctuation_size(project: Project) -> Iterator[Row]:
    """How often Giacomini and Rossi's fluctuation test rejects under the same null, averaged over horizons."""
    scan, settings = project.settings.scan, project.settings.calibration
    for panel, losses in _panels(project).items():
        values, horizons = losses.values, losses.horizons
        if panel[2] != "all":  # A mean over horizons is as serially correlated as the longest.
            values, horizons = values.mean(axis=1, keepdims=True), horizons[-1:]
        windows = range(scan.min_length, min(scan.max_length, len(values)) + 1)
        for rho in settings.rhos:
            for window, rate in calibration.fluctuation_sizes(
                values, horizons, rho, windows, settings.samples, scan
            ).items():
                yield dict(zip(PANEL, (*panel, rho), strict=True)) | {
                    "window_months": window,
                    "rejection_rate": rate,
                    "samples": settings.samples,
                }


@step(
    columns(benchmark=TEXT, candidate=TEXT, horizon=COUNT, rho=NUMBER, low_95=NUMBER, high_95=NUMBER),
    needs=["forecasts", "inflation"],
)
def loss_persistence(project: Project) -> Iterator[Row]:
    """The AR(1) coefficient of each pair's loss differential, by horizon. A null horizon is the mean over all."""
    for (benchmark, candidate), losses in _pairs(project):
        series = dict(zip(losses.horizons, losses.values.T, strict=True)) | {None: losses.values.mean(axis=1)}
        for horizon, values in series.items():
            yield {"benchmark": benchmark, "candidate": candidate, "horizon": horizon} | calibration.persistence(values)


STEPS = (scan_size, recommended_gamma, fluctuation_size, loss_persistence)
