"""Near isotropy, through bifurcations, and with several zero modes."""

import numpy as np
import pytest
from support import case_id, reference, rod_of

import pathlace as pl

CLOSED = [0, 0, 0]
NEAR_BIFURCATION = [
    case
    for case in reference("rod_exact")
    if case["name"] == "isotropic Cosserat, marginal" and case["length"] <= 0.3
]


def density(rod, method, orientation=None, **options):
    return pl.end_density(rod, CLOSED, orientation, method=method, **options)


@pytest.mark.parametrize("orientation", [None, CLOSED])
def test_soft_joins_the_isotropic_and_the_isolated_formula(orientation):
    def ring(excess, method):
        return density(pl.Rod(0.05, [0.5, 0.5 + excess, 1]), method, orientation)

    soft = ring(1e-7, "laplace-soft")
    assert soft.value == pytest.approx(ring(0, "laplace").value, rel=2e-3) and not soft.warnings
    plain = ring(1e-6, "laplace")
    assert plain.value > 10 * soft.value and "soft" in plain.warnings[-1]
    plain = ring(1.0, "laplace")
    assert ring(1.0, "laplace-soft").value == pytest.approx(plain.value, rel=5e-3)
    assert not plain.warnings


def test_the_register_integral_is_a_bessel_function():
    # To first order, anisotropy adds its share of the energy times sin^2 of the register.
    def ring(excess):
        return density(pl.Rod(0.01, [0.5, 0.5 * (1 + excess), 1]), "laplace-soft", CLOSED)

    depth = 0.004 * np.pi**2 / 0.01
    expected = np.log(np.i0(depth / 2)) - depth / 2
    assert ring(0.004).log_value - ring(0).log_value == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("case", NEAR_BIFURCATION, ids=case_id)
def test_through_the_marginal_bifurcation(case):
    rod = rod_of(case)
    assert density(rod, "laplace-soft").value == pytest.approx(case["value"], rel=0.25)
    sampled = density(rod, "importance", seed=0)
    assert abs(sampled.value - case["value"]) < 3 * sampled.stderr and not sampled.warnings


@pytest.mark.parametrize(
    ("length", "warns"), [(0.15, False), (0.21, True), (0.23, True), (0.6, False)]
)
def test_plain_laplace_warns_near_a_bifurcation(length, warns):
    result = density(pl.Rod(length, [0.5, 0.5, 10, 100, 100, 100]), "laplace")
    assert any("bifurcation" in warning for warning in result.warnings) == warns


@pytest.mark.parametrize("length", [0.3, 0.42, 0.4443, 0.47, 0.56])
@pytest.mark.parametrize("second", [5, pytest.param(0.5, marks=pytest.mark.slow)])
def test_through_the_full_bifurcation(length, second):
    rod = pl.Rod(length, [0.5, second, 10, 100, 100, 100])
    exact = density(rod, "auto", CLOSED, rtol=0.03, seed=0)
    assert not exact.warnings
    assert density(rod, "laplace-soft", CLOSED).value == pytest.approx(exact.value, rel=0.25)


@pytest.mark.parametrize("load", [0.9, 1.0, 1.1, 1.5])
@pytest.mark.parametrize("second", [20.0, pytest.param(8.0, marks=pytest.mark.slow)])
def test_through_euler_buckling(load, second):
    rod, force = pl.Rod(1, [8, second, 8]), [0, 0, -load * 8 * np.pi**2 / 4]
    soft, exact = (
        pl.end_density(rod, [0, 0.45, 0.85], force=force, method=method, seed=0)
        for method in ("laplace-soft", "auto")
    )
    assert soft.value == pytest.approx(exact.value, rel=0.25)


def test_nothing_is_counted_twice_just_past_a_bifurcation():
    def soft(load):
        end, force = [0.3, 0, 0.94], [0, 0, -load * np.pi**2 / 4]
        return pl.end_density(pl.Rod(1, [1, 1, 2]), end, None, force, 30, "laplace-soft").value

    assert [soft(load) for load in (1.0001, 1.000425, 1.001)] == pytest.approx(
        [soft(1)] * 3, rel=0.02
    )


def test_a_ring_that_is_floppy_in_twist_is_warned_of():
    result = density(pl.Rod(1.5, [1, 1, 0.05]), "laplace-soft", CLOSED)
    assert any("15 persistence lengths" in warning for warning in result.warnings)


def test_uniformity_alone():
    rod = pl.Rod(1, [2, 3, 2], [1.0, 0, 6.0])
    plain = density(rod, "laplace", CLOSED)
    assert plain.minimizers[0].zero_modes == 1
    # A slight unevenness lifts the zero mode, so the register integral must give the same.
    uneven = pl.Rod(1, lambda s: [2 + 1e-4 * s, 3, 2], [1.0, 0, 6.0])
    cold = [density(model, "laplace-soft", CLOSED, beta=20).log_value for model in (rod, uneven)]
    assert cold == pytest.approx([density(rod, "laplace", CLOSED, beta=20).log_value] * 2, abs=0.03)


def test_uniformity_against_the_spectral_method():
    rod = pl.Rod(1, [0.5, 0.5, 0.5], [2.0, 0, 6.0])
    sampled = density(rod, "importance", CLOSED, seed=0)
    assert sampled.minimizers[0].zero_modes == 1
    assert abs(sampled.value - density(rod, "spectral", CLOSED).value) < 3 * sampled.stderr


def test_figure_eights_have_two_zero_modes():
    # Half a turn of twist in a stiff ring costs more than a figure-eight's bending.
    rod = pl.Rod(1, [1, 1, 60], [0, 0, np.pi])
    plain = density(rod, "laplace", CLOSED, beta=10)
    assert [m.zero_modes for m in plain.minimizers] == [2, 2]
    sampled = density(rod, "importance", CLOSED, beta=10, seed=0)
    assert sampled.log_value == pytest.approx(plain.log_value, abs=0.1)


@pytest.mark.slow
def test_figure_eights_against_the_spectral_method():
    rod = pl.Rod(1, [0.3, 0.3, 10], [0, 0, np.pi])
    sampled, exact = (density(rod, m, CLOSED, seed=0) for m in ("importance", "spectral"))
    assert abs(sampled.value - exact.value) < 3 * np.hypot(sampled.stderr, exact.stderr)
