import numpy as np
import pytest
from support import shared_file

import pathlace as pl
from pathlace.formats.tables.force_curves import read_force_curve
from pathlace.rods.loads.tether import Tether

KT = 4.116405
TRUTH = {"persistence_length": 47.0, "contour_length": 3000.0, "stretch_modulus": 1100.0}


def measured(noise=0.1, seed=0, offset=0.0, lowest=0.1, count=300, **changes):
    tether = Tether(**TRUTH | changes, offset=offset, force_offset=0.0, kT=KT)
    distance = np.linspace(*tether.distance(np.array([lowest, 28])), count)
    return distance, tether.force(distance) + np.random.default_rng(seed).normal(0, noise, count)


@pytest.mark.parametrize("length", [70.0, 16_000.0])
def test_the_tabulated_tether_is_the_exact_chain(length):
    forces = np.geomspace(0.013, 55, 7)
    rod = pl.Rod(length, [47 * KT] * 3 + [1100] * 3)
    exact = pl.force_extension(rod, forces, 1 / KT, clamped=False).extension
    tether = Tether(47, length, 1100, 0, 0, KT)
    np.testing.assert_allclose(tether.distance(forces), exact, atol=2e-4 * length)
    np.testing.assert_allclose(tether.force(tether.distance(forces)), forces, rtol=1e-5)


def test_all_four_parameters_come_back_from_clean_data():
    fit = pl.fit_force_extension(*measured(noise=1e-3, offset=800, lowest=0.02))
    assert not fit.warnings
    for name, value in (TRUTH | {"offset": 800}).items():
        assert abs(fit.parameters[name] - value) < 3 * fit.stderr[name] < 0.05 * value


@pytest.mark.parametrize("drift", [0.0, 0.8])
def test_errors_cover_the_truth_also_under_drift(drift):
    from scipy.signal import lfilter

    covered = []
    for seed in range(30):
        distance, force = measured(noise=0, count=600)
        force += lfilter([1], [1, -drift], np.random.default_rng(seed).normal(0, 0.1, len(force)))
        fit = pl.fit_force_extension(distance, force, fixed={"offset": 0})
        covered += [abs(fit.parameters[k] - v) < 2 * fit.stderr[k] for k, v in TRUTH.items()]
    assert np.mean(covered) > 0.85


def test_a_known_contour_length_gives_the_offset_and_the_force_offset():
    distance, force = measured(offset=2100)
    fit = pl.fit_force_extension(
        distance, force - 0.4, fixed={"contour_length": 3000}, fit_force_offset=True
    )
    assert fit.parameters["offset"] == pytest.approx(2100, abs=3 * fit.stderr["offset"])
    assert fit.parameters["force_offset"] == pytest.approx(-0.4, abs=0.04)
    assert fit.noise == pytest.approx(0.1, rel=0.1)


def test_an_offset_that_the_data_cannot_tell_is_held_with_a_warning():
    fit = pl.fit_force_extension(*measured(lowest=3))
    assert "offset" not in fit.parameters
    assert "held at 0" in fit.warnings[0]


def test_a_fit_that_reaches_a_bound_says_so():
    fit = pl.fit_force_extension(*measured(stretch_modulus=1e12), fixed={"offset": 0})
    assert "stretch_modulus ended on its bound" in fit.warnings[0]
    assert np.isnan(fit.stderr["stretch_modulus"])
    assert fit.parameters["persistence_length"] == pytest.approx(47, rel=0.03)


def test_overstretching_is_left_out_or_warned_of():
    distance, force = measured()
    distance, force = np.append(distance, np.linspace(3200, 4800, 50)), np.append(force, [65] * 50)
    usual = pl.fit_force_extension(distance, force, fixed={"offset": 0})
    assert usual.used.sum() == usual.observations == 300
    assert "overstretches" in usual.warnings[0]
    assert [line.get_label() for line in usual.plot().lines][:2] == ["left out", "fitted"]
    forced = pl.fit_force_extension(distance, force, force_range=(None, 70), fixed={"offset": 0})
    assert "lower the force range" in forced.warnings[0]
    assert not pl.fit_force_extension(
        distance, force, force_range=(1, 30), fixed={"offset": 0}
    ).warnings


def test_a_measured_curve_gives_what_pylake_finds():
    lk = pytest.importorskip("lumicks.pylake")
    curve = read_force_curve(shared_file("lambda_fd_01.csv"))
    ours = pl.fit_force_extension(
        curve.distance, curve.force, force_range=(1, 30), fixed={"offset": 3050}, kT=4.11
    )
    theirs = lk.FdFit(lk.ewlc_odijk_force("m"))
    theirs.add_data("curve", curve.force[ours.used], curve.distance[ours.used] / 1000 - 3.05)
    theirs.fit()
    expected = [theirs["m/Lp"].value, 1000 * theirs["m/Lc"].value, theirs["m/St"].value]
    assert list(ours.parameters.values()) == pytest.approx(expected, rel=5e-3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"force": [1, 2]}, "one length"),
        ({"force": -measured()[1]}, "must rise"),
        ({"distance": np.ones(300)}, "must rise"),
        ({"force_range": (40, 50)}, "only 0 of 300 points"),
        ({"force_range": 30}, "low, high"),
        ({"fixed": {"ofset": 1}}, "did you mean 'offset'"),
        ({"fixed": {"offset": 1e5}}, "exceeds the distances"),
        ({"fixed": {"stretch_modulus": -1}}, "greater than zero"),
        ({"fixed": TRUTH | {"offset": 0}}, "every parameter"),
        ({"fixed": {"force_offset": 0}, "fit_force_offset": True}, "both"),
    ],
)
def test_bad_input(arguments, cause):
    distance, force = measured()
    with pytest.raises(pl.InputError, match=cause):
        pl.fit_force_extension(**{"distance": distance, "force": force} | arguments)


def test_a_very_stiff_tether_is_a_spring_at_any_force():
    tether, force = Tether(1e6, 16_000, 1000, 0, 0, 4.1), np.array([10.0, 50.0, 500.0])
    distance = tether.distance(force)
    assert distance == pytest.approx(16_000 * (1 + force / 1000), rel=1e-3)
    assert tether.force(distance) == pytest.approx(force, rel=1e-4)
