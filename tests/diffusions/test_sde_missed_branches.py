import math

import numpy as np
import pytest
from scipy.stats import norm

import pathlace as pl

SWIMMER = pl.SDE(["angle", "x"], [0, "cos(angle)"], [[1], [0]])
SINE = pl.SDE(["w", "y"], [0, "-sin(w)/2"], [[1], ["cos(w)"]])


def assert_covers(result, exact):
    assert result.relative_error < 0.05 and abs(result.value - exact) < 3 * result.stderr


@pytest.mark.parametrize("time", [1, 4, 9])
def test_the_sine_of_a_wiener_process(time):
    roots = np.add.outer([np.pi / 6, 5 * np.pi / 6], 2 * np.pi * np.arange(-4, 5))
    exact = norm.pdf(roots, scale=math.sqrt(time)).sum() / math.cos(np.pi / 6)
    assert_covers(pl.transition_density(SINE, [0, 0], [None, 0.5], time, rtol=0.05, seed=1), exact)


# By Fourier inversion of the characteristic function, which solves Mathieu's equation.
@pytest.mark.parametrize(
    ("time", "end", "exact"), [(4, 1, 0.148672), (6, 0.5, 0.109469), (10, 1, 0.089945)]
)
def test_an_active_brownian_particle(time, end, exact):
    result = pl.transition_density(SWIMMER, [0, 0], [None, end], time, rtol=0.05, seed=1)
    assert_covers(result, exact)


def test_laplace_warns_of_what_it_misses():
    result = pl.transition_density(SINE, [0, 0], [None, 0.5], 9, "laplace")
    assert "plain simulation finds much more" in result.warnings[-1]


def test_a_likely_end_needs_no_minimizer():
    square = pl.SDE(["x", "y"], [0, 1], [[1], ["2*x"]])
    result = pl.transition_density(square, [0.3, 0.09], [None, 1], 1, rtol=0.02, seed=0)
    assert_covers(result, norm.pdf([-1, 1], 0.3).mean())


def test_a_normalisation_that_sampling_shows_to_diverge():
    runaway = pl.Lagrangian(["q"], "q_dot^2/2 - q^4")
    with pytest.raises(pl.ComputationError, match="there is no density"):
        pl.transition_density(runaway, [0], [0.1], 0.5, seed=1, time_limit=3)
