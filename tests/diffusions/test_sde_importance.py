import math

import numpy as np
import pytest
import support
from scipy.integrate import quad
from scipy.linalg import eigh_tridiagonal
from scipy.stats import lognorm, norm

import pathlace as pl

EXACT = [case for case in support.reference("sde") if "exact" in case]


def sample(*question, rtol=0.01, seed=0):
    return pl.transition_density(*question, "importance", rtol, seed)


def assert_exact(result, exact, rtol=0.01):
    assert result.method == "importance" and not result.warnings
    assert np.all(result.relative_error <= rtol)
    assert np.all(np.abs(result.value - exact) < 3.5 * result.stderr)


@pytest.mark.parametrize("case", EXACT, ids=support.case_id)
def test_reference_values(case):
    model = pl.SDE(case["variables"], case["drift"], case["noise"])
    result = pl.transition_density(model, case["start"], case["end"], case["time"], seed=0)
    assert_exact(result, case["exact"])
    assert result.details["step_error"] <= result.relative_error
    assert result.minimizers[0].value == pytest.approx(result.value, abs=0)


def test_a_seed_repeats_and_is_reported(double_well):
    first = sample(double_well, [-1], [-1], 2, seed=None)
    assert sample(double_well, [-1], [-1], 2, seed=first.details["seed"]).value == first.value
    assert sample(double_well, [-1], [-1], 2, seed=first.details["seed"] + 1).value != first.value


def test_state_dependent_noise(gbm, cir, cir_log_density):
    ends = np.array([0.1, 1, 5])
    assert_exact(sample(cir, [1], ends, 1), np.exp(cir_log_density(1, ends, 1, 2, 1, 0.5)))
    wild = gbm.with_parameters(sigma=1)
    assert_exact(sample(wild, [1], ends, 1), lognorm.pdf(ends, 1, scale=math.exp(-0.4)))


def test_paths_that_leave_the_domain_are_flagged_and_the_remedy_works(cir, cir_log_density):
    exact = math.exp(cir_log_density(1, 1, 1, 2, 1, 2.5))
    assert "left the model's domain" in sample(cir.with_parameters(sigma=2.5), 1, 1, 1).warnings[0]
    extended = pl.SDE("x", "2*(1 - x)", "2.5*sqrt(max(x, 0))")
    assert_exact(sample(extended, 1, 1, 1, rtol=0.03), exact, 0.03)


def test_a_drift_that_jumps_is_not_taken_for_linear():
    # The closed form for dry friction, from 1 to 0.5 in unit time.
    exact = norm.pdf(0.5) + math.exp(-1) * norm.sf(0.5)
    assert_exact(pl.transition_density(pl.SDE("x", "-sign(x)", 1), 1, 0.5, 1, seed=0), exact)


def by_inversion(characteristic, x, top):
    return (
        quad(lambda k: (characteristic(k) * np.exp(-1j * k * x)).real, 0, top, limit=2000)[0]
        / np.pi
    )


def test_degenerate_noise_with_two_minimizers():
    def cameron_martin(k):
        root = np.sqrt(-2j * k)
        return math.sqrt(2) * np.exp(-root / 2) / np.sqrt(1 + np.exp(-2 * root))

    result = sample(pl.SDE(["x", "y"], ["y^2", 0], [[0], [1]]), [0, 0], [1, None], 1)
    assert_exact(result, by_inversion(cameron_martin, 1, 2000))


def test_noise_that_does_not_commute_and_depends_on_a_marginalised_variable():
    kappa, level, xi, rho = 2, 0.04, 0.2, -0.7

    def heston(k):
        b = kappa - 1j * rho * xi * k
        d = np.sqrt(b**2 + xi**2 * (k**2 + 1j * k))
        g, decay = (b - d) / (b + d), np.exp(-d)
        mean = kappa * (b - d - 2 * np.log((1 - g * decay) / (1 - g)))
        return np.exp(level / xi**2 * (mean + (b - d) * (1 - decay) / (1 - g * decay)))

    noise = [["sqrt(v)", 0], [f"{rho * xi}*sqrt(v)", f"{xi}*sqrt({1 - rho**2}*v)"]]
    model = pl.SDE(["x", "v"], ["-v/2", f"{kappa}*({level} - v)"], noise)
    assert_exact(sample(model, [0, level], [-0.5, None], 1), by_inversion(heston, -0.5, 200))


