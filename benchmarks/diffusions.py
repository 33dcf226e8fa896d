"""Transition densities, beside the simulation that a user would otherwise write."""

import math

import numba
import numpy as np
from numpy.typing import NDArray

import pathlace as pl

from .harness import Row, at_ten_times, peak_memory, seconds

CELLS, PATHS, TIME, REACH = 100, 1_000_000, 0.5, (2.0, 10.0)
EULER_STEPS = 500


@numba.njit(fastmath=True)
def _euler_histogram(random: np.random.Generator | None, paths: int) -> NDArray[np.int64]:
    """Without a generator, use `np.random` inside Numba, as most such loops do."""
    counts, step = np.zeros((CELLS, CELLS), np.int64), TIME / EULER_STEPS
    for _ in range(paths):
        z = v = 0.0
        for _ in range(EULER_STEPS):
            source = np.random.randn() if random is None else random.standard_normal()  # noqa: NPY002
            kick = math.sqrt(step) * source
            z, v = z + step * v, v - step * (z + 6 * (z * z - 1) * v) + kick
        if abs(z) < REACH[0] and abs(v) < REACH[1]:
            counts[int((1 + z / REACH[0]) * CELLS / 2), int((1 + v / REACH[1]) * CELLS / 2)] += 1
    return counts


def _van_der_pol(rows: int = CELLS) -> pl.Result:
    """From the typed model onwards, since a new model needs no compilation."""
    model = pl.SDE(["z", "v"], ["v", "-z - 6*(z^2 - 1)*v"], [[0], [1]])
    z, v = (
        reach * ((2 * np.arange(count) + 1) / count - 1)
        for reach, count in zip(REACH, (rows, CELLS), strict=True)
    )
    return pl.transition_density(model, [0, 0], [z[:, None], v], TIME, "laplace")


def _beside_euler() -> list[Row]:
    def simulate(random: np.random.Generator | None) -> tuple[float, str]:
        histograms = [_euler_histogram(random, 1)]
        taken = seconds(lambda: histograms.append(_euler_histogram(random, PATHS)), 1, warm=False)
        return taken, f"the paths leave {np.mean(histograms[-1] == 0):.0%} of the cells empty"

    job, peer = "Van der Pol density, 100 x 100", f"1e6 Euler paths of {EULER_STEPS} steps in Numba"
    ours, memory = seconds(_van_der_pol), peak_memory(_van_der_pol)
    usual, note = simulate(None)
    tuned, _ = simulate(np.random.Generator(np.random.SFC64(0)))
    return [
        Row(job, ours, peer, usual, 5, memory, note),
        Row(job, ours, "the same, on the SFC64 generator", tuned),
    ]


def rows() -> list[Row]:
    well = pl.SDE("x", "x - x^3", "sqrt(0.025)")

    def tail() -> pl.Result:
        return pl.transition_density(well, [-1], [1], 2, "importance", seed=0)

    return [
        *_beside_euler(),
        at_ten_times(
            "Van der Pol density, 1000 x 100", _van_der_pol, lambda: _van_der_pol(1000), 1
        ),
        Row("exact double-well density of 4e-19, to 1 %", seconds(tail), memory=peak_memory(tail)),
    ]
