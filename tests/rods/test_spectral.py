import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from support import case_id, reference, rod_of

import pathlace as pl
from pathlace.core.effort import Effort, run
from pathlace.rods.sampling.capture.half_molecule import HalfMolecule
from pathlace.rods.slicing import Slicing
from pathlace.rods.spectral import harmonics
from pathlace.rods.spectral.density import spectral_density, spectral_work
from pathlace.rods.spectral.problem import Problem, Resolution
from pathlace.rods.spectral.transform import invert
from pathlace.rods.target import Target

ORIGIN = [0, 0, 0]
CONTACT, CLOSURE = Target.of(ORIGIN, None), Target.of(ORIGIN, ORIGIN)
ELSEWHERE = Target.of([0.5, -0.7, 0.9], [0.7, -0.4, 1.1])
WORMLIKE = [1, 1, 2]
CASES = reference("rod_exact")
# Both references are off, by 10 % and 3 %: see the tests of the twisted rod below.
TWISTED = "twisted isotropic Kirchhoff, full"


def density(rod, target, beta=1.0, **effort):
    return spectral_density(rod, target, beta, Effort.of(**effort))


def coupled_rod(seed, length):
    """Anisotropic, curved, twisted, sheared and coupled: no symmetry is left to hide a sign."""
    root = (np.random.default_rng(seed).normal(size=(6, 6)) * 0.3 + np.eye(6)) * np.c_[
        [1] * 3 + [4] * 3
    ]
    return pl.Rod(length, root @ root.T, [0.6, -0.3, 0.9], [0.2, 0, 1])


def sampled(rod, target, rtol):
    effort = Effort.of(rtol, seed=0, threads=1)
    return run(HalfMolecule(Slicing.of(rod, 1.0, 96).chain, target, effort), effort)


@pytest.mark.parametrize(
    "case", [c for c in CASES if c["source"] == "spectral" and c["name"] != TWISTED], ids=case_id
)
def test_references(case):
    result = density(rod_of(case), Target.of(case["position"], case["orientation"]))
    assert result.value == pytest.approx(case["value"], rel=case["rtol"], abs=0)
    assert 0 < result.relative_error < 1e-3
    assert (result.method, result.warnings) == ("spectral", [])


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", [c for c in CASES if c["source"] == "sampled" and c["length"] >= 0.5], ids=case_id
)
def test_sampled_references(case):
    assert density(rod_of(case), CLOSURE).value == pytest.approx(case["value"], rel=case["rtol"])


def helical_wormlike_ring(length, bend, twist, curvature):
    """The textbook sum over tridiagonal blocks, in complex harmonics, with a plain fade-out."""
    k = (np.arange(60) + 0.5) * 2.2 / length
    weights = k**2 * np.exp(-30 * (k / k[-1]) ** 12) * (k[1] - k[0]) / (2 * np.pi**2)
    total = 0.0
    for s, m in np.ndindex(9, 9):
        s, m = s - 4, m - 4
        n = np.arange(max(abs(s), abs(m)), 15.0)
        side = np.sqrt((n[1:] ** 2 - m * m) * (n[1:] ** 2 - s * s) / (4 * n[1:] ** 2 - 1)) / n[1:]
        cosine = np.diag(m * s / np.maximum(n * (n + 1), 1)) + np.diag(side, 1) + np.diag(side, -1)
        free = np.diag(
            1j * m * curvature - (n * (n + 1) - m * m) / (2 * bend) - m * m / (2 * twist)
        )
        total += weights @ np.einsum(
            "kii->k", expm(length * (free + 1j * k[:, None, None] * cosine))
        )
    return total.real


@pytest.mark.parametrize("case", [c for c in CASES if c["name"] == TWISTED], ids=case_id)
def test_twisted_rod_agrees_with_the_textbook_sum_and_its_mirror_image(case):
    length, (bend, _, twist), rate = case["length"], case["stiffness"], case["curvature"][2]
    expected = helical_wormlike_ring(length, bend, twist, rate)
    for sign in (1, -1):
        rod = pl.Rod(length, case["stiffness"], [0, 0, sign * rate])
        assert density(rod, CLOSURE).value == pytest.approx(expected, rel=1e-5)


