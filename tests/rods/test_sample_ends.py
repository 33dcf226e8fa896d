import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

import pathlace as pl
from pathlace.rods.chain import Chain
from pathlace.rods.sampling.free.chains import FreeChains
from pathlace.rods.sampling.free.normals import streams
from pathlace.rods.slicing import Slicing


def assert_mean(values, expected, weights=None):
    weights = np.full(len(values), 1 / len(values)) if weights is None else weights
    mean = weights @ values
    assert abs(mean - expected) < 4 * np.linalg.norm(weights * (values - mean))


def in_both_precisions(chain, count, seed):
    """The kernel's ends, and those that SciPy composes in doubles from the same steps."""
    free, cuts = FreeChains(chain), np.array([0, len(chain)])
    states = streams(np.random.default_rng(seed), 1, count)
    pool = free.ends(cuts, states)[0, :, :count].astype(float)
    rotation, position = Rotation.identity(count), np.zeros((count, 3))
    for step in free.steps(cuts, states).swapaxes(0, 1):
        half = Rotation.from_rotvec(step[:, :3] / 2)
        position += (rotation * half).apply(step[:, 3:])
        rotation = rotation * half * half
    gaps = np.linalg.norm(pool[4:7].T * free.unit - position, axis=1) / free.unit
    return gaps, (Rotation.from_quat(pool[:4].T).inv() * rotation).magnitude()


@given(st.integers(1, 150), st.integers(0, 2**32), st.floats(-30, 30))
def test_any_chain_composes_as_in_double_precision(steps, seed, log_unit):
    rng = np.random.default_rng(seed)
    mean = rng.uniform(-3.6, 3.6, (steps, 6))  # turns of up to a full circle
    factor = np.tril(rng.normal(0, 0.2, (steps, 6, 6))) * (rng.random((steps, 1, 1)) < 0.7)
    mean[:, 3:] *= 10**log_unit
    factor[:, 3:] *= 10**log_unit
    gaps, angles = in_both_precisions(Chain(mean, factor), 16, seed)
    assert gaps.max() < 1e-5
    assert angles.max() < 1e-4


def test_single_precision_moves_no_end_of_long_dna_measurably():
    sequence = "".join(np.random.default_rng(0).choice(list("ACGT"), 5000))
    gaps, angles = in_both_precisions(pl.DNA(sequence, model="olson1998").chain, 32, 0)
    assert gaps.max() * 1700 < 0.01  # nm, where the windows are tens of nm
    assert angles.max() < 1e-4


def test_a_million_small_steps_are_not_rounded_away():
    straight = Chain(np.tile([0, 0, 0.6, 0, 0, 0.34], (10**6, 1)), np.zeros((10**6, 6, 6)))
    free = FreeChains(straight)
    pool = free.ends(np.array([0, 10**6]), streams(np.random.default_rng(0), 1, 16))[0]
    assert pool[6, 0] * free.unit == pytest.approx(340_000, rel=2e-4)
    assert np.linalg.norm(pool[:4, 0]) == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("length", [0.3, 2.0, 20.0])
def test_moments_of_the_wormlike_chain(length):
    ends = pl.sample_ends(pl.Rod(length, [2, 2, 3]), 100_000, seed=1, beta=0.5, threads=1)
    decay, squares = np.exp(-length), (ends.positions**2).sum(1)
    fourth = (
        20 / 3 * length**2
        - 208 / 9 * length
        - 8 / 27 * (1 - decay**3)
        + 32 * (1 - decay)
        - 8 * length * decay
    )
    frames = ends.orientations.as_matrix()
    assert_mean(ends.positions[:, 2], 1 - decay)
    assert_mean(squares, 2 * (length - 1 + decay))
    assert_mean(squares**2, fourth)
    assert_mean(frames[:, 2, 2], decay)
    assert_mean(frames[:, 0, 0], np.exp(-length * (1 / 2 + 1 / 3)))


def test_intrinsic_twist_reaches_the_end_orientation():
    ends = pl.sample_ends(pl.Rod(1.0, [1e8] * 3, curvature=[0, 0, 100.0]), 5, seed=0)
    assert (ends.orientations * Rotation.from_rotvec([0, 0, -100.0])).magnitude().max() < 1e-3


