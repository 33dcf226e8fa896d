import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pathlace as pl
from pathlace.core.solver.convex import point_of_slope


def solved(value, gradient, second, slope):
    def function(x):
        return value(x)[..., 0], gradient(x), second(x)[..., None]

    return point_of_slope(function, np.array([[slope]]), np.zeros(1))[0].item()


@given(st.floats(-20, 2), st.floats(-12, 6), st.booleans())
def test_cancellation_in_the_function_does_not_stop_the_search(digits, scale, negative):
    size, slope = 10.0**scale, -0.009 * 10.0**digits if negative else 10.0**digits
    found = solved(
        lambda x: size * (np.exp(x) - 1 - x),
        lambda x: size * (np.exp(x) - 1),
        lambda x: size * np.exp(x),
        size * slope,
    )
    assert found == pytest.approx(math.log1p(slope), rel=1e-12, abs=1e-15)


@pytest.mark.parametrize("slope", [-0.999, 0.0, 0.6, 1.001, -3.0])
def test_a_slope_that_the_function_never_has_gives_nan(slope):
    found = solved(
        lambda x: np.hypot(1, x),
        lambda x: x / np.hypot(1, x),
        lambda x: np.hypot(1, x) ** -3,
        slope,
    )
    expected = slope / math.sqrt(1 - slope**2) if abs(slope) < 1 else math.nan
    assert found == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(("end", "time"), [(1e-9, 1), (1e-5, 1), (0.7, 1), (0.0, 40)])
def test_a_lagrangian_that_cancels_near_rest(end, time):
    model, speed = pl.Lagrangian(["q"], "exp(q_dot) - 1 - q_dot"), end / time
    expected = (speed - math.log(2 * math.pi * time)) / 2 - time * (math.expm1(speed) - speed)
    found = pl.transition_density(model, [0], [end], time, "laplace")
    assert found.log_value == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("method", ["laplace", "laplace-soft"])
@pytest.mark.parametrize(
    ("term", "series"),
    [
        (
            "400*(exp(u1/20) - 1 - u1/20)",
            [f"400*(u1/20)^{k}/{math.factorial(k)}" for k in range(2, 11)],
        ),
        (
            "u1^2/4 + 50*(v1^2 + v2^2) + 400*(v3*log(v3) - v3 + 1)",
            [
                "u1^2/4 + 50*(v1^2 + v2^2)",
                *(f"400*(1 - v3)^{k}/{k * (k - 1)}" for k in range(2, 7)),
            ],
        ),
    ],
    ids=["cancels near rest", "has no value when squashed flat"],
)
def test_a_rod_energy_agrees_with_its_series(term, series, method):
    exact, expanded = (
        pl.end_density(pl.Rod(1, energy=f"{w} + 5*u2^2 + 5*u3^2"), method=method)
        for w in (term, " + ".join(series))
    )
    assert exact.log_value == pytest.approx(expanded.log_value, abs=1e-5)


@pytest.mark.parametrize(
    "bending", ["(u1 + u2)^2 + 1e-12*u2^2", "(u1^2 + u2^2)^1.5", "u1^2 - u2^2"]
)
def test_an_energy_that_is_barely_convex_or_worse_is_refused(bending):
    with pytest.raises(pl.InputError, match="strictly convex"):
        pl.Rod(1, energy=f"{bending} + u3^2")
