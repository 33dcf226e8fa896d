import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import shared_file

import pathlace as pl
from pathlace.core.effort import Effort
from pathlace.rods.chain import Chain
from pathlace.rods.loads import galerkin, isotropic
from pathlace.rods.loads.cap import CapBasis
from pathlace.rods.loads.cumulants import refined
from pathlace.rods.loads.partition import _by_head, cumulants, log_partition
from pathlace.rods.loads.sampled import sampled
from pathlace.rods.loads.transfer import pulled
from pathlace.rods.methods import answer
from pathlace.rods.question import Question
from pathlace.rods.slicing import Slicing
from pathlace.rods.target import Target

KT = 4.11
AXIS = np.array([0.0, 0.0, 1.0])
WORMLIKE = [1, 1, 2]


def random_dna(length, model="olson1998"):
    return pl.DNA("".join(np.random.default_rng(0).choice(list("ACGT"), length)), model)


def coupled_rod(varying):
    root = np.random.default_rng(3).normal(size=(6, 6)) * 0.25 + np.eye(6)
    root[3:] *= 4
    stiffness = root @ root.T
    if varying:
        return pl.Rod(1.5, lambda s: stiffness * (1 + (s > 0.6)), lambda s: [np.cos(2 * s), s, 1])
    return pl.Rod(1.5, stiffness, [0.6, -0.3, 2], [0.2, 0, 1])


def log_z(model, pull, beta=1.0, rtol=1e-3):
    return log_partition(model, np.array(pull, dtype=float), beta, Effort.of(rtol, seed=0))


@pytest.mark.parametrize("sharpness", [0.0, 3.0, 1e3, 1e6])
def test_the_basis_is_orthonormal(sharpness):
    basis = CapBasis(np.array([0.6, 0.0, 0.8]), sharpness, 11, axisymmetric=False)
    values = basis(basis.points)
    np.testing.assert_allclose(values * basis.weights @ values.T, np.eye(len(basis)), atol=1e-8)


@given(st.floats(0.01, 1000))
def test_unloaded_moments_have_their_closed_forms(length):
    rod = pl.Rod(length, WORMLIKE)
    clamped, free = pl.force_extension(rod, 0), pl.force_extension(rod, 0, clamped=False)
    assert clamped.extension == pytest.approx(-np.expm1(-length), rel=1e-7)
    assert free.variance == pytest.approx(2 * (length + np.expm1(-length)) / 3, rel=1e-7)
    assert clamped.free_energy == free.free_energy == 0


@given(st.floats(-300, 300).filter(lambda force: abs(force) > 0.01))
def test_a_rigid_rod_on_a_pivot_follows_langevin(force):
    curve = pl.force_extension(pl.Rod(1, [1e12] * 3), force, clamped=False)
    assert curve.extension == pytest.approx(1 / np.tanh(force) - 1 / force, rel=1e-6)
    assert curve.free_energy == pytest.approx(-np.log(np.sinh(force) / force), abs=1e-6)
    assert curve.variance == pytest.approx(force**-2 - np.sinh(force) ** -2, rel=1e-4)


def test_a_stiff_rod_has_the_harmonic_free_energy_on_both_sides_of_zero():
    forces, beta = np.array([-2.0, -1.0, 1.0, 25.0]), 1e4
    curve = pl.force_extension(pl.Rod(1, WORMLIKE), forces, beta)
    expected = np.log(np.cosh(np.sqrt(forces + 0j)).real)
    np.testing.assert_allclose(beta * (curve.free_energy + forces), expected, rtol=5e-3)


def test_a_buckled_rod_tends_to_the_elastica():
    from scipy.optimize import brentq
    from scipy.special import ellipe, ellipk

    force = 5.0
    m = brentq(lambda m: ellipk(m) - force**0.5, 0, 0.999)
    curve = pl.force_extension(pl.Rod(1, WORMLIKE), -force, beta=1e4)
    assert curve.extension == pytest.approx(2 * ellipe(m) / ellipk(m) - 1, abs=1e-4)
    assert (curve.methods, curve.warnings) == (["transfer"], [])


