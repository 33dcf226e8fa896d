import numpy as np
import pytest
from scipy import stats

from pathlace.rods.sampling.free.normals import fill_normals, streams


def normals(steps, seed=0, lanes=64):
    out = np.empty((steps, 6, lanes), np.float32)
    fill_normals(streams(np.random.default_rng(seed), 1, lanes)[0], out)
    return out.astype(float)


def xoshiro(state):
    """The published generator, on Python integers."""
    s, mask = [int(word) for word in state], 2**32 - 1

    def rotated(x, k):
        return (x << k | x >> 32 - k) & mask

    while True:
        yield (rotated((s[0] + s[3]) & mask, 7) + s[0]) & mask
        t = s[1] << 9 & mask
        s[2] ^= s[0]
        s[3] ^= s[1]
        s[1] ^= s[2]
        s[0] ^= s[3]
        s[2] ^= t
        s[3] = rotated(s[3], 11)


def test_the_generator_in_the_tests_is_the_published_one():
    words = xoshiro([1, 2, 3, 4])
    assert [next(words) for _ in range(3)] == [641, 1573767, 3222811527]


def test_each_lane_is_box_muller_on_its_own_stream():
    states = streams(np.random.default_rng(1), 1, 16)[0]
    states[:, 0] = 0, 5, 7, 0  # whose first word is zero: the farthest tail
    out = np.empty((40, 6, 16), np.float32)
    fill_normals(states, out)
    for lane in range(16):
        words = xoshiro(states[:, lane])
        first, second = np.array([next(words) for _ in range(240)]).reshape(-1, 2).T
        pairs = np.sqrt(-2 * np.log((first | 1) / 2**32)) * -np.exp(2j * np.pi * second / 2**32)
        np.testing.assert_allclose(out[..., lane].ravel(), pairs.view(float), atol=1e-5)
    assert np.hypot(*out[0, :2, 0]) == pytest.approx(6.66, abs=0.01)


def test_moments_and_distribution():
    x = normals(10_000).ravel()
    for power, mean, variance in (1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96):
        assert abs(np.mean(x**power) - mean) < 4 * np.sqrt(variance / x.size)
    assert stats.kstest(x[:500_000], "norm").pvalue > 1e-3


def test_coordinates_steps_and_lanes_are_uncorrelated():
    x = normals(20_000, lanes=16)
    columns = np.concatenate([x[1:], x[:-1]], axis=1).reshape(len(x) - 1, -1)
    for values in columns, columns**2:
        correlations = np.corrcoef(values.T)[np.triu_indices(columns.shape[1], 1)]
        assert np.abs(correlations).max() < 5.5 / np.sqrt(len(x))


@pytest.mark.parametrize("batches", [10, pytest.param(1000, marks=pytest.mark.slow)])
def test_tails(batches):
    edges = np.array([3, 3.5, 4, 4.5, 5, 5.5, 6, np.inf])
    counts, total = np.zeros((2, len(edges) - 1)), 0
    for seed in range(batches):
        x = normals(5000, seed).ravel()
        far, total = x[np.abs(x) > 3], total + x.size
        counts += [np.histogram(sign * far, edges)[0] for sign in (1, -1)]
    low, high = stats.poisson.interval(0.9999, -total * np.diff(stats.norm.sf(edges)))
    assert ((low <= counts) & (counts <= high)).all()
