import math

import numpy as np
import pytest

import pathlace as pl

MASS = np.array([[2.0, 0.5, 0.1], [0.5, 1.0, -0.2], [0.1, -0.2, 1.5]])
CROSS = np.array([[0.3, 1.2, -0.4], [-0.5, 0.2, 0.7], [0.6, -0.1, -0.3]])
VARYING = (lambda t: MASS * (1 + t / 3), lambda t: CROSS * math.cos(t), 3 * np.eye(3) + 0.4)
ENDS = [
    ("fixed", "fixed"),
    ("fixed", "free"),
    ("fixed", ["free", "fixed", "fixed"]),
    ("fixed", ["free", "fixed", "free"]),
    ("free", "free"),
]


@pytest.mark.parametrize(
    ("start", "end", "determinant"),
    [
        ("fixed", "fixed", 2 * math.pi * math.sinh(3) / (2 * 2)),
        ("fixed", "free", math.cosh(3)),
        ("free", "fixed", math.cosh(3)),
        ("free", "free", 2 * 2 * math.sinh(3) / (2 * math.pi)),
    ],
)
def test_the_harmonic_oscillator(start, end, determinant):
    result = pl.gaussian_path_integral(2, 0, 8, 1.5, start, end)
    assert result.value == pytest.approx(determinant**-0.5, rel=1e-9)


def test_a_magnetic_field():
    field = 0.8 * np.array([[0, 1], [-1, 0]])
    exact = 0.8 / math.sinh(0.8 * 2) / (2 * math.pi)
    # With real weights, the field's own term is that of an oscillator turning at an imaginary rate.
    result = pl.gaussian_path_integral(1, field, 2 * 0.8**2, 2)
    assert result.value == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize(("start", "end"), ENDS, ids=str)
def test_three_methods_agree_and_slicing_is_of_order_one(start, end):
    def log_integral(method, slices=1):
        question = (*VARYING, 1.2, start, end, method)
        return pl.gaussian_path_integral(*question, start_time=0.5, slices=slices).log_value

    jacobi = log_integral("jacobi")
    assert log_integral("papadopoulos") == pytest.approx(jacobi, abs=1e-7)
    errors = np.array([log_integral("slicing", n) - jacobi for n in (400, 800, 1600)])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx([1, 1], abs=0.05)
    assert errors @ [1, -6, 8] / 3 == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("method", ["jacobi", "slicing", "papadopoulos"])
def test_a_double_conjugate_point_is_seen(method):
    with pytest.raises(pl.ComputationError, match="diverges"):
        pl.gaussian_path_integral(np.eye(2), 0, -1, 4, method=method)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1, 0, 0, 1), "P is not positive definite"),
        ((MASS, np.eye(2), 0, 1), "C must be 3 x 3"),
        ((MASS, 0, CROSS, 1), "Q is not symmetric"),
        ((MASS, 0, 0, 1, "fixed", ["free"]), "1 entries for 3"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(pl.InputError, match=message):
        pl.gaussian_path_integral(*arguments)
