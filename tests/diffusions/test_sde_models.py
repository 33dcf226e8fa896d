import pickle

import numpy as np
import pytest
import sympy

import pathlace as pl


def density(model, start=(1.0,), end=(1.4,)):
    return pl.transition_density(model, start, end, 0.7, "laplace").value


def test_sympy_and_strings_make_the_same_model():
    x, rate = sympy.symbols("x lambda", positive=True)
    symbolic = pl.SDE([x], sympy.Matrix([-rate * x**3]), sympy.Matrix([[sympy.sqrt(x)]]), {rate: 2})
    typed = pl.SDE("x", "-lambda*x^3", "sqrt(x)", {"lambda": 2})
    assert density(symbolic) == pytest.approx(density(typed), rel=1e-9)
    assert repr(typed) == "<SDE in x with lambda=2>"


def test_stratonovich_is_ito_with_the_induced_drift():
    noise = [["y", 0.3], ["sin(x)", "x"]]
    stratonovich = pl.SDE(["x", "y"], ["-x", "-y"], noise, calculus="stratonovich")
    ito = pl.SDE(["x", "y"], ["-x + sin(x)/2", "-y + (y*cos(x) + 0.3)/2"], noise)
    ends = [1, 2], [1.2, None]
    assert density(stratonovich, *ends) == pytest.approx(density(ito, *ends), rel=1e-7)


def test_other_parameters_leave_the_model_alone(cir):
    changed = pickle.loads(pickle.dumps(cir.with_parameters(sigma=0.3)))
    assert density(changed) == pytest.approx(density(pl.SDE("x", "2*(1 - x)", "0.3*sqrt(x)")))
    assert cir.parameters["sigma"] == 0.5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["x", "y"], [0, 0], [1, 1]), r"\[\[a, 0\], \[0, b\]\].*\[\[a\], \[b\]\]"),
        ((["x", "y"], [0], np.eye(2)), "drift has 1 entries for 2"),
        ((["x", "y"], [0, 0], [[1, 0], [1]]), "same length"),
        ((["x"], ["-k*x"], [1]), "drift of x: unknown name 'k'"),
        ((["x"], [0], [0]), "noise is zero"),
        ((["t"], [0], [1]), "'t' is used twice"),
        ((["x"], [0], [1], {"x": 1}), "'x' is used twice"),
        ((["x y"], [0], [1]), "not a name"),
        ((["x"], [0], [1], {"k": np.nan}), "parameter k must be finite"),
        (([f"x{i}" for i in range(51)], [], []), "above the limit"),
    ],
)
def test_bad_sdes(arguments, message):
    with pytest.raises(pl.InputError, match=message):
        pl.SDE(*arguments)


def test_a_lagrangian_must_be_convex_in_the_velocities():
    with pytest.raises(pl.InputError, match=r"needs a term like y_dot\^2"):
        pl.Lagrangian(["x", "y"], "x_dot^2 + y^2")
    with pytest.raises(pl.InputError, match="not convex"):
        density(pl.Lagrangian(["q"], "-q_dot^2"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": [0]}, "start must be 2 numbers"),
        ({"end": [0, 1, 2]}, "end needs 2 entries"),
        ({"end": [None, None]}, "at least one"),
        ({"end": [np.nan, 0]}, "end of z must be finite"),
        ({"end": [np.zeros(3), np.zeros(4)]}, "do not broadcast"),
        ({"end": [np.zeros(2), np.zeros(2)]}, "2 points or 2 coordinates"),
        ({"end": [np.zeros((2000, 1)), np.zeros(2000)]}, "above the limit"),
        ({"time": 0}, "greater than zero"),
        ({"time": 1e6}, "fastest relaxations"),
        ({"method": "laplas"}, "did you mean 'laplace'"),
        ({"model": "x"}, "must be an SDE or a Lagrangian"),
    ],
)
def test_bad_questions(van_der_pol, change, message):
    question = {"model": van_der_pol, "start": [0, 0], "end": [0, 0], "time": 1} | change
    with pytest.raises(pl.InputError, match=message):
        pl.transition_density(**question)
