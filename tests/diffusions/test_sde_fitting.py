import importlib.util
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import norm

import pathlace as pl

OU = pl.SDE(["x"], ["kappa*(mu - x)"], ["sigma"], {"kappa": 1, "mu": 0, "sigma": 1})


def ou_terms(times, x, kappa, mu, sigma):
    decay = np.exp(-kappa * np.diff(times))
    return norm.logpdf(
        x[1:], mu + (x[:-1] - mu) * decay, sigma * np.sqrt((1 - decay**2) / (2 * kappa))
    )


@pytest.fixture(scope="module")
def uneven():
    random = np.random.default_rng(0)
    times, x = np.cumsum(random.uniform(0.05, 0.6, 150)), [2.0]
    for decay in np.exp(-1.5 * np.diff(times)):
        x.append(2 + (x[-1] - 2) * decay + 0.4 * math.sqrt(1 - decay**2) * random.normal())
    return times, np.array(x)


def exact_fit(terms, initial):
    best = minimize(lambda v: -terms(*v).sum(), initial, method="Nelder-Mead", tol=1e-9).x
    moves = np.diag(1e-3 * best)
    hessian = [
        [
            sum(s * r * terms(*(best + s * a + r * b)).sum() for s in (1, -1) for r in (1, -1))
            for a in moves
        ]
        for b in moves
    ]
    return best, np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / 4))) * 1e-3 * best


def test_an_uneven_series_with_a_gap(uneven):
    times, x = uneven
    holed = np.where(np.arange(len(x)) == 7, np.nan, x)
    found = pl.log_likelihood(OU, holed, times)
    assert found.terms == pytest.approx(
        ou_terms(np.delete(times, 7), np.delete(x, 7), 1, 0, 1), abs=1e-8
    )
    assert float(found) == found.terms.sum() and "the first is row 8" in repr(found)


def test_each_transition_keeps_its_own_clock():
    model = pl.SDE(["x", "v"], ["v", "sin(3*t) - x - x^3"], [[0], [1]])
    times, points = np.linspace(1, 6, 21) ** 1.2, np.random.default_rng(0).normal(0, 0.3, (21, 2))
    terms = pl.log_likelihood(model, points, times).terms
    for i in (0, 9, 19):
        step = times[i + 1] - times[i]
        one = pl.transition_density(model, *points[i : i + 2], step, "laplace", start_time=times[i])
        assert terms[i] == pytest.approx(one.log_value, abs=1e-6)


def test_estimates_and_errors_match_the_exact_likelihood(uneven):
    times, x = uneven
    best, errors = exact_fit(lambda *values: ou_terms(times, x, *values), [1, 1, 1])
    found = pl.fit(OU, x, times)
    assert (np.abs(list(found.parameters.values()) - best) < 0.01 * errors).all()
    assert list(found.stderr.values()) == pytest.approx(errors, rel=0.01)
    assert found.model.parameters == found.parameters and not found.warnings
    assert found.plot().lines


def test_a_fit_that_reaches_a_bound(uneven):
    times, x = uneven
    (sigma,), _ = exact_fit(lambda sigma: ou_terms(times, x, 0.5, 2, sigma), [1])
    start = OU.with_parameters(kappa=0.2)
    found = pl.fit(start, x, times, fixed={"mu": 2}, bounds={"kappa": (0, 0.5)})
    assert found.parameters == pytest.approx({"kappa": 0.5, "sigma": sigma}, abs=1e-3)
    assert math.isnan(found.stderr["kappa"]) and "bound 0.5" in found.warnings[0]


def test_no_density_is_floored(gbm, cir):
    assert pl.log_likelihood(OU, [0, 100], step=0.1).value == pytest.approx(
        ou_terms([0, 0.1], np.array([0, 100]), 1, 0, 1).sum()
    )
    with pytest.raises(pl.ComputationError, match="first into observation 3"):
        pl.log_likelihood(gbm, [1, 2, -1], step=1)
    with pytest.raises(pl.InputError, match="no value at x = -1"):
        pl.fit(cir, [1, -1, 2, 1, 2], step=1)


def test_coarse_observations_earn_a_warning(gbm):
    prices = np.exp(np.cumsum(np.random.default_rng(0).normal(0, 1, 12)))
    assert "may bias the fit" in pl.fit(gbm, prices, step=1, fixed="mu").warnings[-1]
    wild = gbm.with_parameters(sigma=1)
    assert "may bias the likelihood" in pl.log_likelihood(wild, prices, step=1).warnings[-1]


def test_confounded_parameters_leave_the_others_their_errors():
    walk = np.cumsum(np.random.default_rng(0).normal(0, 1, 201))
    found = pl.fit(pl.SDE("x", "a + b", "s", {"a": 0, "b": 0, "s": 1}), walk, step=1)
    assert found.stderr["s"] == pytest.approx(np.diff(walk).std() / math.sqrt(400), rel=0.01)
    assert math.isnan(found.stderr["a"]) and "do not determine a, b:" in found.warnings[0]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"observations": [1, 2]}, "either the times"),
        ({"observations": [1], "step": 1}, "at least two"),
        ({"observations": [1, 2, 4, 3], "step": 1}, "cannot determine 3 parameter"),
        ({"observations": [[1, 2]], "step": 1}, "1 column"),
        ({"observations": [1, 2], "times": [1, 1]}, "must increase"),
        ({"observations": [1, 2], "times": np.array([1, 2], "datetime64[D]")}, "not dates"),
        ({"observations": [1, 2], "step": 1, "fixed": ["kapa"]}, "did you mean 'kappa'"),
    ],
)
def test_bad_series(arguments, message):
    with pytest.raises(pl.InputError, match=message):
        pl.fit(OU, **arguments)


@pytest.mark.slow
def test_cir_on_interest_rates(cir, cir_log_density):
    package = importlib.util.find_spec("pymle")
    if package is None:
        pytest.skip("the series comes with pymle-diffusion")
    path = Path(package.submodule_search_locations[0], "data", "10yrCMrate.csv")
    rates = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)[::20]
    best, errors = exact_fit(
        lambda *values: cir_log_density(rates[:-1], rates[1:], 20 / 252, *values), [0.1, 5, 0.5]
    )
    assert best == pytest.approx([0.051, 5.21, 0.469], rel=0.01)
    # From here the search passes through kappa = 0, where mu has no effect.
    start = cir.with_parameters(kappa=1, mu=3, sigma=1)
    found = pl.fit(start, rates, step=20 / 252, bounds={"kappa": (0, None)})
    assert (np.abs(list(found.parameters.values()) - best) < 0.2 * errors).all()
    assert list(found.stderr.values()) == pytest.approx(errors, rel=0.05)
    assert not found.warnings
