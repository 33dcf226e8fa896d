import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pathlace as pl
from pathlace.core.likelihood import maximize

DRAWS = np.random.default_rng(0).standard_t(6, 400) + 3


def normal(data):
    def terms(parameters):
        mean, spread = parameters["mean"], parameters["spread"]
        if spread <= 0:
            raise pl.ComputationError("no density")
        return -np.log(spread) - (data - mean) ** 2 / (2 * spread**2)

    return terms


@given(st.integers(-9, 9), st.floats(-2, 2), st.sampled_from([0.0, 1.0, -20.0]))
def test_normal_sample_in_any_unit_from_any_start(power, wrong, mean):
    unit = 10.0**power
    data = DRAWS * unit
    found = maximize(normal(data), {"mean": mean * unit or unit, "spread": unit * 10**wrong})
    error = data.std() / 20
    assert found.parameters["mean"] == pytest.approx(data.mean(), abs=0.01 * error)
    assert found.parameters["spread"] == pytest.approx(data.std(), abs=0.01 * error)
    assert found.stderr == pytest.approx({"mean": error, "spread": error / 2**0.5}, 0.01, 0)
    assert not found.warnings


def test_a_parameter_on_its_bound_is_flagged_and_the_rest_are_refitted():
    found = maximize(normal(DRAWS), {"mean": 0, "spread": 1}, {"mean": (None, 2)})
    assert found.parameters == pytest.approx(
        {"mean": 2, "spread": np.sqrt(np.mean((DRAWS - 2) ** 2))}, abs=1e-3
    )
    assert np.isnan(found.stderr["mean"]) and found.stderr["spread"] > 0
    assert "mean ended on its bound 2" in repr(found)


def test_parameters_that_only_act_together_are_flagged():
    def terms(parameters):
        return -((DRAWS - parameters["a"] - parameters["b"]) ** 2) / 2

    found = maximize(terms, {"a": 1, "b": 1})
    assert sum(found.parameters.values()) == pytest.approx(DRAWS.mean(), abs=1e-3)
    assert "do not determine a, b" in found.warnings[0]


@pytest.mark.parametrize(
    ("bounds", "message"),
    [({"men": (0, 1)}, "'mean'"), ({"mean": (1, 2)}, "outside"), ({"mean": 3}, "low, high")],
)
def test_bad_bounds(bounds, message):
    with pytest.raises(pl.InputError, match=message):
        maximize(normal(DRAWS), {"mean": 0, "spread": 1}, bounds)
