import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support import reference, shared_file

import pathlace as pl
from pathlace.dna.steps import Steps

SEQUENCE = reference("dna_jfactor")[-1]["sequence"]
BRIDGE = pl.Closure("bridged", position=[6, 2, -3], orientation=[0.4, 2.0, 0.3])
CLOSURES = [*map(pl.Closure, ("ligated", "nicked", "contact")), pl.Closure("contact", radius=5)]


def j(dna, closure="ligated", method="laplace-soft", rtol=0.03, **options):
    return pl.j_factor(dna, closure, method, rtol, 0, threads=1, **options)


def assert_agree(one, other):
    assert one.value == pytest.approx(other.value, abs=3 * np.hypot(one.stderr, other.stderr))


def twisted(angle):
    return pl.Closure("bridged", position=[0, 0, 0], orientation=[0, 0, angle])


@pytest.mark.parametrize(("method", "tolerance"), [("laplace-soft", 0.05), ("importance", 0.1)])
def test_nicked_is_ligated_averaged_over_the_twist_phase(method, tolerance):
    dna = pl.DNA(SEQUENCE[:130])
    phases = 2 * np.pi * np.arange(8) / 8
    average = np.mean([j(dna, twisted(phase), method).value for phase in phases])
    assert j(dna, "nicked", method).value / average == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize("closure", [*CLOSURES, BRIDGE], ids=repr)
def test_laplace_is_near_importance_for_every_closure(closure):
    exact = j(SEQUENCE[:115], closure, "importance")
    assert 0.6 < j(SEQUENCE[:115], closure).value / exact.value < 1.1


@pytest.mark.slow
@pytest.mark.parametrize("closure", [*CLOSURES, BRIDGE], ids=repr)
def test_the_exact_methods_agree_for_every_closure(closure):
    guided, blind, chosen = (
        j(SEQUENCE[:220], closure, method) for method in ("importance", "half-molecule", "auto")
    )
    assert_agree(guided, blind)
    assert_agree(chosen, blind)


def test_a_capture_radius_counts_the_free_chains_that_end_within_it():
    dna, count = pl.DNA(SEQUENCE[:500]), 200_000
    hits = (np.linalg.norm(pl.sample_ends(dna, count, seed=0).positions, axis=1) < 25).sum()
    molar = hits / count / (4 / 3 * np.pi * 25**3) / 0.602214076
    for method in ("direct", "auto"):
        result = j(dna, pl.Closure("contact", radius=25), method)
        error = np.hypot(hits**-0.5, result.relative_error)
        assert result.value / molar == pytest.approx(1, abs=3 * error)


def test_a_bridge_is_a_frozen_stretch_of_the_circle():
    """The circle returns along the stretch, so the bridge is that stretch read backwards."""
    stretch = Steps.from_3dna([[0.5, 0.3, 3.3, 2, 12, 33]] * 5)
    ring = pl.DNA(SEQUENCE[:110] + SEQUENCE[0] * 5).frozen(111, steps=stretch)
    bridge = pl.Closure("bridged", steps=-stretch.values[::-1])
    assert_agree(j(ring, method="importance"), j(SEQUENCE[:110], bridge, "importance"))


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_few_steps_have_a_gaussian_density_at_their_ground_state(count):
    dna = pl.DNA("A" * count, pl.step_model("uniform", 5000, torsional_rigidity=2e4))
    result = j(dna, pl.Closure("bridged", steps=dna.chain.mean), "laplace")
    spread = np.prod(np.diag(dna.chain.factor[0])) * (2 * np.pi * count) ** 3
    # Rotation vectors overstate a bend by 1 / sinc(twist / 2) in each of its two directions.
    expected = 8 * np.pi**2 / spread / np.sinc(1 / 10.49) ** 2 / 0.602214076
    assert result.value / expected == pytest.approx(1, abs=0.005)


def test_a_kink_helps_a_circle_equally_wherever_it_is():
    dna, kink = pl.DNA("A" * 105, "uniform"), Steps.from_3dna([0, 0, 3.4, 0, 50, 34.3])
    plain = j(dna).log_value
    gains = [j(dna.overridden(place, steps=kink)).log_value - plain for place in (1, 30, 53)]
    assert np.ptp(gains) < 0.05
    saved = 2 * np.pi**2 * 48.5 / (105 * 0.34) * (1 - (1 - 50 / 360) ** 2)
    assert saved / 2 < gains[0] < saved  # less the entropy of the register, which the kink fixes


def test_tension_suppresses_looping_by_the_partition_function():
    dna = pl.DNA(SEQUENCE[:126])
    ends = pl.sample_ends(dna, 100_000, seed=0).positions
    partition = np.exp(0.2 / dna.kT * ends[:, 2]).mean()
    free, pulled = (j(dna, method="importance", samples=999, force=f) for f in (None, 0.2))
    assert free.value / pulled.value == pytest.approx(partition, rel=0.01)


@pytest.mark.slow
def test_a_minicircle_closes_round_a_frozen_nucleosome():
    nucleosome = pl.read_steps(shared_file("3LZ0_3dna.out"))
    dna = pl.DNA(SEQUENCE[:350]).frozen(1, steps=nucleosome)
    guided = j(dna, method="importance", rtol=0.05)
    assert_agree(guided, j(dna, method="half-molecule", rtol=0.1))
    assert guided.minimizers[0].path.steps[:144] == pytest.approx(nucleosome.values)
    assert any("residue 46 to 48" in warning for warning in guided.warnings)


@pytest.mark.slow
def test_a_loop_that_crosses_itself_has_its_links_counted_or_is_flagged():
    dna = pl.DNA(SEQUENCE[:350]).frozen(1, steps=pl.read_steps(shared_file("3LZ0_3dna.out")))
    assert "topoisomers" not in j(dna).details
    assert any("near itself" in warning for warning in j(dna, topoisomers=True).warnings)
    counted = j(dna, method="importance", topoisomers=True).details["topoisomers"]
    fractions = {each.link: each.fraction for each in counted}
    main = max(fractions, key=fractions.get)
    assert fractions.get(main - 2, 0) + fractions.get(main + 2, 0) > 0.005  # no minimizer has these


def test_a_bridge_may_be_given_in_any_form():
    steps = Steps.from_3dna([1, 2, 30, 0, 90, 0])
    position, turn = steps.shape.positions[-1], Rotation.from_euler("y", 90, degrees=True)
    expected = pl.Closure("bridged", steps=steps).target
    for orientation in (turn, turn.as_rotvec(), turn.as_matrix()):
        target = pl.Closure("bridged", position=position, orientation=orientation).target
        assert target.quaternion == pytest.approx(expected.quaternion)
        assert target.position == pytest.approx(expected.position)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("nick", {}, "did you mean 'nicked'"),
        ("ligated", {"radius": 2}, "belongs to the closure 'contact'"),
        ("contact", {"radius": -1}, "zero or more"),
        ("bridged", {}, "needs either"),
        ("bridged", {"position": [0, 0, 1], "steps": [0] * 6}, "needs either"),
        ("bridged", {"position": [0, 1]}, "3 numbers"),
    ],
)
def test_a_bad_closure_is_refused(kind, options, message):
    with pytest.raises(pl.InputError, match=message):
        pl.Closure(kind, **options)
