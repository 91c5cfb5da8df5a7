"""The vector operations of the tree kernel, on this processor and on plainer ones."""

import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from llvmlite.binding import get_host_cpu_features

from inflation_assets.numerics.pairs import SLOTS, as_floats, largest, load_slots, squared_lengths
from inflation_assets.numerics.simd import store
from inflation_assets.numerics.sorting import comparisons, sort_rows
from tests.support import CHECKOUT


@numba.njit
def operate(words, lengths, rows):
    store(lengths, 0, squared_lengths(load_slots(words, 0)))
    sort_rows(rows, 12)
    return largest(as_floats(load_slots(lengths, 0)))


def test_vector_operations_match_numpy():
    random = np.random.default_rng(0)
    halves, rows = (random.integers(-32767, 32768, (SLOTS, width), np.int16) for width in (2, SLOTS))
    halves[0], lengths = (-32767, 32767), np.empty(SLOTS, np.int32)
    top = operate(halves.view(np.int32), lengths, ordered := rows.copy())
    assert lengths.tolist() == (halves.astype(int) ** 2).sum(axis=1).tolist()
    assert top == np.float32(lengths.max())
    assert ordered.tolist() == np.vstack([np.sort(rows[:12], axis=0), rows[12:]]).tolist()


@pytest.mark.parametrize("count", [12, 16, 24])
def test_a_network_sorts_every_row_of_zeros_and_ones_and_so_sorts_anything(count):
    """Bit b of input i is bit i of b, so the bits run through every case at once."""
    inputs = []
    for place in range(count):
        width = 1 << place
        inputs = [bits | bits << width for bits in inputs] + [((1 << width) - 1) << width]
    for low, high in comparisons(count):
        inputs[low], inputs[high] = inputs[low] & inputs[high], inputs[low] | inputs[high]
    assert not any(inputs[place] & ~inputs[place + 1] for place in range(count - 1))


@pytest.mark.parametrize("features", ["", "+avx2"][: 1 + bool(get_host_cpu_features().get("avx2"))])
def test_they_match_on_plainer_processors_too(features):
    program = "from tests.statistics.test_simd import test_vector_operations_match_numpy as test; test()"
    plain = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    assert subprocess.run([sys.executable, "-c", program], env=plain, cwd=CHECKOUT, check=False).returncode == 0