@pytest.mark.slow
def test_twisted_rod_agrees_with_sampling():
    rod = pl.Rod(4, [1, 1, 1.5], [0, 0, 1.3])
    estimate = sampled(rod, CLOSURE, 0.007)
    assert density(rod, CLOSURE).value == pytest.approx(estimate.value, abs=3 * estimate.stderr)


@pytest.mark.parametrize(
    "match", ["position", *(pytest.param(m, marks=pytest.mark.slow) for m in ("tangent", "pose"))]
)
def test_any_rod_at_any_end_agrees_with_sampling(match):
    rod, target = coupled_rod(1, 2.5), replace(ELSEWHERE, match=match)
    estimate = sampled(rod, target, 0.015)
    assert density(rod, target).value == pytest.approx(estimate.value, abs=3 * estimate.stderr)


def test_a_rod_read_backwards_has_the_inverse_end():
    rod = coupled_rod(2, 8.0)
    backwards = pl.Rod(rod.length, rod.stiffness, -np.array(rod.curvature), -np.array(rod.tangent))
    turn = Rotation.from_quat(ELSEWHERE.quaternion).inv()
    inverse = Target.of(-turn.apply(ELSEWHERE.position), turn)
    assert density(backwards, inverse).value == pytest.approx(density(rod, ELSEWHERE).value, 1e-6)


def test_a_free_twist_is_the_average_over_twists():
    rod = pl.Rod(5, [1, 0.7, 0.5], [0.3, 0, 0.9])
    end = Rotation.from_quat(ELSEWHERE.quaternion)
    turns = [end * Rotation.from_rotvec([0, 0, angle]) for angle in np.arange(3) * 2 * np.pi / 3]
    ligated = [density(rod, Target.of(ELSEWHERE.position, turn)) for turn in turns]
    nicked = density(rod, replace(ELSEWHERE, match="tangent"))
    values, error = [r.value for r in ligated], nicked.stderr + max(r.stderr for r in ligated)
    assert np.ptp(values) > 100 * error
    assert np.mean(values) == pytest.approx(nicked.value, abs=error)


def test_a_ball_that_holds_the_whole_rod_has_probability_one():
    result = density(pl.Rod(2, [1, 3, 2], [0.5, 0, 0]), Target("position", np.ones(3), radius=4.0))
    assert result.value * 4 / 3 * np.pi * 4**3 == pytest.approx(1, rel=1e-6)


def test_a_rod_without_a_tangent_is_gaussian():
    result = density(pl.Rod(1, [1, 2, 3, 4, 4, 4], tangent=ORIGIN), Target.of([0.3, 0.4, 0], None))
    assert result.value == pytest.approx((np.pi / 2) ** -1.5 * np.exp(-0.5), rel=1e-6)


def test_three_hundred_persistence_lengths_follow_the_expansion_about_the_gaussian():
    kuhn_lengths = 150
    series = 1 - 5 / (8 * kuhn_lengths) - 79 / (640 * kuhn_lengths**2)
    expected = (3 / (2 * np.pi * kuhn_lengths)) ** 1.5 / 2**3 * series
    assert density(pl.Rod(300, WORMLIKE), CONTACT).value == pytest.approx(expected, rel=1e-6)


@settings(max_examples=8)
@given(st.floats(-12, 12), st.floats(-22, 22))
def test_units_and_beta_change_nothing(log_unit, log_beta):
    unit, beta = 10**log_unit, 10**log_beta
    stiffness = np.array([0.5 * unit, 0.5 * unit, 10 * unit, 100 / unit, 100 / unit, 100 / unit])
    result = density(pl.Rod(2 * unit, stiffness / beta), CONTACT, beta)
    assert result.value * unit**3 == pytest.approx(0.06757896, rel=1e-5)