def propagated(x, potential, diffusion, time):
    """exp(-time (potential - diffusion d2/dx2)) on the grid x, as a kernel."""
    hop = diffusion / (x[1] - x[0]) ** 2
    rates, modes = eigh_tridiagonal(potential + 2 * hop, np.full(len(x) - 1, -hop))
    return modes * np.exp(-time * rates) @ modes.T / (x[1] - x[0])


def test_a_lagrangian_is_normalised_by_sampling_too():
    x = np.linspace(-4, 4, 801)
    # The cross term is the derivative of q^2 / 2, so it only reweighs the end.
    kernel = propagated(x, x**4, 1 / 4, 1.0)[450] * np.exp(-(x**2) / 2)
    result = sample(pl.Lagrangian(["q"], "q_dot^2 + q*q_dot + q^4"), [0.5], [1], 1)
    assert_exact(result, kernel[500] / np.trapezoid(kernel, x))


def test_a_mass_that_varies_cannot_be_sampled():
    question = pl.Lagrangian(["q"], "(1 + q^2)*q_dot^2"), [0], [1], 1
    assert "error is unknown" in pl.transition_density(*question).warnings[0]
    with pytest.raises(pl.InputError, match="mass depends on the state"):
        sample(*question)


def test_van_der_pol_against_direct_simulation(van_der_pol):
    random, count, steps = np.random.default_rng(0), 200_000, 50
    z, v, h = np.zeros(count), np.zeros(count), 0.5 / steps
    for _ in range(steps):  # Heun's method
        kick, force = math.sqrt(h) * random.standard_normal(count), -z - 6 * (z * z - 1) * v
        z1, v1 = z + h * v, v + h * force + kick
        z, v = z + h * (v + v1) / 2, v + h * (force - z1 - 6 * (z1 * z1 - 1) * v1) / 2 + kick
    nodes = np.array([-1, 1]) / math.sqrt(3)  # of Gauss, with unit weights
    for end, inside, volume in [
        ([0.6 + 0.1 * nodes, None], abs(z - 0.6) < 0.1, 0.1),
        ([None, 2 + 0.5 * nodes], abs(v - 2) < 0.5, 0.5),
        (
            [0.5 + 0.04 * nodes[:, None], 3 + 0.25 * nodes],
            (abs(z - 0.5) < 0.04) & (abs(v - 3) < 0.25),
            0.01,
        ),
    ]:
        exact = sample(van_der_pol, [0, 0], end, 0.5)
        rough = pl.transition_density(van_der_pol, [0, 0], end, 0.5, "laplace")
        error = math.hypot(inside.sum() ** -0.5, exact.relative_error.max())
        assert volume * exact.value.sum() == pytest.approx(inside.mean(), rel=3.5 * error)
        assert rough.value == pytest.approx(exact.value, rel=0.04)


def test_an_rtol_out_of_reach_is_a_warning(double_well):
    result = pl.transition_density(double_well, [-1], [0], 2, rtol=1e-4, time_limit=0.01)
    assert "rtol=0.0001 was not reached" in result.warnings[-1]


@pytest.mark.slow
def test_the_stated_error_is_calibrated():
    scores = []
    for number, case in enumerate(EXACT):
        model = pl.SDE(case["variables"], case["drift"], case["noise"])
        for seed in range(100 * number, 100 * number + 15):
            result = sample(model, case["start"], case["end"], case["time"], seed=seed)
            scores.append((result.value - case["exact"]) / result.stderr)
    assert abs(np.mean(scores)) < 0.3 and 0.6 < np.std(scores) < 1.2 and np.abs(scores).max() < 4


@pytest.mark.slow
@pytest.mark.parametrize("case", EXACT[1::4], ids=support.case_id)
def test_no_bias_at_a_tight_rtol(case):
    model = pl.SDE(case["variables"], case["drift"], case["noise"])
    result = sample(model, case["start"], case["end"], case["time"], rtol=0.0015)
    assert_exact(result, case["exact"], 0.0015)
