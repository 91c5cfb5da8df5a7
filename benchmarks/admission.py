"""The size and power of the tests that admit experts, on a catalogue's own loss differentials and on made-up ones.

python benchmarks/admission.py HOME/warehouse/quick/inflation.duckdb [MORE ...] [--samples 2000] [--seed 0]

Each sample takes the next pair of an incumbent and a challenger. Rates are in percent, at a nominal 5%.
"""

import argparse
from collections.abc import Callable, Iterator
from pathlib import Path

import duckdb
import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

from inflation_assets.basics.arrays import Floats
from inflation_assets.evaluation.admission import selection_tests
from inflation_assets.evaluation.calibration import null_signs
from inflation_assets.evaluation.losses import Differentials
from inflation_assets.settings.profiles import resolve

REAL_TIME = resolve("standard").scan
PAPER = resolve("paper").scan
METHODS = {"Real-time": REAL_TIME, "Paper": PAPER, "Paper, gamma 0": PAPER.model_copy(update={"gamma": 0})}
DRAWS = 199
FOUR_HORIZONS = [0, 5, 11, 23]
BREAK = np.where(np.arange(120) >= 100, 6, 1)[:, None]


def real_panels(catalogue: Path) -> Iterator[Floats]:
    with duckdb.connect(catalogue, read_only=True) as database:
        incumbent, *challengers = database.sql("SELECT experts FROM about").df().experts[0].split(",")
        rows = database.sql("SELECT *, abs(forecast - actual) AS error FROM forecasts WHERE actual IS NOT NULL").df()
    errors = rows.pivot(index="target_month", columns=["model", "horizon"], values="error").sort_index(axis=1)
    for name in [name for name in challengers if name in errors]:
        yield (errors[incumbent] - errors[name]).dropna(how="all").asfreq("MS").to_numpy()


def null(panel: Floats, random: Generator, rho: float = 0) -> Floats:
    return panel * null_signs(len(panel), rho, 0, int(random.integers(2**32)))[:, None]


def four(panel: Floats) -> Floats:
    """Horizons 1, 6, 12 and 24, or all if there are fewer than 24."""
    return panel[:, FOUR_HORIZONS] if panel.shape[1] == 24 else panel


def quarterly(panel: Floats) -> Floats:
    return np.where(np.arange(len(panel))[:, None] % 3, np.nan, panel)


def late_break(panel: Floats) -> Floats:
    return panel * np.where(np.arange(len(panel)) >= len(panel) - 20, 6, 1)[:, None]


def episode(panel: Floats, random: Generator, months: int, columns: slice = slice(None)) -> Floats:
    """A gain of two standard deviations, from a random month."""
    values, start = null(panel, random), random.integers(len(panel) - months)
    values[start : start + months, columns] += 2 * np.nanstd(panel, axis=0)[columns]
    return values


def steady(panel: Floats, random: Generator) -> Floats:
    return null(panel, random) + 0.2 * np.nanstd(panel, axis=0)


def autoregressive(random: Generator, rho: float) -> Floats:
    return lfilter([1], [1, -rho], random.normal(size=(140, 4)), axis=0)[20:] * BREAK


# Each has the share of the samples that it gets: wide panels are slow, and power needs less precision.
DESIGNS: dict[str, tuple[float, Callable[[Floats, Generator], Floats]]] = {
    "Size: real, all horizons": (0.5, null),
    "Size: real, all horizons, rho 0.5": (0.5, lambda panel, random: null(panel, random, 0.5)),
    "Size: real, four horizons": (1, lambda panel, random: null(four(panel), random)),
    "Size: real, four horizons, rho 0.5": (1, lambda panel, random: null(four(panel), random, 0.5)),
    "Size: real, first 48 months": (1, lambda panel, random: null(four(panel)[:48], random)),
    "Size: real, every third month": (1, lambda panel, random: null(quarterly(four(panel)), random)),
    "Size: real, with a break": (1, lambda panel, random: null(late_break(four(panel)), random)),
    "Size: Gaussian, with a break": (1, lambda _, random: random.normal(size=(120, 4)) * BREAK),
    "Size: skewed, with a break": (1, lambda _, random: (4 - random.gamma(4, size=(120, 4))) * BREAK),
    "Size: AR(1) of 0.3, with a break": (1, lambda _, random: autoregressive(random, 0.3)),
    "Power: 9 months, every horizon": (0.25, lambda panel, random: episode(four(panel), random, 9)),
    "Power: 12 months, one horizon": (0.25, lambda panel, random: episode(four(panel), random, 12, slice(1))),
    "Power: a steady gain": (0.25, lambda panel, random: steady(four(panel), random)),
}


def rejections(values: Floats, seed: int) -> list[list[bool]]:
    """For each method: the occasional test's verdict, the overall test's, and either."""
    losses = Differentials(np.arange(len(values)), range(values.shape[1]), values).trimmed(PAPER.min_length)
    verdicts = []
    for method in METHODS.values():
        rows = selection_tests(losses, method.model_copy(update={"draws": DRAWS, "seed": seed}))
        each = [row["p_value"] <= method.level for row in rows]
        verdicts.append([*each, any(each)])
    return verdicts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalogues", nargs="+", type=Path)
    parser.add_argument("--samples", type=int, default=2000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    panels = [panel for path in options.catalogues for panel in real_panels(path) if len(panel) >= PAPER.min_months]
    if not panels:
        parser.error(f"no challenger shares {PAPER.min_months} months with the incumbent")
    print(f"{len(panels)} pairs. Each cell is occasional, overall, either. The error is the row's largest.\n")
    print(f"| Design | Samples | {' | '.join(METHODS)} | Standard error |\n{'|---' * (len(METHODS) + 3)}|")
    for at, (name, (share, draw)) in enumerate(DESIGNS.items()):
        samples, random = max(round(share * options.samples), 1), np.random.default_rng([options.seed, at])
        drawn = (draw(panels[sample % len(panels)], random) for sample in range(samples))
        rates = np.mean([rejections(values, int(random.integers(2**32))) for values in drawn], axis=0)
        cells = " | ".join(", ".join(f"{100 * rate:.1f}" for rate in method) for method in rates)
        error = 100 * np.sqrt(rates * (1 - rates) / samples).max()
        print(f"| {name} | {samples:,} | {cells} | {error:.1f} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
