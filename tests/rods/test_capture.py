"""The direct and half-molecule samplers, on chains."""

import math
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation
from support import case_id, reference, rod_of

import pathlace as pl
from pathlace.core.effort import Effort, run
from pathlace.rods.chain import Chain
from pathlace.rods.sampling.capture.direct import Direct
from pathlace.rods.sampling.capture.half_molecule import HalfMolecule
from pathlace.rods.slicing import Slicing, slices_for
from pathlace.rods.target import Target

MOLAR = 0.602214076
POSITION = Target("position")
SEQUENCES = {case["length"]: case for case in reference("dna_jfactor")}
# The twisted rods are checked against the spectral method, below.
RODS = [
    case
    for case in reference("rod_exact")
    if "twisted" not in case["name"] and (case["orientation"] is None or case["length"] >= 1)
]
slow = pytest.mark.slow


def sample(kind, chain, target, rtol=0.03, seed=0, threads=1, time_limit=600, **options):
    effort = Effort.of(rtol, seed, time_limit, threads)
    return run(kind(chain, target, effort, **options), effort)


def assert_agrees(result, value, error=0.0):
    assert not result.warnings
    assert abs(result.value - value) < 3.5 * math.hypot(result.stderr, error)


def sliced(rod):
    return Slicing.of(rod, 1.0, slices_for(rod, 1.0, 128, 0.02)).chain


def dna(length):
    return pl.DNA(SEQUENCES[length]["sequence"], model="olson1998").chain


def wormlike(length):
    """A wormlike chain of unit persistence length, which starts in a random direction."""
    chain = Slicing.of(pl.Rod(length, [1, 1, 1]), 1.0, int(40 * length)).chain
    tumble = np.tile(np.diag([1.0, 1, 1, 0, 0, 0]), (10, 1, 1))
    return Chain(np.vstack([np.zeros((10, 6)), chain.mean]), np.vstack([tumble, chain.factor]))


def wormlike_density(length, distance):
    """Its exact density, by inverting the partition function along a line through the saddle."""
    orders = np.arange(20)
    cosine = np.diag(orders[1:] / np.sqrt(4 * orders[1:] ** 2 - 1), 1)
    pull = cosine + cosine.T - distance / length * np.eye(20)
    bending = np.diag(orders * (orders + 1) / 2)
    force = min(np.linspace(0, 10, 101), key=lambda f: np.linalg.eigvalsh(f * pull - bending)[-1])
    line = force + 1j * np.linspace(0, 20 * (1 + force / 2) / length**0.5, 100)
    values = [(f * expm(length * (f * pull - bending))[0, 0]).real for f in line]
    return np.trapezoid(values, line.imag) / (2 * np.pi**2 * distance)


def rod_problem(name, length):
    (case,) = (c for c in RODS if (c["name"], c["length"]) == (name, length))
    return sliced(rod_of(case)), Target.of(case["position"], case["orientation"]), case["value"]


@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=() if k % 6 == 2 else slow) for k, case in enumerate(RODS)],
    ids=case_id,
)
def test_reference_rods(case):
    chain, target, value = rod_problem(case["name"], case["length"])
    assert_agrees(sample(HalfMolecule, chain, target, 0.025), value, value * case["rtol"] / 2)


def test_a_twisted_rod_agrees_with_the_spectral_method():
    rod = pl.Rod(4.0, [1, 1, 1.5], curvature=[0, 0, 1.3])
    position, turn = [0.5, -0.3, 1.0], Rotation.from_rotvec([0.4, 1.0, -0.7])
    exact = pl.end_density(rod, position, turn, method="spectral")
    result = sample(HalfMolecule, sliced(rod), Target.of(position, turn), 0.02)
    assert_agrees(result, exact.value, exact.stderr)


