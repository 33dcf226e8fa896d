import pickle

import numpy as np
import pytest
from Bio.Seq import Seq
from Bio.SeqRecord import SeqRecord
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import pathlace as pl
from pathlace.core import limits
from pathlace.dna.bases import reverse_complement
from pathlace.dna.steps import Steps

sequences = st.text("ACGT", min_size=1, max_size=40)
KINK = [0.0, 0.5, 0.3, 0.0, 0.0, 0.4]


@pytest.mark.parametrize(
    "text",
    [
        "gattacagc",
        " GATT ACA\tGC\r\n",
        "  1 gatta\n  6 cagc\n",
        "5'-GATTACAGC-3'",
        "5\u2032\u2013GAT TAC AGC\u20133\u2032",
        "5' GATTACAGC 3'",
        "3'-CGACATTAG-5'",
        "\ufeffGATTACAGC",
        Seq("GATTACAGC"),
        SeqRecord(Seq("gattacagc")),
    ],
    ids=ascii,
)
def test_a_pasted_sequence_is_cleaned(text):
    assert pl.DNA(text).sequence == "GATTACAGC"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 ACG\n4 TNA", "ambiguous base 'N' at position 5"),
        ("5'-acr-3'", "ambiguous base 'r' at position 3"),
        ("ACGU", "RNA base 'U' at position 4"),
        ("AC-GT", "unknown base '-' at position 3"),
        ("AC\u0421", "unknown base .* at position 3"),
        ("", "empty"),
        ("5'--3'", "empty"),
        ("5'-ACGT-5'", "both ends"),
        (None, "must be text"),
    ],
)
def test_a_bad_sequence_is_refused_with_its_place(text, message):
    with pytest.raises(pl.InputError, match=message):
        pl.DNA(text)


def test_the_length_is_limited():
    with pytest.raises(pl.LimitError, match="length"):
        pl.DNA("A" * (limits.CHAIN_STEPS + 1))


@given(st.text("ACGTacgtNu35'- \n\u2032\u00df1", max_size=20))
def test_no_base_is_ever_dropped(text):
    try:
        sequence = pl.DNA(text).sequence
    except pl.InputError:
        return
    assert sorted(sequence) == sorted(letter.upper() for letter in text if letter.isalpha())


@given(sequences)
def test_each_step_joins_a_base_to_the_next_round_the_circle(sequence):
    dna = pl.DNA(sequence)
    pairs = zip(sequence, sequence[1:] + sequence[0], strict=True)
    rows = [4 * "ACGT".index(a) + "ACGT".index(b) for a, b in pairs]
    assert np.array_equal(dna.chain.mean, dna.model.mean[rows])
    assert np.array_equal(dna.chain.factor, dna.model.factor[rows])


@given(sequences)
def test_the_other_strand_has_the_same_ground_state(sequence):
    ours, theirs = (
        pl.DNA(bases).ground_state.positions[:-1]
        for bases in (sequence, reverse_complement(sequence))
    )
    assert np.linalg.norm(ours, axis=1) == pytest.approx(
        np.linalg.norm(theirs - theirs[-1], axis=1)[::-1]
    )


def test_a_range_is_frozen_in_a_copy_that_pickles():
    dna = pl.DNA("GATTACAGC", name="probe")
    frozen = pickle.loads(pickle.dumps(dna.frozen(8, 2, steps=KINK)))
    rigid = ~frozen.chain.factor.any((1, 2))
    assert np.flatnonzero(rigid).tolist() == [0, 1, 7, 8]
    assert (frozen.chain.mean[rigid] == KINK).all()
    assert np.array_equal(frozen.chain.mean[~rigid], dna.chain.mean[~rigid])
    assert dna.chain.factor.any((1, 2)).all()
    assert repr(frozen) == "<DNA probe of 9 bp, calibrated>"


def test_means_and_stiffness_are_overridden_independently():
    dna = pl.DNA("GATTACAGC")
    soft = dna.overridden(3, 4, stiffness=[10, 10, 20, 100, 100, 400]).chain
    assert soft.covariance[3] == pytest.approx(np.diag([0.1, 0.1, 0.05, 0.01, 0.01, 0.0025]))
    assert np.array_equal(soft.mean, dna.chain.mean)
    bent = dna.overridden(3, steps=[KINK, KINK]).chain
    assert np.flatnonzero((bent.mean != dna.chain.mean).any(1)).tolist() == [2, 3]
    assert np.array_equal(bent.factor, dna.chain.factor)
    each = dna.overridden(1, stiffness=[np.eye(6), 4 * np.eye(6)]).chain
    assert each.factor[:2, 0, 0].tolist() == [1, 0.5]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda dna: dna.frozen(0), "at least 1"),
        (lambda dna: dna.frozen(2, 10), "only 9 steps"),
        (lambda dna: dna.frozen(1, steps=[KINK] * 10), "10 steps are given"),
        (lambda dna: dna.frozen(1, 3, steps=[KINK] * 2), "range has 3 steps"),
        (lambda dna: dna.frozen(1, steps=[0, 0, 3.4, 0, 5, 34]), "from_3dna"),
        (lambda dna: dna.frozen(1, steps=[0, 5, 34, 0, 0, 3.4]), "more than pi"),
        (lambda dna: dna.frozen(1, steps=[1, 2]), "6 numbers"),
        (lambda dna: dna.overridden(1), "needs steps"),
        (lambda dna: dna.overridden(1, stiffness=[1, 1, -1, 1, 1, 1]), "positive definite"),
        (lambda dna: dna.overridden(1, stiffness=[np.eye(6), np.eye(3)]), "stiffness must be"),
    ],
)
def test_a_bad_range_is_refused(change, message):
    with pytest.raises(pl.InputError, match=message):
        change(pl.DNA("GATTACAGC"))


@given(st.tuples(*[st.floats(-5, 5)] * 3, *[st.floats(-60, 60)] * 3))
def test_3dna_angles_follow_their_euler_definition_and_convert_back(row):
    tilt, roll, twist = np.radians(row[3:])
    bend, phase = np.hypot(tilt, roll), np.arctan2(tilt, roll)
    whole = Rotation.from_euler("ZYZ", [twist / 2 - phase, bend, twist / 2 + phase])
    middle = Rotation.from_euler("ZYZ", [twist / 2 - phase, bend / 2, phase])
    steps = Steps.from_3dna(row)
    assert steps.shape.frames[1] == pytest.approx(whole.as_matrix(), abs=1e-12)
    assert 10 * steps.shape.positions[1] == pytest.approx(middle.apply(row[:3]), abs=1e-11)
    assert steps.to_3dna()[0] == pytest.approx(row, abs=1e-10)
