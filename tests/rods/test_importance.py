"""The importance sampler, and `auto`, against exact values."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import case_id, reference, rod_of

import pathlace as pl

CLOSED = [0, 0, 0]
# The two twisted values are wrong; test_spectral.py shows it.
EXACT = [case for case in reference("rod_exact") if "twisted" not in case["name"]]
SHORT = [case for case in EXACT if rod_of(case).persistence_lengths() < 2.5]


def assert_agrees(result, value, rtol=0.0):
    assert abs(result.value - value) < 3.5 * result.stderr + rtol * value


@pytest.mark.parametrize("case", SHORT, ids=case_id)
def test_reference(case):
    result = pl.end_density(rod_of(case), CLOSED, case["orientation"], method="importance", seed=0)
    assert_agrees(result, case["value"], case["rtol"])
    assert result.value == pytest.approx(sum(m.value for m in result.minimizers))
    assert 0 < result.details["effective_samples"] <= 1.1 * result.details["samples"]


@pytest.mark.parametrize("case", EXACT, ids=case_id)
def test_auto(case):
    result = pl.end_density(rod_of(case), CLOSED, case["orientation"], rtol=0.02, seed=0)
    assert_agrees(result, case["value"], case["rtol"])
    assert result.relative_error <= 0.02 and not result.warnings and result.method != "auto"


@pytest.mark.parametrize("orientation", [None, [0.4, -0.8, 0.5]])
def test_an_open_end_under_load(orientation):
    rod = pl.Rod(1, [1, 1.5, 0.8, 40, 50, 60], [0.8, 0, 2])
    end = ([0.3, 0.3, 0.6], orientation, [0.5, -1, 1.5])
    sampled = pl.end_density(rod, *end, method="importance", seed=0)
    exact = pl.end_density(rod, *end, method="spectral")
    assert_agrees(sampled, exact.value, exact.relative_error)


def test_the_slicing_bias_is_removed():
    # Few slices, many samples: the uncorrected value would be about 10 % low.
    rod = pl.Rod(0.1, [0.5, 0.5, 10])
    coarse, fine = (
        pl.end_density(rod, method="importance", rtol=rtol, samples=3000, seed=0)
        for rtol in (0.1, 0.002)
    )
    assert fine.details["slices"] > 4 * coarse.details["slices"]
    assert coarse.value == pytest.approx(fine.value, rel=0.01)


def test_large_fluctuations_are_reported():
    (case,) = [c for c in EXACT if c["name"].startswith("wormlike") and c["length"] == 3]
    result = pl.end_density(rod_of(case), method="importance", seed=0)
    assert result.details["failed_projections"] > 0 and result.warnings
    assert_agrees(result, case["value"])


def test_no_projection_means_no_number():
    with pytest.raises(pl.ComputationError, match="no projection"):
        pl.end_density(
            pl.Rod(1, [1, 1, 1]), [0, 0, 0.995], method="importance", time_limit=0.2, seed=0
        )


def test_configurations_are_closed_and_have_the_right_law():
    rod, end = pl.Rod(1, [2, 2, 2], [0, 0, 9]), Rotation.from_rotvec([0, 0, 1])
    result = pl.end_density(rod, [0, 0, 0.1], end, method="importance", keep=300, seed=0)
    loops = result.details["configurations"]
    assert len(loops) == 300 and loops.weights.sum() == pytest.approx(1)
    assert np.abs([loop.positions[-1] - [0, 0, 0.1] for loop in loops]).max() < 1e-5
    assert max((loop.orientations[-1] * end.inv()).magnitude() for loop in loops) < 1e-4
    # The rod is isotropic, so its middle lies in any direction from the axis.
    middles = np.array([loop.positions[len(loop.s) // 2, :2] for loop in loops])
    assert np.linalg.norm(loops.weights @ middles) < 0.25 * np.linalg.norm(middles, axis=1).mean()


@pytest.mark.parametrize("method", ["importance", "auto"])
def test_threads_do_not_change_the_answer(method):
    rod = pl.Rod(1, lambda s: [1, 1.2 + s, 1])
    one, three = (pl.end_density(rod, method=method, rtol=0.004, seed=5, threads=n) for n in (1, 3))
    assert (one.value, one.stderr) == (three.value, three.stderr)


@pytest.mark.parametrize("method", ["importance", "auto"])
def test_running_out_of_time_is_warned_of(method):
    rod = pl.Rod(1, lambda s: [1, 1.2 + s, 1])
    result = pl.end_density(rod, method=method, rtol=1e-3, time_limit=1e-3, seed=0)
    assert "was not reached" in result.warnings[-1] and 1e-3 < result.relative_error < 0.1


def test_auto_has_no_jump_where_it_changes_method():
    def rod(length, unevenness):
        return pl.Rod(length, lambda s: [1 + unevenness * s, 1, 1])

    methods = set()
    for length in (1.0, 1.8, 2.6, 4.0, 300.0):
        result = pl.end_density(rod(length, 1e-9), rtol=0.02, seed=0)
        assert_agrees(result, pl.end_density(rod(length, 0), method="spectral").value)
        methods.add(result.method)
    assert methods == {"importance", "half-molecule"}


def coverage(estimate, truth, seeds):
    results = [estimate(seed) for seed in range(seeds)]
    return np.mean([abs(result.value - truth) < 2 * result.stderr for result in results])


@pytest.mark.parametrize("seeds", [20, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("length", [0.5, 1, 1.5])
def test_error_bars_cover_a_rod(length, seeds):
    (case,) = [c for c in EXACT if c["name"].startswith("wormlike") and c["length"] == length]

    def estimate(seed):
        return pl.end_density(rod_of(case), method="importance", seed=seed)

    assert coverage(estimate, case["value"], seeds) >= (0.9 if seeds == 100 else 0.8)


@pytest.mark.slow
@pytest.mark.parametrize("length", [200, 260, 340, 500])
def test_error_bars_of_auto_cover_dna_in_the_hard_range(length):
    sequence = reference("dna_jfactor")[-2]["sequence"][:length]
    dna = pl.DNA(sequence, "olson1998")
    truth = pl.j_factor(dna, rtol=0.004, seed=1000, time_limit=120)
    assert truth.relative_error < 0.008
    assert coverage(lambda seed: pl.j_factor(dna, rtol=0.03, seed=seed), truth.value, 100) >= 0.9


@pytest.mark.parametrize("method", ["importance", "auto"])
@pytest.mark.parametrize("seeds", [10, pytest.param(100, marks=pytest.mark.slow)])
def test_error_bars_cover_where_projections_start_to_fail(method, seeds):
    """With soft twist and a free end, the sampler misses 3 % of the manifold."""
    truth = pl.end_density(pl.Rod(2.2, [1, 1, 1.5]), method="spectral").value
    rod = pl.Rod(2.2, lambda s: [1, 1, 1.5 + 1e-6 * s])

    def estimate(seed):
        return pl.end_density(rod, method=method, rtol=0.015, seed=seed)

    assert coverage(estimate, truth, seeds) >= (0.9 if seeds == 100 else 0.8)