@pytest.mark.parametrize(
    ("length", "rtol"),
    [pytest.param(200, 0.025, marks=slow), (340, 0.025), (600, 0.015), (2000, 0.01)],
)
def test_reference_sequences(length, rtol):
    case, result = SEQUENCES[length], sample(HalfMolecule, dna(length), Target(), rtol)
    assert result.relative_error <= rtol
    assert_agrees(result, case["j_molar"] * MOLAR, case["stderr"] * MOLAR)


def test_a_long_chain_costs_little_more_than_a_short_one():
    def sampler(length):
        effort = Effort.of(0.01, 0, 600, 1)
        chain = Slicing.of(pl.Rod(length, [1, 1, 1]), 1.0, 40 * length).chain
        sampler = HalfMolecule(chain, Target(), effort)
        return run(sampler, effort), sampler.work

    (result, work), (_, short_work) = sampler(300), sampler(10)
    assert_agrees(result, (3 / (4 * np.pi * 300)) ** 1.5 * (1 - 7 / (4 * 300)))
    assert work < 3 * short_work


@pytest.mark.parametrize(
    ("length", "share"),
    [(20, 0.5), (20, 0.7), pytest.param(100, 0.4, marks=slow), pytest.param(300, 0.5, marks=slow)],
)
def test_far_ends_of_long_chains(length, share):
    target = Target.of(length * share * np.array([0.6, 0, -0.8]), None)
    result = sample(HalfMolecule, wormlike(length), target, 0.04)
    assert_agrees(result, wormlike_density(length, length * share))


@pytest.mark.parametrize("kind", [Direct, HalfMolecule])
def test_a_single_step_is_its_own_gaussian(kind):
    chain = Chain(np.array([[0, 0, 0, 0.1, 0, 1.0]]), np.diag([0.3, 0.4, 0.35, 1, 1.2, 0.8])[None])
    exact = 8 * np.pi**2 / ((2 * np.pi) ** 3 * np.linalg.det(chain.factor[0]))
    assert_agrees(sample(kind, chain, Target.of([0.1, 0, 1], [0, 0, 0]), 0.04), exact)


@pytest.mark.parametrize("match", ["position", "tangent", "pose"])
def test_the_two_methods_agree_at_any_end(match):
    chain = Slicing.of(pl.Rod(3.0, [1, 2, 1, 8, 8, 8], curvature=[0.5, 0, 1]), 1.0, 20).chain
    target = Target(match, np.array([0.3, -0.8, 1.5]), Rotation.from_rotvec([1, 0.3, 2]).as_quat())
    direct = sample(Direct, chain, target)
    assert_agrees(sample(HalfMolecule, chain, target, 0.02), direct.value, direct.stderr)


@pytest.fixture(scope="module")
def floppy():
    chain = Slicing.of(pl.Rod(4.0, [1, 2, 1], curvature=[0.5, 0, 1]), 1.0, 20).chain
    return chain, pl.sample_ends(SimpleNamespace(chain=chain), 1_000_000, seed=9, threads=1)


@pytest.mark.parametrize("kind", [Direct, HalfMolecule])
@pytest.mark.parametrize("radius", [0.3, 2.0, 50.0])
def test_a_capture_radius_averages_over_its_ball(floppy, kind, radius):
    (chain, ends), centre = floppy, np.array([0.5, -1.0, 1.0])
    hits = (np.linalg.norm(ends.positions - centre, axis=1) < radius).sum()
    unit = 1 / (len(ends) * 4 / 3 * np.pi * radius**3)
    result = sample(kind, chain, Target("position", centre, radius=radius), 0.02)
    assert_agrees(result, hits * unit, math.sqrt(hits) * unit)