def test_the_axis_may_be_any_director():
    along_d1 = pl.Rod(2, [2, 1, 1], tangent=[1, 0, 0])
    expected = density(pl.Rod(2, WORMLIKE), Target.of([0.3, 0, 1.2], None)).value
    assert density(along_d1, Target.of([1.2, 0.3, 0], None)).value == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("helicity", [0, 2, -3])
def test_generators_have_the_brackets_of_rigid_motions(helicity):
    degrees = harmonics.states(6)[0]
    motions = harmonics.Motions(np.eye(len(degrees)), degrees)
    inner = np.ix_(*[(degrees >= abs(helicity)) & (degrees < 6)] * 2)
    x, p = (
        m.toarray().reshape(3, -1, 49)[:, :49] for m in (motions.turns, motions.shifts(helicity))
    )
    np.testing.assert_allclose((x[0] @ x[1] - x[1] @ x[0] - x[2])[inner], 0, atol=1e-12)
    np.testing.assert_allclose((x[0] @ p[1] - p[1] @ x[0] - p[2])[inner], 0, atol=1e-12)
    np.testing.assert_allclose((p[0] @ p[1] - p[1] @ p[0])[inner], 0, atol=1e-12)
    np.testing.assert_allclose(((p @ p).sum(0) + np.eye(49))[inner], 0, atol=1e-12)


@pytest.mark.parametrize("length", [0.05, 0.3, 0.42])
def test_cancellation_is_refused(length):
    rod = pl.Rod(length, WORMLIKE)
    with pytest.raises(pl.ComputationError, match=r"cancel.*importance"):
        density(rod, CONTACT)
    assert spectral_work(rod, CONTACT, 1.0) == math.inf


def test_near_the_limit_of_cancellation_the_error_stays_honest():
    # Shimada and Yamakawa's formula for a short ring is good to about 1 % here.
    kuhn_lengths = 0.3
    expected = 28.01 * kuhn_lengths**-5 * np.exp(-7.027 / kuhn_lengths + 0.492 * kuhn_lengths)
    result = density(pl.Rod(kuhn_lengths, [0.5, 0.5, 1]), CONTACT, rtol=1e-8)
    assert result.value == pytest.approx(expected, rel=0.02)
    assert result.relative_error > 1e-6
    assert "rtol=1e-08 was not reached" in result.warnings[0]


def test_cost_is_refused():
    with pytest.raises(pl.ComputationError, match="time_limit"):
        density(pl.Rod(2, [1, 1, 1e6]), CLOSURE)


def test_out_of_reach_is_an_exact_zero():
    result = pl.end_density(pl.Rod(1, WORMLIKE), [0, 0.8, 0.8], method="spectral")
    assert (result.value, result.stderr) == (0, 0)
    assert "reach" in result.warnings[0]


def test_a_varying_rod_is_refused():
    rod = pl.Rod(1, lambda s: [1 + s, 1, 1])
    with pytest.raises(pl.InputError, match="uniform"):
        density(rod, CONTACT)
    assert spectral_work(rod, CONTACT, 1.0) == math.inf


def test_the_forecast_ranks_the_work():
    jobs = [(WORMLIKE, CONTACT), (WORMLIKE, CLOSURE), ([0.5, 5, 10], CLOSURE)]
    work = [spectral_work(pl.Rod(2, stiffness), target, 1.0) for stiffness, target in jobs]
    assert work[0] < 0.3
    assert work[0] < work[1] < work[2] < math.inf


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_the_error_covers_the_truth(seed):
    generator = np.random.default_rng(seed)
    length, match = generator.uniform(2, 6), ("position", "tangent", "pose")[seed % 3]
    rod = pl.Rod(length, generator.uniform(0.4, 1.5, 3), generator.normal(size=3) * 0.5)
    rod = coupled_rod(seed, length + 1) if seed % 2 else rod
    end = Target.of(generator.uniform(-0.4, 0.4, 3) * length, generator.normal(size=3))
    problem = Problem.of(rod, replace(end, match=match), 1.0)
    truth = invert(Resolution(problem, 36, 1.5)).value / problem.scale**3
    result = density(rod, problem.target)
    assert abs(result.value - truth) <= result.stderr
