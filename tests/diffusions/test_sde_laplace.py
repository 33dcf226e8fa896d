import math

import numpy as np
import pytest
import support
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.stats import lognorm, multivariate_normal, norm

import pathlace as pl


def laplace(*question, **options):
    return pl.transition_density(*question, method="laplace", **options)


@pytest.mark.parametrize("case", support.reference("sde"), ids=support.case_id)
def test_reference_values(case):
    model = pl.SDE(case["variables"], case["drift"], case["noise"])
    question = model, case["start"], case["end"], case["time"]
    result, ratio = laplace(*question), pl.transition_density(*question, "laplace-ratio")
    assert result.minimizers[0].energy == pytest.approx(case["action"], abs=1e-5)
    assert result.value == pytest.approx(case["laplace"], rel=1e-5, abs=0)
    assert ratio.value == pytest.approx(case["laplace_ratio"], rel=1e-5, abs=0)
    assert result.stderr is None and not result.warnings


def test_the_basic_lagrangian_and_its_path():
    result = laplace(pl.Lagrangian(["q"], "(q_dot + q)**2 / 2"), [0], [1], 1.0)
    path = result.minimizers[0].path
    assert result.value == pytest.approx(0.190867, abs=1e-6)
    assert path.states[:, 0] == pytest.approx(np.sinh(path.times) / math.sinh(1), abs=1e-8)
    assert path.momenta[:, 0] == pytest.approx(np.exp(path.times) / math.sinh(1), abs=1e-8)
    assert result.plot().lines


POTENTIAL = pl.Lagrangian(
    ["q"], "alpha*q_dot^2/2 - beta*(a*q^2 + b*q)", {"alpha": 2, "beta": 3, "a": 0.75, "b": 0.4}
)
KAPPA = 1.5


@pytest.mark.parametrize("angle", [0.3, 1.0, 1.55])
def test_normalisation_with_a_quadratic_potential(angle):
    mean = 0.4 / 1.5 * (1 / math.cos(angle) - 1)
    spread = math.sqrt(math.tan(angle) / (2 * KAPPA))
    result = pl.transition_density(POTENTIAL, [0], [0.8], angle / KAPPA)
    assert result.value == pytest.approx(norm.pdf(0.8, mean, spread), rel=1e-8, abs=0)


# In the last two the determinant for a free end is positive again.
@pytest.mark.parametrize("angle", [1.58, 3.0, 5.0, 7.0])
def test_past_a_quarter_period_there_is_no_density(angle):
    with pytest.raises(pl.ComputationError, match="there is no density"):
        laplace(POTENTIAL, [0], [0.8], angle / KAPPA)


def test_a_potential_without_a_floor_is_flagged():
    result = laplace(pl.Lagrangian(["q"], "q_dot^2/2 - q^4"), [0], [0.2], 1)
    assert "unbounded potential" in result.warnings[0]


def test_a_lagrangian_that_is_not_quadratic_in_the_velocity():
    # Straight paths: S = L(v) t, and the Jacobi field is t / L''(v).
    gamma = 1 / math.sqrt(1 - 0.9**2)
    result = laplace(pl.Lagrangian(["q"], "-10*sqrt(1 - q_dot^2)"), [0], [0.9], 1)
    expected = math.exp(10 / gamma - 10) * math.sqrt(10 * gamma**3 / (2 * math.pi))
    assert result.value == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize(
    ("d", "relaxations"),
    [
        (1, 1),
        (1, 100),
        (2, 0.01),
        (3, 100),
        (8, 2),
        (20, 1),
        pytest.param(20, 100, marks=pytest.mark.slow),
    ],
)
def test_ornstein_uhlenbeck(d, relaxations):
    random = np.random.default_rng(d)
    pull = np.eye(d) + 0.4 * random.normal(size=(d, d)) / math.sqrt(d)
    noise = np.eye(d) + 0.3 * np.tril(random.normal(size=(d, d))) / math.sqrt(d)
    names = [f"x{i}" for i in range(d)]
    drift = ["+".join(f"{-a}*{x}" for a, x in zip(row, names, strict=True)) for row in pull]
    model, (start, end) = pl.SDE(names, drift, noise), random.normal(size=(2, d))
    time = relaxations / np.linalg.eigvals(pull).real.min()
    flow, steady = expm(-pull * time), solve_continuous_lyapunov(pull, noise @ noise.T)
    mean, covariance = flow @ start, steady - flow @ steady @ flow.T
    for kept in (np.arange(d), np.arange(0, d, 2)):
        given_end = [x if i in kept else None for i, x in enumerate(end)]
        exact = multivariate_normal(mean[kept], covariance[np.ix_(kept, kept)]).logpdf(end[kept])
        result = pl.transition_density(model, start, given_end, time)
        assert result.log_value == pytest.approx(exact, abs=1e-8)
        assert result.method == "laplace" and result.relative_error < 1e-7


def test_a_nonzero_start_in_a_degenerate_direction():
    model, t = pl.SDE(["x", "v"], ["v", 0], [[0], [2]]), 1.5
    exact = multivariate_normal([3 - t, -1], 4 * np.array([[t**3 / 3, t**2 / 2], [t**2 / 2, t]]))
    assert laplace(model, [3, -1], [2, 1], t).value == pytest.approx(exact.pdf([2, 1]), rel=1e-8)
    marginal = norm.pdf(2, 3 - t, math.sqrt(4 * t**3 / 3))
    assert laplace(model, [3, -1], [2, None], t).value == pytest.approx(marginal, rel=1e-8)