@pytest.mark.parametrize("kind", [Direct, HalfMolecule])
@pytest.mark.parametrize("match", ["tangent", "pose"])
def test_a_plain_window_counts_and_warns(floppy, kind, match):
    (chain, ends), zeta, xi = floppy, 0.8, 1.2
    centre, turn = np.array([0.5, -1.0, 2.0]), Rotation.from_rotvec([1.0, 0.2, -0.5])
    mismatch = turn.inv() * ends.orientations
    if match == "pose":
        angles = mismatch.magnitude()
        volume = 8 / 3 * xi**3 * (math.atan(zeta) - zeta / (1 + zeta**2))  # the thesis's, over pi^2
    else:
        angles = np.arccos(mismatch.apply([0, 0, 1.0])[:, 2].clip(-1, 1))
        volume = 4 / 3 * np.pi * xi**3 * zeta**2 / (1 + zeta**2)
    near = np.linalg.norm(ends.positions - centre, axis=1) < xi
    counted = (near & (np.tan(angles / 2) < zeta)).mean() / volume
    result = sample(kind, chain, Target(match, centre, turn.as_quat()), 0.006, window=(zeta, xi))
    assert result.value == pytest.approx(counted, rel=0.025)
    assert "plain window" in result.warnings[0]


def test_the_error_of_a_plain_window_holds_its_bias():
    chain, target, value = rod_problem("isotropic Kirchhoff, full", 2)
    result = sample(HalfMolecule, chain, target, 0.01, window=(0.6, 0.3))
    assert abs(result.value / value - 1) > 0.05
    assert abs(result.value - value) < 2 * result.stderr


@pytest.mark.parametrize("kind", [Direct, HalfMolecule])
@pytest.mark.parametrize("position", [[0, 0, 0], [0, 0, 40.0], [1e300, 0, 0]])
def test_no_hits_give_an_upper_bound(kind, position):
    sampler = kind(dna(95), Target.of(position, [0, 0, 0]), Effort.of(seed=0, threads=1), keep=5)
    result = sampler.result()
    assert result.value == 0
    assert result.stderr == result.details["upper_bound"] > SEQUENCES[95]["j_molar"] * MOLAR
    assert "bounded above" in result.warnings[0]
    assert sampler.work_needed(0.01) > 1000


@pytest.mark.parametrize("height", [0.998, 0.9993])
def test_a_thin_shell_is_not_mistaken_for_a_smooth_density(height):
    rod, target = pl.Rod(1.0, [100, 100, 100]), Target.of([0, 0, height], [0, 0, 0])
    exact = pl.end_density(rod, target.position, [0, 0, 0], method="importance", rtol=0.05, seed=0)
    sampler = Direct(sliced(rod), target, Effort.of(seed=0, threads=1))
    for _ in range(4):
        sampler.advance()
        result = sampler.result()
        assert abs(result.value - exact.value) < 3 * result.stderr


@pytest.mark.parametrize(
    ("kind", "target"),
    [
        (HalfMolecule, Target()),
        (HalfMolecule, Target("tangent")),
        (HalfMolecule, Target.of([0, 150.0, 100.0], None)),
        (Direct, Target("position", radius=40.0)),
    ],
)
def test_kept_configurations_meet_the_target(kind, target):
    kept = sample(kind, dna(600), target, 0.1, keep=60).details["configurations"]
    assert 30 <= len(kept) <= 60
    assert kept.weights.sum() == pytest.approx(1)
    assert len(np.unique(kept.steps, axis=0)) > 0.9 * len(kept)  # resampling makes a few copies
    for shape in kept:
        assert np.linalg.norm(shape.positions[-1] - target.position) < (target.radius or 12)
        if target.match != "position":
            assert shape.frames[-1, 2, 2] > math.cos(0.5)
        if target.match == "pose":
            assert shape.orientations[-1].magnitude() < 0.5