def test_thermal_slices_have_a_bias_of_second_order():
    rod, count = pl.Rod(4.0, [1, 1, 1]), 1_500_000
    exact = 2 * (3 + np.exp(-4))

    def bias(slices, thermal):
        model = Slicing.of(rod, 1.0, slices, thermal)
        return (pl.sample_ends(model, count, 0, threads=1).positions ** 2).sum(1).mean() / exact - 1

    noise = 0.6 / np.sqrt(count)
    coarse, fine = bias(4, True), bias(8, True)
    assert abs(coarse) > 20 * noise
    assert abs(fine) < abs(coarse) / 3
    assert abs(bias(32, True)) < 4 * noise < abs(bias(32, False))


def test_an_end_force_weighs_the_ends():
    orders = np.arange(1, 20)
    cosine = np.diag(orders / np.sqrt(4 * orders**2 - 1), 1)
    bending = np.diag(np.arange(20) * np.arange(1, 21) / 2)
    clamped = np.sqrt(2 * np.arange(20) + 1)
    log_z = np.log(
        [expm(3 * (f * (cosine + cosine.T) - bending))[0] @ clamped for f in (0.999, 1.001)]
    )
    rod = pl.Rod(3.0, [0.5, 0.5, 1])
    ends = pl.sample_ends(rod, 100_000, seed=2, force=[0, 0, 0.5], beta=2, threads=1)
    assert_mean(ends.positions[:, 2], np.diff(log_z)[0] / 0.002, ends.weights)
    assert not ends.warnings
    assert "force_extension" in repr(pl.sample_ends(rod, 10_000, seed=2, force=[0, 0, -500]))


def test_dna_has_the_mean_end_of_its_steps():
    dna = pl.DNA("CAAAAAACGGG" * 6, model="olson1998")
    u = np.random.default_rng(0).normal(size=(3000, len(dna.chain), 6))
    direct = np.array([dna.chain.shape(x).positions[-1] for x in u])
    ends = pl.sample_ends(dna, 50_000, seed=0, threads=1)
    for k in range(3):
        assert_mean(direct[:, k], ends.positions[:, k].mean())
    np.testing.assert_allclose(ends.positions.std(0), direct.std(0), rtol=0.06)


def test_the_seed_alone_decides():
    rod = pl.Rod(1.0, [1, 2, 3, 50, 50, 50])
    one, three = (pl.sample_ends(rod, 40_001, seed=5, threads=threads) for threads in (1, 3))
    np.testing.assert_array_equal(one.positions, three.positions)
    assert len(np.unique(one.positions, axis=0)) == len(one) == 40_001
    drawn = pl.sample_ends(rod, 3)
    np.testing.assert_array_equal(drawn.positions, pl.sample_ends(rod, 3, drawn.seed).positions)


def test_progress_and_plot():
    fractions = []
    with pl.on_progress(lambda task, fraction: fractions.append(fraction)):
        ends = pl.sample_ends(pl.Rod(1.0, [1, 1, 1]), 600_000, seed=0, threads=1)
    assert len(fractions) > 2
    assert fractions == sorted(fractions)
    assert ends.plot().get_xlabel() == "end-to-end distance"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": 0}, "count must be at least 1"),
        ({"count": 1e12}, "above the limit"),
        ({"force": [1, 2]}, "force must be 3 numbers"),
        ({"beta": -1}, "beta must be greater"),
        ({"model": 3}, "must be a Rod or a DNA"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(pl.InputError, match=message):
        pl.sample_ends(**{"model": pl.Rod(1.0, [1, 1, 1]), "count": 10, **options})


@pytest.mark.parametrize("force", [None, [0, 0, 0.01]])
def test_doubts_about_frozen_steps_are_passed_on(force):
    dna = pl.DNA("ACGT" * 5)
    steps = pl.Steps(dna.chain.mean[:3], warnings=("a gap was closed evenly",))
    ends = pl.sample_ends(dna.frozen(1, steps=steps), 100, seed=0, force=force)
    assert ends.warnings == ["a gap was closed evenly"]


def test_a_force_on_dna_is_in_piconewtons():
    dna = pl.DNA("ACGGTCATTAGC" * 20)
    ends = pl.sample_ends(dna, 50_000, seed=0, force=[0, 0, 0.1], threads=1)
    exact = pl.force_extension(dna, 0.1, direction=[0, 0, 1])
    assert_mean(ends.positions[:, 2], exact.extension, ends.weights)
