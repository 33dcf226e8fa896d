import numpy as np
import pytest

import pathlace as pl

CLOSED = [0, 0, 0]
ANISOTROPIC, ISOTROPIC = [0.5, 5, 10, 100, 100, 100], [0.5, 0.5, 10, 100, 100, 100]
MARGINAL = np.pi * np.sqrt(50) / 100


def events(branch):
    assert not branch.warnings
    return [(b.kind, pytest.approx(b.parameter, rel=1e-5), b.change) for b in branch.bifurcations]


def by_length(stiffness, start, stop, **end):
    return pl.follow(lambda length: pl.Rod(length, stiffness), start, stop, steps=10, **end)


def test_critical_lengths_of_the_compressed_solution():
    marginal = by_length(ANISOTROPIC, 0.1, 0.4)
    assert events(marginal) == [("crossing", MARGINAL, 1)]
    assert marginal.energies == pytest.approx(50 * marginal.parameters)
    # det H goes as L sin(L / L1) sin(L / L2).
    angles = np.pi * marginal.parameters / MARGINAL
    ratio = marginal.determinants / (
        marginal.parameters * np.sin(angles) * np.sin(angles / 10**0.5)
    )
    assert ratio == pytest.approx(ratio[0], rel=1e-5)

    full = by_length(ANISOTROPIC, 0.1, 0.6, orientation=CLOSED)
    assert events(full) == [("crossing", 2 * MARGINAL, 2)]
    assert (full.determinants > 0).all() and full.indices[-1] == 2
    assert full.equilibria[-1].conjugate_points == pytest.approx([0.6 - 2 * MARGINAL] * 2, abs=1e-4)
    assert full.equilibria[0].conjugate_points == []


@pytest.mark.parametrize("stiffness", [ANISOTROPIC, ISOTROPIC])
def test_the_teardrop_merges_into_the_compressed_solution(stiffness):
    branch = by_length(stiffness, 0.6, 0.1)
    assert events(branch) == [("merge", MARGINAL, 0)]
    assert branch.energies[0] == pytest.approx(9.680137) and not branch.indices.any()
    assert branch.energies[-1] == pytest.approx(50 * branch.parameters[-1], rel=1e-3)


def test_the_circle_loses_stability_when_twisting_is_softer_than_bending():
    branch = by_length([2, 5, 1, 100, 1000, 1000], 1, 0.5, orientation=CLOSED)
    assert events(branch) == [("crossing", 2 * np.pi * np.sqrt((2 - 1) / 100), 1)]


def test_a_twisted_ring_writhes_at_michells_twist():
    branch = pl.follow(lambda t: pl.Rod(1, [1, 1, 1.2], [0, 0, t]), 0, 11, CLOSED, CLOSED, steps=10)
    assert events(branch) == [("crossing", 2 * np.pi * np.sqrt(3) / 1.2, 2)]


def test_eulers_loads_by_force_and_by_stiffness():
    euler = np.pi**2 / 4
    branch = pl.follow(pl.Rod(1, [1, 2, 1]), 0, 6, None, force=lambda f: [0, 0, -f], steps=10)
    assert events(branch) == [("crossing", euler, 1), ("crossing", 2 * euler, 1)]
    branch = pl.follow(lambda k: pl.Rod(1, [k, k, 1]), 1, 0.2, None, force=[0, 0, -1], steps=10)
    assert events(branch) == [("crossing", 1 / euler, 2)]


def test_a_fold_is_rounded():
    rod = pl.Rod(1, [1, 20, 20])
    branch = pl.follow(rod, 0.5, -1, None, force=lambda f: [0, f, -3.5], steps=10)
    (fold,) = branch.bifurcations
    assert (fold.kind, fold.change, branch.parameters[-1]) == ("fold", 1, 0.5)
    counts = [
        len(pl.equilibria(rod, None, force=[0, fold.parameter * x, -3.5])) for x in (0.97, 1.03)
    ]
    assert counts == [2, 1]
    assert branch.plot().lines and "fold" in repr(branch)


def test_something_must_vary():
    with pytest.raises(pl.InputError, match="must be a function"):
        pl.follow(pl.Rod(1, [1, 1, 1]), 0, 1)
