"""The fit inside a window, and the search for pairs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from pathlace.rods.sampling.capture import pairs
from pathlace.rods.sampling.capture.window import BINS, DEGREE, Window
from pathlace.rods.sampling.free.poses import new_pools


def fit_of_a_gaussian(radius):
    """What the fit reads for the density exp(-r^2), from its exact masses in the bins."""
    from scipy.special import gammainc

    window, histogram = Window("position", radius, 1.0), np.zeros((BINS, BINS))
    histogram[:, 0] = np.pi**1.5 * np.diff(gammainc(1.5, radius**2 * np.linspace(0, 1, BINS + 1)))
    return (window.coefficients(histogram) * window.reading(DEGREE)).sum()


def test_the_bias_is_of_order_eight():
    wide, narrow = (abs(fit_of_a_gaussian(radius) - 1) for radius in (0.4, 0.2))
    assert np.log2(wide / narrow) == pytest.approx(8, abs=0.2)
    predicted = Window("position", 0.2, 1.0).radial.term_sizes(0.2**2)[-1]
    assert narrow == pytest.approx(predicted, rel=0.05)


@given(
    st.sampled_from(["position", "tangent", "pose"]),
    st.floats(0.05, 3),
    st.floats(0.3, 2.5),
    st.integers(0, 2**32),
)
def test_the_grid_finds_what_a_double_loop_finds(match, radius, angle, seed):
    rng, count = np.random.default_rng(seed), 112
    turns = [Rotation.from_quat(rng.normal(size=(count, 4))) for _ in range(2)]
    places = rng.normal(size=(2, count, 3)) + rng.normal(size=(2, 1, 3))
    log_weights = rng.normal(size=(2, count))
    pools = new_pools(2, count)
    for pool, *columns in zip(
        pools, (t.as_quat() for t in turns), places, log_weights, strict=True
    ):
        pool[:, :count] = np.column_stack(columns).T

    near = np.linalg.norm(places[0, :, None] - places[1], axis=2) < radius
    if match == "pose":
        near &= np.abs(turns[0].as_quat() @ turns[1].as_quat().T) > np.cos(angle / 2)
    elif match == "tangent":
        near &= turns[0].apply([0, 0, 1.0]) @ turns[1].apply([0, 0, 1.0]).T > np.cos(angle)

    hits = pairs.find(*pools, (count, count), Window(match, radius, angle), rng, keep=20)
    assert hits.count == near.sum()
    total = np.exp(log_weights[0]) @ near @ np.exp(log_weights[1])
    assert hits.histogram.sum() == pytest.approx(total, rel=1e-5)
    assert len(np.unique(hits.sample, axis=0)) == min(20, hits.count)
    assert near[tuple(hits.sample.T)].all()