@pytest.mark.parametrize(
    "direction", [pytest.param(-AXIS, marks=pytest.mark.slow), None], ids=["buckled", "pivoting"]
)
def test_sampling_agrees_with_the_transfer_operators(direction):
    rod = pl.Rod(1, [0.5, 5, 10], [1, 0, 0]) if direction is None else pl.Rod(1, WORMLIKE)
    body, effort = pulled(rod, 10.0), Effort.of(0.04, seed=0, threads=1)
    exact = cumulants(body, 50.0, direction, 3, effort)
    estimate = sampled(body, 50.0, direction, 3, effort)
    assert (exact.method, estimate.method) == ("transfer", "importance")
    assert (np.abs(estimate.values - exact.values) < 4 * (estimate.errors + exact.errors)).all()


def test_a_stiff_curved_rod_is_sampled_not_squeezed_into_a_small_basis():
    # Stretching dominates the variance, so small bases agree with each other on a wrong answer.
    rod, pull = pl.Rod(1, [0.5, 0.7, 10, 50, 50, 50], [2, 0, 0]), 500 * AXIS
    assert not list(galerkin.levels(pulled(rod, 100.0), 500.0, AXIS, 3))
    laplace = answer(Question(rod, Target("nothing", pull=pull), Effort.of(), 100.0), "laplace")
    value, error, warnings = log_z(rod, pull, 100.0, rtol=0.03)
    assert value == pytest.approx(laplace.log_value, abs=0.05)
    assert (0 < error < 0.01, warnings) == (True, [])


def test_a_long_anisotropic_rod_feels_its_clamp_only_near_it():
    exact, nearly = (pl.Rod(200, [1, k, 2]) for k in (1, 1 + 1e-9))
    direction, effort = np.array([0.6, 0, 0.8]), Effort.of()
    expected = cumulants(pulled(exact, 1.0), 9.0, direction, 3, effort)
    joined = _by_head(pulled(nearly, 1.0), 9.0, direction, 3, effort)
    np.testing.assert_allclose(joined.values, expected.values, rtol=1e-5)


@pytest.mark.slow
def test_sixteen_micrometres_pushed_hard_turn_round_at_the_clamp():
    dna, force = random_dna(48_502), 10.0
    pulled_on, pushed = pl.force_extension(dna, [force, -force], rtol=0.05, seed=0).extension
    # A U-turn costs two deflection lengths.
    assert pulled_on + pushed == pytest.approx(2 * np.sqrt(48 * dna.kT / force), rel=0.3)


def test_an_unreachable_rtol_is_warned_of():
    curve = pl.force_extension(pl.Rod(1, WORMLIKE), [1, 2], rtol=1e-13)
    assert curve.warnings[0].startswith("at 2 forces from 1 to 2, the partition function did not")


@pytest.mark.parametrize("angle", [0.0, 1.2, np.pi])
def test_the_linear_and_the_logarithmic_equation_agree(angle):
    stiffness = np.diag([1.0, 1, 2, 30, 30, 80])
    stiffness[[0, 4, 1, 3, 2, 5], [4, 0, 3, 1, 5, 2]] = [2, 2, -2, -2, 3, 3]
    body = pulled(pl.Rod(1.3, stiffness, [0, 0, 5], [0, 0, 0.9]), 0.8)
    direction = np.array([np.sin(angle), 0, np.cos(angle)])
    linear, logarithmic = (
        refined(method.levels(body, 6.0, direction, 3), Effort.of(1e-5))
        for method in (galerkin, isotropic)
    )
    assert body.axisymmetric
    np.testing.assert_allclose(linear.values, logarithmic.values, rtol=1e-5)


