"""Prepare for the fits on a spare core, while a build's early steps keep only one busy."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

FITS_NEED = (
    "inflation_assets.experts.rolling",
    "inflation_assets.experts.learners",
    "inflation_assets.experts.trees.boosting",
    "inflation_assets.experts.sarima",
    "xgboost",
)
"""The modules that workers are slowest to import."""


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Numba's cache carries the code to the workers. If this fails or is late, they compile it themselves."""
    quiet = subprocess.DEVNULL
    with subprocess.Popen([sys.executable, "-m", __name__], stdout=quiet, stderr=quiet) as compiler:
        try:
            yield
        finally:
            compiler.kill()


def warm_up() -> None:
    import numpy as np

    from inflation_assets import boosted_forecasts, scan_test
    from inflation_assets.experts.sarima import univariate_forecasts

    noise = np.random.default_rng(0).normal(size=(40, 2))
    # In the order that a build needs them.
    boosted_forecasts(noise, noise[:, 0], noise[0], learning_rates=[0.1], tree_counts=[1])
    univariate_forecasts(noise[:, 0].copy(), ["100000"], 1, constrained=True, engine="fast")
    for bootstrap in ("signs", "gaussian"):
        scan_test(noise, draws=19, bootstrap=bootstrap)


if __name__ == "__main__":
    warm_up()