@pytest.mark.parametrize("method", ["laplace", "importance"])
@pytest.mark.parametrize(
    ("force", "function"),
    [("cos(3*t)", lambda t: math.cos(3 * t)), ("4*step(t - 2.376)", lambda t: 4 * (t > 2.376))],
)
def test_time_dependence_from_a_start_time_other_than_zero(force, function, method):
    model = pl.SDE(["x"], [f"{force} - x"], ["t/2"])
    mean = (
        0.5 * math.exp(-1.5)
        + quad(lambda t: function(t) * math.exp(t - 3.5), 2, 3.5, points=[2.376])[0]
    )
    variance = quad(lambda t: t**2 / 4 * math.exp(2 * t - 7), 2, 3.5)[0]
    result = pl.transition_density(model, [0.5], [1], 1.5, method, seed=0, start_time=2)
    allowed = 1e-8 if result.stderr is None else 3 * result.stderr
    assert result.value == pytest.approx(norm.pdf(1, mean, math.sqrt(variance)), abs=allowed)
    assert result.minimizers[0].path.times[[0, -1]].tolist() == [2, 3.5]


@pytest.mark.parametrize("moment", [0.13, 0.37, 0.5, 0.81])
def test_a_brief_pulse_is_not_missed(moment):
    model = pl.SDE("x", f"200*exp(-((t - {moment})/0.0005)^2)", 0.1)
    exact = norm.pdf(0.2, 0.1 * math.sqrt(math.pi), 0.1)
    assert laplace(model, 0, 0.2, 1).value == pytest.approx(exact, rel=1e-7)


def test_gbm_and_cir_converge_as_the_noise_shrinks(gbm, cir, cir_log_density):
    sigmas, errors = np.array([0.8, 0.4, 0.2, 0.1]), []
    for sigma in sigmas:
        found = [laplace(m.with_parameters(sigma=sigma), [1], [1.5], 1) for m in (gbm, cir)]
        exact = [
            lognorm.logpdf(1.5, sigma, scale=math.exp(0.1 - sigma**2 / 2)),
            cir_log_density(1, 1.5, 1, 2, 1, sigma),
        ]
        errors.append([abs(f.log_value - e) for f, e in zip(found, exact, strict=True)])
    assert np.polyfit(np.log(sigmas), np.log(errors), 1)[0] == pytest.approx([2, 2], abs=0.05)
    assert max(errors[-1]) < 0.1**2 / 7


@pytest.mark.parametrize("end", [1e-4, 1e4])
def test_far_tails_of_gbm(gbm, end):
    # Laplace's method misses only the factor exp(-sigma^2 t / 8).
    exact = lognorm.logpdf(end, 0.5, scale=math.exp(0.1 - 0.125))
    assert laplace(gbm, [1], [end], 1).log_value == pytest.approx(exact + 0.25 / 8, abs=1e-5)


def test_states_outside_the_domain(cir, gbm):
    outside = laplace(cir, [1], [-0.1], 1)
    assert outside.value == 0 and "outside the model's domain" in outside.warnings[0]
    with pytest.raises(pl.InputError, match="no value at x = -1"):
        laplace(cir, [-1], [1], 1)
    with pytest.raises(pl.ComputationError, match="noise can reach the end"):
        laplace(gbm, [1], [-1], 1)


@settings(max_examples=8)
@given(st.integers(-9, 9), st.integers(-6, 6), st.floats(-1.2, 1.2))
def test_units_do_not_matter(double_well, length_power, time_power, end):
    a, b = 10.0**length_power, 10.0**time_power
    scaled = pl.SDE("x", "(x - x^3/a^2)/b", "a*sqrt(0.1/b)", {"a": a, "b": b})
    expected = laplace(double_well, [-1], [end], 2).value / a
    assert laplace(scaled, [-a], [end * a], 2 * b).value == pytest.approx(expected, 1e-6, 0)


def test_two_mirror_minimizers_are_summed_and_the_saddle_between_is_not():
    # x is the integral of the square of a Wiener process; its minimizers are y = +-A sin(pi t / 2).
    model = pl.SDE(["x", "y"], ["y^2", 0], [[0], [1]])
    result = laplace(model, [0, 0], [20, None], 1)
    assert [m.energy for m in result.minimizers] == pytest.approx([20 * math.pi**2 / 8] * 2)
    assert sorted(m.path.states[-1, 1] for m in result.minimizers) == pytest.approx(
        [-(40**0.5), 40**0.5]
    )
    tail = math.exp(-20 * math.pi**2 / 8) / math.sqrt(2 * 20)
    assert result.value == pytest.approx(tail, rel=1e-6, abs=0)


def test_a_caustic_is_flagged_and_past_it_the_straight_path_is_dropped():
    # Moving along x makes y unstable; the straight path has its first conjugate point at x = pi.
    model = pl.Lagrangian(["x", "y"], "20*(x_dot^2*(1 - y^2 + y^4) + y_dot^2)")
    before, near, after = (laplace(model, [0, 0], [x, 0], 1) for x in (2, 3.1, 4.5))
    assert len(before.minimizers) == 1 and not before.warnings
    assert "caustic" in near.warnings[0]
    bulges = sorted(m.path.at(0.5)[1] for m in after.minimizers)
    assert len(bulges) == 2 and bulges[0] == pytest.approx(-bulges[1], abs=1e-5) and bulges[1] > 0.2


def test_what_laplace_ignores_is_flagged(double_well, cir):
    assert "edge" in laplace(cir.with_parameters(sigma=2.5), 1, 1, 1).warnings[0]
    assert not laplace(cir.with_parameters(sigma=1), 1, 1, 1).warnings
    assert "kink" in laplace(pl.SDE("x", "-abs(x)", 1), [-1], [1], 1).warnings[0]
    assert "unstable state" in laplace(double_well, [0], [0], 10).warnings[0]
