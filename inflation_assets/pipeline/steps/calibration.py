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


def _panels(project: Project) -> Panels:
    models, panels = all_models(project) | benchmark_models(project), {}
    for pair in dict.fromkeys([*project.settings.calibration.pairs, POOLED_PAIR]):
        if set(pair) <= set(models):
            losses = loss_differentials(project, models[pair[0]], models[pair[1]])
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
        is_pooled = panel[2] != "all"
        values, horizons = (
            (losses.values.mean(axis=1, keepdims=True), [1]) if is_pooled else (losses.values, losses.horizons)
        )
        windows = [len(values)] if is_pooled else range(scan.min_length, min(scan.max_length, len(values)) + 1)
        for rho in settings.rhos:
            for window, rate in calibration.fluctuation_sizes(
                values, horizons, rho, windows, settings.samples, scan
            ).items():
                yield dict(zip(PANEL, (*panel, rho), strict=True)) | {
                    "window_months": window,
                    "rejection_rate": rate,
                    "samples": settings.samples,
                }


STEPS = (scan_size, recommended_gamma, fluctuation_size)
