import numpy as np
import pytest

from pathlace.core.weights import Weights


def test_batches_add_up_far_below_underflow():
    weights = np.random.default_rng(0).lognormal(size=3000)
    running = Weights()
    for part in np.split(np.log(weights) - 5000, 3):
        running.add(part)
    assert running.log_mean == pytest.approx(np.log(weights.mean()) - 5000)
    assert running.relative_error == pytest.approx(weights.std(ddof=1) / 3000**0.5 / weights.mean())


@pytest.mark.parametrize("shape", [0.2, 0.5, 1.0])
def test_the_tail_shape_is_recovered(shape):
    running = Weights()
    running.add(shape * np.random.default_rng(1).exponential(size=200_000))
    assert running.tail_shape == pytest.approx(shape, abs=0.15)
    assert running.heavy_tailed == (shape > 0.7)


def test_all_zero_weights_have_no_error_bar():
    running = Weights()
    running.add(np.full(100, -np.inf))
    assert (running.log_mean, running.relative_error) == (-np.inf, np.inf)