@pytest.mark.parametrize("varying", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_slices_converge_to_the_rod_at_second_order(varying):
    rod, pull = coupled_rod(varying), [1.0, -0.5, 2.0]
    exact = log_z(rod, pull)[0]
    slicing = Slicing.of(rod, 1.0, 12)
    coarse, fine = (log_z(s.chain, pull)[0] - exact for s in (slicing, slicing.halved()))
    assert abs(4 * fine - coarse) / 3 < 1e-3
    assert coarse / fine == pytest.approx(4, abs=1)


@pytest.mark.parametrize("frozen", [False, True])
def test_dna_agrees_with_weighted_free_chains(frozen):
    dna, force, direction = random_dna(150), 0.3, np.array([0.6, 0, 0.8])
    dna = dna.frozen(40, 49, steps=[0, 0.2, 0.1, 0, 0, 0.34]) if frozen else dna
    along = pl.sample_ends(dna, 200_000, seed=0, threads=1).positions @ direction
    weights = np.exp(force / dna.kT * along)
    mean = np.average(along, weights=weights)
    curve = pl.force_extension(dna, force, direction=direction)
    assert -curve.free_energy / dna.kT == pytest.approx(np.log(weights.mean()), abs=0.006)
    assert curve.extension == pytest.approx(mean, abs=0.1)
    assert curve.variance == pytest.approx(np.average((along - mean) ** 2, weights=weights), 0.015)


def test_a_chain_that_cannot_turn_is_gaussian():
    factor = np.zeros((7, 6, 6))
    factor[:, 3:, 3:] = [[0.1, 0, 0], [0.05, 0.2, 0], [0.02, 0, 0.1]]
    chain = Chain(np.tile([0, 0, 0, 0.1, 0, 0.3], (7, 1)), factor)
    pull = np.array([0.3, 0.2, 1.0])
    expected = 7 * (pull @ chain.mean[0, 3:] + pull @ chain.covariance[0, 3:, 3:] @ pull / 2)
    assert log_z(chain, pull)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("model", [coupled_rod(False), pl.DNA("AC" * 150)], ids=["rod", "DNA"])
def test_mean_and_variance_are_derivatives_of_the_free_energy(model):
    curve = pl.force_extension(model, [1.99, 2, 2.01], rtol=1e-3)
    assert curve.extension[1] == pytest.approx(-np.gradient(curve.free_energy, 0.01)[1], rel=1e-4)
    stiffness = np.gradient(curve.extension, 0.01)[1] * getattr(model, "kT", 1)
    assert curve.variance[1] == pytest.approx(stiffness, rel=1e-3)


@pytest.mark.parametrize("force", [0.05, 2.0, 60.0])
def test_the_error_covers_a_finer_answer(force):
    dna = random_dna(2000)
    quick, fine = (pl.force_extension(dna, force, rtol=rtol) for rtol in (0.01, 3e-5))
    for name in ("free_energy", "extension", "variance"):
        assert abs(getattr(quick, name) - getattr(fine, name)) <= getattr(quick, f"{name}_stderr")


@settings(max_examples=8)
@given(st.floats(-9, 9), st.floats(-20, 20))
def test_units_and_beta_change_nothing(log_unit, log_beta):
    unit, beta = 10**log_unit, 10**log_beta
    stiffness = np.array([1, 2, 3, 50, 60, 70.0])
    usual = pl.force_extension(pl.Rod(2, stiffness, [0.3, 0, 1]), 3.0)
    stiffness *= np.repeat([unit, 1 / unit], 3) / beta
    rod = pl.Rod(2 * unit, stiffness, np.array([0.3, 0, 1]) / unit)
    curve = pl.force_extension(rod, 3 / (unit * beta), beta)
    scaled = curve.free_energy * beta, curve.extension / unit, curve.variance / unit**2
    assert scaled == pytest.approx((usual.free_energy, usual.extension, usual.variance), rel=1e-6)


def tether(forces):
    rod = pl.Rod(16_000, [50 * KT] * 3 + [1500] * 3)
    return pl.force_extension(rod, forces, 1 / KT, clamped=False)


def test_sixteen_micrometres_meet_both_limits_of_the_wormlike_chain():
    curve = tether(np.geomspace(0.001, 60, 30))
    assert (np.diff(curve.extension) > 0).all()
    assert (curve.extension_stderr < 1e-6 * curve.extension).all()
    coil = 2 * 50 * (16_000 - 50) / (3 * KT) + 16_000 / 1500
    assert curve.extension[0] == pytest.approx(0.001 * coil, rel=1e-4)
    odijk = 16_000 * (1 - np.sqrt(KT / (4 * 60 * 50)) + 60 / 1500)
    assert curve.extension[-1] == pytest.approx(odijk, rel=1e-5)


def test_pylake_agrees_where_its_models_hold():
    lk = pytest.importorskip("lumicks.pylake")
    parameters = {"m/Lp": 50, "m/Lc": 16, "m/St": 1500, "kT": KT}
    taut, every = np.geomspace(1, 60, 8), np.geomspace(0.01, 60, 12)
    odijk = lk.ewlc_odijk_distance("m")(taut, parameters)
    np.testing.assert_allclose(tether(taut).extension, 1000 * odijk, rtol=1e-3)
    # Marko and Siggia's interpolation is itself 9 % short near 0.1 pN.
    interpolated = lk.ewlc_marko_siggia_distance("m")(every, parameters)
    np.testing.assert_allclose(tether(every).extension, 1000 * interpolated, rtol=0.1)


def test_the_lambda_genome_is_a_wormlike_chain_of_its_model_s_stiffness():
    dna = pl.DNA(pl.read_sequences(shared_file("lambda.gb"))[0])
    curve = pl.force_extension(dna, [0.01, 0.1, 1, 10, 60], clamped=False)
    assert len(dna) == 48_502
    assert (np.diff(curve.extension) > 0).all()
    assert not curve.warnings
    assert curve.extension[-1] == pytest.approx(16_500, rel=0.02)
    rod = pl.Rod(48_502 * 0.334, [48.5] * 3)
    wormlike = pl.force_extension(rod, curve.force[:3] / dna.kT, clamped=False)
    np.testing.assert_allclose(curve.extension[:3], wormlike.extension, rtol=0.03)


def test_no_force_needs_no_work():
    assert log_z(coupled_rod(True), [0, 0, 0]) == (0, 0, [])


def test_overstretching_is_warned_of():
    assert "overstretches" in pl.force_extension(random_dna(50), [10, 70]).warnings[0]


def test_the_curve_shows_itself():
    curve = pl.force_extension(random_dna(50), [5, 1])
    assert "nm at 1 to 5 pN" in repr(curve)
    ax = curve.plot()
    np.testing.assert_array_equal(ax.lines[0].get_xydata().T, [curve.extension[::-1], [1, 5]])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"force": [1, np.nan]}, "finite"),
        ({"force": []}, "at least one"),
        ({"force": 1e300}, "limit"),
        ({"force": np.ones(10_001)}, "limit"),
        ({"beta": 0}, "beta"),
        ({"direction": [0, 0, 0]}, "direction"),
        ({"direction": [0, 1, 0], "clamped": False}, "pivots"),
        ({"model": 3}, "Rod or a DNA"),
        ({"model": random_dna(9), "beta": 2}, "temperature"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(pl.InputError, match=cause):
        pl.force_extension(**{"model": pl.Rod(1, WORMLIKE), "force": 1.0} | arguments)


def test_sampling_a_pivot_gives_log_z_alone_when_asked():
    body = pulled(Slicing.of(pl.Rod(0.3, WORMLIKE), 1.0, 4).chain, 1.0)
    effort = Effort.of(0.03, seed=0, threads=1)
    found, exact = (method(body, 5.0, None, 1, effort) for method in (sampled, cumulants))
    assert found.values.shape == found.errors.shape == (1,)
    assert found.values == pytest.approx(exact.values, abs=4 * found.errors[0])
