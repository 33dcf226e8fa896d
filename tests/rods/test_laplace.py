"""Plain Laplace against the reference values, the thesis's closed forms, and invariances."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import case_id, reference, rod_of

import pathlace as pl

CLOSED = [0, 0, 0]
PI = np.pi


def laplace(rod, position=CLOSED, orientation=None, **options):
    return pl.end_density(rod, position, orientation, method="laplace", **options)


def share(result, energy):
    """The part of the density that comes from the minimizers of this energy."""
    return sum(m.value for m in result.minimizers if m.energy == pytest.approx(energy, rel=1e-6))


@pytest.mark.parametrize("case", reference("rod_laplace"), ids=case_id)
def test_reference(case):
    result = laplace(rod_of(case), case["position"], case["orientation"], force=case.get("force"))
    listed = result.minimizers[: len(case["energies"])]
    assert [m.energy for m in listed] == pytest.approx(case["energies"], abs=1e-6, rel=case["rtol"])
    assert sum(m.value for m in listed) == pytest.approx(case["value"], rel=case["rtol"])
    assert result.value == pytest.approx(sum(m.value for m in result.minimizers))
    assert (result.method, result.stderr) == ("laplace", None)


def shear_factors(length, k, a):
    if not a:
        return 1.0
    wave = (2 * PI / length) ** 2
    return (1 + wave * k[0] * (1 / a[1] + 1 / a[2])) ** 2 * (1 + wave * (k[2] - k[0]) / a[0])


shears = st.one_of(st.just([]), st.lists(st.floats(400, 4000), min_size=3, max_size=3))


@settings(max_examples=12)
@given(st.floats(0.6, 2), st.floats(1.3, 9), st.floats(1.3, 9), shears, st.floats(1, 30))
def test_anisotropic_circle(length, second, third, a, beta):
    k, nu2, nu3 = [0.7, 0.7 * second, 0.7 * third], 1 / second, 1 / third
    lp, energy = 2 * beta * k[0], 2 * PI**2 * beta * k[0] / length
    angle = 2 * PI * np.sqrt((1 - nu2) * (1 - nu3))
    root = 8 * PI**2 * (1 - nu3) / (shear_factors(length, k, a) * nu3 * (1 - np.cos(angle)))
    expected = PI**2 * 2 * np.exp(-energy) * lp**-3 * (length / lp) ** -6 * np.sqrt(root)
    result = laplace(pl.Rod(length, k + a), orientation=CLOSED, beta=beta)
    assert share(result, energy) == pytest.approx(expected, rel=1e-5)


@settings(max_examples=12)
@given(st.floats(0.6, 2), st.floats(0.8, 9), shears, st.floats(1, 30))
def test_isotropic_circle(length, third, a, beta):
    k, a = [0.7, 0.7, 0.7 * third], a and [a[0], a[0], a[2]]
    lp, energy = 2 * beta * k[0], 2 * PI**2 * beta * k[0] / length
    root = 4 * PI * third / shear_factors(length, k, a)
    expected = PI**2 * 2 * PI * np.exp(-energy) * lp**-3 * (length / lp) ** -6.5 * np.sqrt(root)
    result = laplace(pl.Rod(length, k + a), orientation=CLOSED, beta=beta)
    assert result.minimizers[0].zero_modes == 1
    assert share(result, energy) == pytest.approx(expected, rel=1e-5)


@settings(max_examples=12)
@given(st.floats(0.1, 0.9), st.floats(1, 9), st.floats(60, 200), st.floats(1, 5), st.booleans())
def test_compressed_solution(fraction, second, a2, beta, full):
    (k1, k2, k3), (a1, a3), x = (0.5, 0.5 * second, 4.0), (90.0, 100.0), 1 if full else 2
    length = fraction * 2 * PI / a3 * min(np.sqrt(k1 * a2), np.sqrt(k2 * a1)) / x
    lp = 2 * beta * k1
    reduced, rate = length / lp, beta * lp * a3 / 2
    angles = x * reduced * lp * a3 / 2 / np.sqrt([k1 * a2, k2 * a1])
    y = lp**2 * np.sqrt(a1 * a2 / (k1 * k2)) * rate**3 / PI**3
    if full:
        y = PI**4 * beta**2 * k3 * a3 * rate**4 / PI**6
    expected = np.exp(-rate * reduced) * lp**-3 * reduced ** (-1 / x)
    expected *= np.sqrt(y / np.prod(np.sin(angles)) ** (2 / x))
    rod = pl.Rod(length, [k1, k2, k3, a1, a2, a3])
    result = laplace(rod, orientation=CLOSED if full else None, beta=beta)
    assert share(result, beta * a3 * length / 2) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(("second", "power"), [(0.5, 5.0), (5.0, 4.5)])
def test_teardrop_scaling(second, power):
    def reduced(length):
        log_value = laplace(pl.Rod(length, [0.5, second, 10])).log_value
        return log_value + 14.054951 * 0.5 / length + power * np.log(length)

    assert reduced(0.05) == pytest.approx(reduced(0.8), abs=2e-5)


def generic_rod(seed, unit=1.0, energy=1.0, turn=np.eye(3)):  # noqa: B008
    rng = np.random.default_rng(seed)
    mixing = np.eye(6) + 0.15 * rng.normal(size=(6, 6))
    scales = np.repeat([1.5 * unit**0.5, 15 / unit**0.5], 3)
    both = np.kron(np.eye(2), turn)
    stiffness = energy * both @ (mixing @ mixing.T * np.outer(scales, scales)) @ both.T
    return pl.Rod(unit, stiffness, turn @ rng.normal(size=3) / unit, turn[:, 2])


@settings(max_examples=8)
@given(st.integers(0, 999), st.sampled_from([1e-9, 1e-3, 1e4]), st.booleans())
def test_units_and_axes_do_not_matter(seed, unit, full):
    position, turn = np.array([0.2, -0.1, 0.4]), Rotation.random(random_state=seed)
    end = Rotation.from_rotvec([0.5, 1.0, -0.3])
    plain = laplace(generic_rod(seed), position, end if full else None)
    changed = laplace(
        generic_rod(seed, unit, 4e-21, turn.as_matrix()),
        turn.apply(position) * unit,
        turn * end * turn.inv() if full else None,
        beta=1 / 4e-21,
    )
    assert changed.log_value + 3 * np.log(unit) == pytest.approx(plain.log_value, abs=1e-5)


@pytest.mark.parametrize("jump", [0.5, 1 / PI, 0.9137])
def test_a_ring_with_a_jump_may_be_cut_anywhere(jump):
    def ring(cut):
        def stiffness(s):
            return [1, 2, 1.5] if (s + cut) % 1 < jump else [1.6, 2.5, 1]

        return laplace(pl.Rod(1, stiffness, [0.3, 0, 0.4]), orientation=CLOSED)

    assert ring(0.277).log_value == pytest.approx(ring(0).log_value, abs=3e-6)


def test_an_unstressed_rod_with_a_jump_is_gaussian():
    rod = pl.Rod(1, lambda s: [1, 1, 1, 9, 9, 50] if s < 0.3 else [4, 4, 1, 9, 9, 20])
    sideways = 1 / 9 + (1 - 0.7**3) / 3 + 0.7**3 / 12
    expected = (2 * PI) ** -1.5 / sideways / np.sqrt(0.3 / 50 + 0.7 / 20)
    assert laplace(rod, [0, 0, 1]).value == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("force", [3.0, 4e4])
def test_the_partition_function_under_tension(force):
    rod = pl.Rod(1, [1, 4, 1])
    rates = np.sqrt(force / np.array([1, 4]))
    expected = force - (np.logaddexp(rates, -rates) - np.log(2)).sum() / 2
    result = laplace(rod, [0.1, 0, 0.8], force=[0, 0, force])
    assert result.details["log_partition"] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("method", ["laplace", "laplace-soft"])
@pytest.mark.parametrize(
    ("stiffness", "height"),
    [([1, 1, 1], 0.5), ([1, 1, 1], 0.96), ([5, 5, 5], 0.95), ([5, 5, 5], 0.993), ([0.2] * 3, 0),
     ([1, 1, 1, 20, 20, 20], 1.3), ([1, 1, 1, 1000, 1000, 1000], 1)],
)  # fmt: skip
def test_it_warns_exactly_where_it_is_far_off(stiffness, height, method):
    rod = pl.Rod(1, stiffness)
    found, exact = (pl.end_density(rod, [0, 0, height], method=m) for m in (method, "spectral"))
    assert bool(found.warnings) == (abs(found.log_value - exact.log_value) > np.log(2))


def test_the_logarithm_survives_underflow():
    result = laplace(pl.Rod(0.005, [0.5, 0.5, 1]))
    assert result.value == 0 and -1420 < result.log_value < -1350
    assert "e-" in repr(result)


def test_equilibria_have_their_shapes_and_indices():
    rod = pl.Rod(1, [0.5, 0.5, 10, 100, 100, 100])
    end = Rotation.from_rotvec([0.3, 0.2, 1])
    (lowest, *_) = pl.equilibria(rod, [0.1, 0.2, 0.3], end)
    assert lowest.shape.positions[[0, -1]] == pytest.approx(
        np.array([CLOSED, [0.1, 0.2, 0.3]]), abs=1e-7
    )
    assert (lowest.shape.orientations[-1] * end.inv()).magnitude() < 1e-7
    change = lowest.shape.strains - [0, 0, 0, 0, 0, 1]
    density = change**2 @ rod.stiffness / 2
    assert np.trapezoid(density, lowest.shape.s) == pytest.approx(lowest.energy, rel=1e-3)

    rod = pl.Rod(0.3, [0.5, 0.5, 10, 100, 100, 100])
    assert [(e.index, e.zero_modes) for e in pl.equilibria(rod)] == [(0, 1)]
    compressed = pl.equilibria(rod, saddles=True)[1]
    assert (compressed.index, compressed.zero_modes) == (2, 0)
    assert compressed.energy == pytest.approx(15)


def test_a_guess_reaches_what_the_search_leaves_out():
    rod, twice = pl.Rod(1, [1, 9, 9]), 8 * PI**2

    def has_double_ring(**options):
        found = pl.equilibria(rod, orientation=CLOSED, **options)
        return [e for e in found if e.energy == pytest.approx(twice)]

    assert not has_double_ring()
    (ring,) = has_double_ring(guess=lambda s: [12, 0, 0])
    assert has_double_ring(guess=ring) and has_double_ring(guess=ring.shape)


@pytest.mark.parametrize("method", ["auto", "laplace", "laplace-soft", "importance", "direct"])
def test_beyond_reach_is_zero_and_says_why(method):
    result = pl.end_density(pl.Rod(1, [1, 1, 1]), [0, 0.8, 0.7], method=method)
    assert (result.value, result.log_value) == (0, -np.inf)
    assert "out of reach" in result.warnings[0]


def test_a_solver_that_fails_gives_no_number(monkeypatch):
    monkeypatch.setattr("pathlace.rods.laplace.continuum._TOLERANCE", 1e-300)
    monkeypatch.setattr("pathlace.rods.laplace.continuum._MOST_INTERVALS", 32)
    with pytest.raises(pl.ComputationError):
        laplace(pl.Rod(1, [1, 2, 1]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, [1, 1, 1]), "length must be greater than zero"),
        ((np.nan, [1, 1, 1]), "length must be finite"),
        ((1, [1, -1, 1]), "not positive definite: diagonal entry 2"),
        ((1, [[1, 2, 0], [2, 1, 0], [0, 0, 1]]), "not positive definite"),
        ((1, [[1, 0.5, 0], [0, 1, 0], [0, 0, 1]]), "not symmetric"),
        ((1, [1, np.nan, 1]), "stiffness must be finite"),
        ((1, [1, 1, 1, 1]), "3 numbers or 3x3"),
        ((1, "stiff"), "real numbers"),
        ((1, lambda s: [1, 0.5 - s, 1]), "stiffness at s = 0.5.* not positive definite"),
        ((1, lambda s: [1 / s, 1, 1]), "at s = 0 raised ZeroDivisionError"),
        ((1, [1, 1, 1], [0, 0]), "curvature must be 3 numbers"),
        ((1,), "either a stiffness or an energy"),
    ],
)
def test_a_bad_rod_is_refused(arguments, message):
    with pytest.raises(pl.InputError, match=message):
        pl.Rod(*arguments)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"position": [0, np.inf, 0]}, "position must be finite"),
        ({"orientation": np.ones((3, 3))}, "not a rotation"),
        ({"beta": 0}, "beta must be greater than zero"),
        ({"method": "laplas"}, "did you mean 'laplace'"),
        ({"rtol": -1}, "rtol"),
        ({"seed": 1.5}, "seed must be a whole number"),
        ({"method": "laplace", "samples": 10}, "samples has no meaning"),
        ({"method": "laplace", "guess": [1, 2]}, "3 or 6 strains"),
    ],
)
def test_a_bad_question_is_refused(options, message):
    with pytest.raises(pl.InputError, match=message):
        pl.end_density(pl.Rod(1, [1, 1, 1]), **options)
