import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import case_id, reference

import pathlace as pl
from pathlace.dna.bases import reverse_complement
from pathlace.dna.continuum import coarse_grain

CASES = reference("dna_jfactor")
SHORT = [case for case in CASES if "laplace_soft" in case]
PER_NM3 = 1 / 0.602214076


def bases(length, seed=0):
    return "".join(np.random.default_rng(seed).choice(list("ACGT"), length))


def soft(dna):
    return pl.j_factor(dna, method="laplace-soft")


def assert_exact(case, method, rtol):
    dna = pl.DNA(case["sequence"], "olson1998")
    result = pl.j_factor(dna, method=method, rtol=rtol, seed=0, threads=1)
    allowed = 3 * np.hypot(result.stderr, case["stderr"]) + 0.04 * case["j_molar"]
    assert result.value == pytest.approx(case["j_molar"], abs=allowed)
    assert result.relative_error <= rtol
    assert not result.warnings


@pytest.mark.parametrize("case", SHORT, ids=case_id)
def test_laplace_soft_meets_the_reference(case):
    result = soft(pl.DNA(case["sequence"], "olson1998"))
    assert result.unit == "M"
    assert result.value / case["laplace_soft"] == pytest.approx(1, abs=0.1)
    topoisomers = result.details["topoisomers"]
    assert max(topoisomers, key=lambda each: each.fraction).link == case["main_link"]
    assert sum(each.value for each in topoisomers) / result.value == pytest.approx(1)
    for minimizer in result.minimizers:
        found = pl.topology(minimizer)
        assert found.link == minimizer.details["link"] == pytest.approx(found.twist + found.writhe)


@pytest.mark.parametrize("case", [CASES[1], CASES[3], CASES[-1]], ids=case_id)
def test_auto_meets_the_reference_roughly(case):
    assert_exact(case, "auto", 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=case_id)
def test_auto_meets_the_reference(case):
    assert_exact(case, "auto", 0.015)


@given(st.integers(70, 220), st.integers(0, 2**32))
@settings(max_examples=10)
def test_j_does_not_depend_on_the_strand_or_on_the_origin(length, seed):
    sequence, cut = bases(length, seed), seed % length
    expected = soft(sequence).log_value
    assert soft(reverse_complement(sequence)).log_value == pytest.approx(expected, abs=0.01)
    assert soft(sequence[cut:] + sequence[:cut]).log_value == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("model", ["olson1998", "uniform"])
def test_a_homopolymer_is_finite_and_smooth_in_each_topoisomer(model):
    logs = []
    for length in range(99, 109):
        topoisomers = soft(pl.DNA("A" * length, model)).details["topoisomers"]
        logs += [each.log_value for each in topoisomers if each.link == 10]
    assert len(logs) == 10
    assert np.abs(np.diff(logs, 4)).max() < 0.02


def test_uniform_dna_has_the_j_factor_of_shimada_and_yamakawa():
    """Their Laplace limit for a ring without twist, times the Gaussian density of the twist."""
    dna = pl.DNA("A" * 105, pl.step_model("uniform", helical_repeat=10.5))
    contour = 105 * 0.34 / 48.5
    ring = 2 * np.pi**3 / contour**6 * np.exp(-2 * np.pi**2 / contour + 0.257 * contour) * 16
    twist = np.sqrt(2 * np.pi * 58.3 / (105 * 0.34))
    expected = ring * twist / 48.5**3 * PER_NM3
    result = pl.j_factor(dna, rtol=0.03, seed=0, threads=1)
    assert result.value / expected == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("case", SHORT, ids=case_id)
def test_the_most_likely_loop_is_exported_closed(case, tmp_path):
    dna = pl.DNA(case["sequence"], "olson1998")
    again = pl.read_steps(*pl.write_structure(tmp_path / "loop.par", soft(dna), dna))
    assert pl.topology(again).link == case["main_link"]
    assert np.linalg.norm(again.shape.positions[-1]) < 1e-3


def test_a_rare_topoisomer_has_an_error_of_its_own():
    result = pl.j_factor(bases(203), method="importance", seed=0, threads=1)
    main, rare = sorted(result.details["topoisomers"], key=lambda each: -each.fraction)[:2]
    assert rare.stderr / rare.value > 1.2 * main.stderr / main.value


def test_a_lone_topoisomer_has_the_error_of_the_whole():
    result = pl.j_factor(bases(105), method="importance", seed=0, threads=1)
    (only,) = result.details["topoisomers"]
    assert (only.link, only.stderr / result.stderr) == (10, pytest.approx(1))


@pytest.mark.slow
def test_minimizers_and_sampled_loops_give_the_same_topoisomers():
    dna = pl.DNA(bases(320), "olson1998")
    guided, blind = (
        {
            each.link: each
            for each in pl.j_factor(
                dna, "ligated", method, 0.03, 0, threads=1, topoisomers=True
            ).details["topoisomers"]
        }
        for method in ("importance", "half-molecule")
    )
    for link in (30, 31):
        error = np.hypot(guided[link].stderr, blind[link].stderr)
        assert guided[link].value == pytest.approx(blind[link].value, abs=3 * error)


@pytest.mark.slow
def test_the_links_of_a_long_circle_spread_by_twist_and_writhe():
    dna = pl.DNA("A" * 1500, "uniform")
    result = pl.j_factor(dna, rtol=0.05, seed=0, threads=1, topoisomers=True, keep=30)
    links, fractions = np.array([(t.link, t.fraction) for t in result.details["topoisomers"]]).T
    loops = result.details["configurations"]
    assert (len(loops), loops.weights.sum()) == (30, pytest.approx(1))
    relaxed = 1500 / dna.model.implied.helical_period
    assert fractions @ links == pytest.approx(relaxed, abs=0.15)
    twist_alone = 1500 * 0.34 / 58.3 / (2 * np.pi) ** 2
    assert 1.5 * twist_alone < fractions @ (links - relaxed) ** 2 < 3.5 * twist_alone


@pytest.mark.parametrize("length", [105, 150])
def test_a_coarse_grained_rod_has_about_the_same_j(length):
    dna = pl.DNA(bases(length))
    rod = pl.end_density(coarse_grain(dna), [0, 0, 0], Rotation.identity(), method="laplace-soft")
    assert rod.value * PER_NM3 / soft(dna).value == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("length", [1, 2, 3, 19])
def test_a_few_bases_are_too_short_to_close(length):
    with pytest.raises(pl.InputError, match=f"{length} bp is too short"):
        pl.j_factor("A" * length)


def test_a_wholly_frozen_molecule_is_refused():
    with pytest.raises(pl.InputError, match="every step is frozen"):
        pl.j_factor(pl.DNA(bases(100)).frozen(1, 100))


def test_a_loop_that_would_kink_is_flagged():
    result = soft(bases(42))
    assert np.isfinite(result.log_value)
    assert any("kinks" in warning for warning in result.warnings)


def test_the_bound_after_no_hits_is_in_the_unit_of_the_answer():
    result = pl.j_factor(bases(70), method="direct", samples=1, seed=0, threads=1)
    assert result.value == 0
    assert result.details["upper_bound"] == pytest.approx(result.stderr, rel=1e-12)