@pytest.mark.parametrize("distance", [0.0, 30.0])
def test_kept_configurations_are_a_bridge(distance):
    """Halfway along, a Gaussian bridge is about the midpoint, with a quarter of the variance."""
    steps = 64
    chain = Chain(np.zeros((steps, 6)), np.tile(np.diag([1.0] * 6), (steps, 1, 1)))
    result = sample(HalfMolecule, chain, Target.of([distance, 0, 0], None), keep=1500)
    kept = result.details["configurations"]
    offsets = np.array([shape.positions[steps // 2] for shape in kept]) - [distance / 2, 0, 0]
    error = 1 / math.sqrt(1 / (kept.weights @ kept.weights))
    assert error < 0.06
    assert np.abs(kept.weights @ offsets).max() < 4.5 * 4 * error
    assert kept.weights @ (offsets**2).mean(1) == pytest.approx(16, rel=4 * error)
    assert_agrees(result, math.exp(-(distance**2) / (2 * steps)) / (2 * np.pi * steps) ** 1.5)


@pytest.mark.parametrize(
    ("kind", "target"), [(Direct, POSITION), (HalfMolecule, Target.of([0, 0, 190.0], None))]
)
def test_the_thread_count_changes_nothing(kind, target):
    one, three = (sample(kind, dna(600), target, 0.1, threads=n, keep=8) for n in (1, 3))
    assert (one.value, one.stderr) == (three.value, three.stderr)
    np.testing.assert_array_equal(*(r.details["configurations"].steps for r in (one, three)))


@slow
def test_memory_is_bounded():
    sampler = HalfMolecule(dna(200), Target(), Effort.of(1e-4, 0, 600, 1))
    sampler.advance()
    peaks = []
    tracemalloc.start()
    for _ in range(2):
        sampler.advance()
        peaks.append(tracemalloc.get_traced_memory())
        tracemalloc.reset_peak()
    tracemalloc.stop()
    (held, peak), (held_later, peak_later) = peaks
    assert sampler.samples > 8e6
    assert max(peak, peak_later) < 150e6
    assert held_later < held + 1e5


def test_the_forecast_of_a_pilot_is_near_the_work_done():
    effort = Effort.of(0.02, 3, 600, 1)
    sampler = HalfMolecule(dna(340), Target(), effort)
    sampler.advance()
    pilot, forecast = sampler.work, sampler.work_needed(effort.rtol)
    run(sampler, effort)
    assert pilot < 0.25
    assert forecast / 3 < sampler.work - pilot < 3 * forecast
    assert sampler.work_needed(effort.rtol) == 0


def test_running_out_of_time_warns():
    result = sample(HalfMolecule, dna(340), Target(), 1e-4, time_limit=1e-6)
    assert result.value > 0
    assert "raise time_limit" in result.warnings[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0.1}, "two numbers"),
        ({"window": (0.1, -1)}, "xi must be greater"),
        ({"window": (1e-9, 1)}, "zeta from"),
        ({"keep": -1}, "keep must be at least 0"),
        ({"keep": 10**8}, "above the limit"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pl.InputError, match=message):
        sample(Direct, dna(95), Target(), **options)


def covered(kind, chain, target, value, rtol, seeds):
    results = [sample(kind, chain, target, rtol, seed) for seed in range(seeds)]
    return np.mean([abs(result.value - value) < 2 * result.stderr for result in results])


def test_error_bars_cover_quickly():
    problem = rod_problem("isotropic Kirchhoff, full", 2)
    assert covered(HalfMolecule, *problem, 0.1, 8) >= 0.75


@slow
@pytest.mark.parametrize(
    ("kind", "name", "length", "rtol"),
    [
        (Direct, "wormlike chain, marginal", 2, 0.06),
        (HalfMolecule, "wormlike chain, marginal", 1, 0.03),
        (HalfMolecule, "uniform DNA of 350 bp, in nm, full", 119, 0.05),
    ],
)
def test_error_bars_cover_rods(kind, name, length, rtol):
    assert covered(kind, *rod_problem(name, length), rtol, 100) >= 0.9


@slow
def test_error_bars_cover_a_short_loop():
    assert (
        covered(HalfMolecule, dna(200), Target(), SEQUENCES[200]["j_molar"] * MOLAR, 0.15, 100)
        >= 0.9
    )


@slow
def test_error_bars_cover_a_far_end():
    target = Target.of([0, 0, 14.0], None)
    assert covered(HalfMolecule, wormlike(20), target, wormlike_density(20, 14), 0.05, 100) >= 0.9
