import math

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import pathlace as pl
from pathlace.core.symbolic.expressions import parse, symbols
from pathlace.core.symbolic.formulas import Formulas, derivative, hessian, jacobian

XY = symbols(["x", "y"], "variables")


def value(given, x=0.7, y=-1.3):
    return Formulas(XY, parse(given, XY, "drift"))(x, y)[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2 + 2^3^2", 512 - 0.49),
        ("x - y - 1 + x/y/2", 1 - 0.7 / 2.6),
        ("1e-3*x + 2.E1", 20.0007),
        ("x^-1.5 + y^-3 + x^(3/2) + x^y", 0.7**-1.5 - 1.3**-3 + 0.7**1.5 + 0.7**-1.3),
        ("abs(y) + sign(y) + step(x) + max(x, y) + min(x, 0)", 2.0),
        (
            "sin(pi*x)\n + ln(x) \N{MINUS SIGN} log10(100)",
            math.sin(0.7 * math.pi) + math.log(0.7) - 2,
        ),
        ("atan2(y, x) + erf(x)", math.atan2(-1.3, 0.7) + math.erf(0.7)),
        ("1 if 0 < x <= 0.7 else 2", 1),
        ("1 if x < 0.7 else 2 if y >= 0 else 3", 3),
        (" + ".join(["x*y"] * 500), -455),
    ],
    ids=lambda item: str(item)[:30],
)
def test_formulas_mean_what_they_say(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    "name", ["E", "I", "S", "N", "gamma", "beta", "lambda", "pi", "sin", "None", "np", "x0", "µ"]
)
def test_any_name_is_ordinary(name):
    known = symbols([name], "parameters")
    formula = Formulas(known, parse(f"{name}^2 + sin({name})", known, "drift"))
    assert formula(3.0)[0] == pytest.approx(9 + math.sin(3))


def test_sympy_expressions_are_matched_by_name():
    x, y = sympy.symbols("x y", real=True)
    pieces = sympy.Piecewise((x, y > 0), (2 * x, True))
    assert value(sympy.exp(x) * abs(y) + sympy.sqrt(2) * sympy.pi + pieces) == pytest.approx(
        1.3 * math.exp(0.7) + math.sqrt(2) * math.pi + 1.4
    )
    with pytest.raises(pl.InputError, match="'z'"):
        value(x + sympy.Symbol("z"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x + kapa", "drift: unknown name 'kapa'"),
        ("sine(x)", "did you mean 'sin'"),
        ("2x", "write products with"),
        ("x # + y", "'#' has no meaning"),
        ("", "empty"),
        ("x.real", "only numbers"),
        ("open(x)", "unknown function 'open'"),
        ("__import__('os')", "no meaning"),
        ("x/0", "infinite"),
        ("sqrt(-1)", "not a real"),
        ("2j", "real number"),
        ("9**9**9", "infinite"),
        ("(((x + x)^999)^999)^999", "infinite"),
        ("sin(x, y)", "takes 1"),
        (None, "expected a formula"),
    ],
)
def test_bad_formulas_are_named(text, message):
    with pytest.raises(pl.InputError, match=message):
        parse(text, XY, "drift")


@pytest.mark.parametrize(
    "text",
    ["x+" * 20_000, "(" * 900 + "x" + ")" * 900, "-" * 9000 + "x", "abs(" * 30 + "x" + ")" * 30],
    ids=["long", "brackets", "signs", "growth"],
)
def test_limits(text):
    with pytest.raises(pl.LimitError):
        parse(text, XY, "drift")


def test_values_outside_the_domain_are_nan():
    assert np.isnan([value(f) for f in ("sqrt(y)", "y^0.3", "abs(log(y))")]).all()


def test_outputs_keep_their_shapes():
    gradient = jacobian([parse("x^2*y", XY, "energy")], XY)[0]
    first, second = Formulas(XY, gradient, hessian(gradient, XY))(np.array([1.0, 2, 3]), 5.0)
    assert first.tolist() == [[10, 20, 30], [1, 4, 9]]
    assert second[..., 2].tolist() == [[10, 6], [6, 0]]


SMOOTH = st.recursive(
    st.sampled_from(["x", "y", "2", "0.3"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*"), inner),
        st.builds("{}({})".format, st.sampled_from(["sin", "tanh", "atan"]), inner),
        st.builds("(1 + {}**2)**{}".format, inner, st.sampled_from(["-1", "(1/2)", "0.3"])),
    ),
    max_leaves=6,
)


@given(SMOOTH)
def test_derivatives_match_differences(text):
    slope = Formulas(XY, derivative(parse(text, XY, "drift"), XY[0]))(0.7, -1.3)[0]
    difference = (value(text, 0.7 + 1e-6) - value(text, 0.7 - 1e-6)) / 2e-6
    assert slope == pytest.approx(difference, abs=1e-6)


WILD = st.recursive(
    st.sampled_from(["x", "y", "0", "-1", "999", "1e308", "1e-320", "0.5", "pi", "(x-x)"]),
    lambda inner: st.one_of(
        st.builds("({} {} {})".format, inner, st.sampled_from("+-*/^<,"), inner),
        st.builds("{}({})".format, st.sampled_from(["exp", "log", "sqrt", "abs", "acos"]), inner),
        st.builds("({} if {} > {} else x)".format, inner, inner, inner),
    ),
    max_leaves=12,
)


@settings(max_examples=300)
@given(WILD | st.text(max_size=20) | st.text("xy019e.+-*/^(), if", max_size=20))
def test_any_text_gives_a_formula_or_our_error(text):
    try:
        formula = parse(text, XY, "drift")
        values = Formulas(XY, [formula, derivative(formula, XY[0])])(0.7, -1.3)[0]
    except pl.InputError as error:
        assert "\n" not in str(error)
    else:
        assert values.shape == (2,)
