"""`compare`."""

import json
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from inflation_assets.basics import months
from inflation_assets.basics.errors import InputError
from inflation_assets.cli.printing import print_columns
from inflation_assets.evaluation import calibration, comparison
from inflation_assets.evaluation.losses import Differentials
from inflation_assets.runtime.compute import Compute
from inflation_assets.runtime.progress import Reporter
from inflation_assets.settings.sections import Calibration, Scan
from inflation_assets.sources.kinds import Kind
from inflation_assets.sources.reading import read_file
from inflation_assets.storage.tables import to_frame

QUICK_CALIBRATION = Calibration(samples=400, draws=199)


def compare(path: Path, benchmark: str, candidate: str, settings: Scan, *, as_json: bool, calibrate: bool) -> None:
    rows, notes = _read(path)
    spelling = {model.casefold(): model for model in rows.model} | {model: model for model in rows.model}
    benchmark, candidate = (
        spelling.get(name) or spelling.get(name.casefold(), name) for name in (benchmark, candidate)
    )
    try:
        losses, left_out = comparison.align(rows, benchmark, candidate)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(losses.months) < settings.min_months:
        left_out.append(f"With only {len(losses.months)} months, the p-values are rough.")
    result = comparison.compare(losses, benchmark, candidate, settings) | {"notes": notes + left_out}
    if calibrate:
        result |= _calibrate(losses, settings)
    if as_json:
        print(json.dumps(result, indent=2, allow_nan=False))
    else:
        _print(result)


def _read(path: Path) -> tuple[pd.DataFrame, list[str]]:
    tables: list[pa.Table] = []
    notes = []
    for reading in read_file(path):
        if reading.kind == Kind.FORECASTS:
            tables += reading.batches
            notes += [f"In the file, {note}." for note in (*reading.warnings, *reading.notes[:5])]
    if not tables:
        raise InputError(
            f"{path}: it is not a forecast table. Give origin_month, horizon and actual, with model and forecast or "
            "a column for each model. The tables of statsforecast and forecast_evaluation are read too."
        )
    rows = to_frame(pa.concat_tables(tables)).drop_duplicates()
    for row in rows[rows.duplicated(["model", "origin_month", "horizon"])].head(1).itertuples():
        where = f"{row.model} at origin {months.label(row.origin_month)}, horizon {row.horizon}"
        raise InputError(f"{path}: its tables hold a duplicate of {where}, with different values.")
    return rows, notes


def _calibrate(losses: Differentials, scan: Scan) -> dict[str, Any]:
    settings = QUICK_CALIBRATION
    calls = [
        (rho, call)
        for rho in settings.rhos
        for call in calibration.batches(losses.values, rho, scan, settings, is_pooled=False)
    ]
    counts: dict[float, Counter] = {rho: Counter() for rho in settings.rhos}
    for rho, rejections in Reporter().track(Compute().map(calls), "Simulating the null", len(calls)):
        counts[rho].update(rejections)
    sizes = [row | {"rho": rho} for rho in counts for row in calibration.size_rows(counts[rho], settings.samples)]
    return {"recommended_gamma": calibration.recommended_gamma(pd.DataFrame(sizes), scan.level), "sizes": sizes}


def _print(result: dict[str, Any]) -> None:
    print(result["summary"], end="\n\n")
    rows = [
        (
            name,
            f"{test['statistic']:.3f}",
            f"{test['p_value']:.4f}",
            test["regime"],
            test["horizon"] or "all",
            test["start_month"],
            test["end_month"],
        )
        for name in ("occasional", "overall", "pooled")
        for test in [result[name]]
    ]
    print_columns([("scan test", "statistic", "p-value", "regime", "horizon", "from", "to"), *rows])
    for note in result["notes"]:
        print(f"Note: {note}")
    if "sizes" in result:
        sizes = pd.DataFrame(result["sizes"]).query("regime == 'auto'")
        table = sizes.pivot_table("rejection_rate", ["test", "gamma"], "rho").round(3)
        print(
            f"\nRejection rates under the null, with the pre-test:\n{table}\n"
            f"Recommended gamma: {result['recommended_gamma']}"
        )
