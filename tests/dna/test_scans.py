import math

import numpy as np
import pytest
from commands import random_bases
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import pathlace as pl
from pathlace.dna.records import Record
from pathlace.dna.scans import Scan
from pathlace.dna.screening import Outcome
from pathlace.formats.bedgraph import bedgraph_text

BASES = random_bases(130)
QUICK = {"method": "laplace-soft", "threads": 1}


def log_j(dna):
    return pl.j_factor(dna, **QUICK).log_value


def test_j_oscillates_with_the_helical_repeat():
    scan = pl.j_against_length(BASES, range(90, 121), model="uniform", **QUICK)
    rises = np.diff(scan.log_values) > 0
    peaks = scan.lengths[1:-1][rises[:-1] & ~rises[1:]]
    assert peaks == pytest.approx(10.49 * np.array([9, 10, 11]), abs=0.9)
    ax = scan.plot(Figure().add_subplot())
    assert (ax.get_yscale(), ax.get_xlabel()) == ("log", "length (bp)")
    assert repr(scan).startswith("<Scan of 31 lengths")


def test_lengths_keep_the_model_and_the_frozen_steps():
    scan = pl.j_against_length(pl.DNA(BASES, "olson1998").frozen(20, 40), [95, 105], **QUICK)
    expected = [log_j(pl.DNA(BASES[:n], "olson1998").frozen(20, 40)) for n in (95, 105)]
    assert scan.log_values == pytest.approx(expected)


def test_windows_span_the_origin_of_a_circle_only():
    linear = pl.j_in_windows(BASES, 95, 35, **QUICK)
    assert linear.starts.tolist() == [1, 36]
    ring = pl.j_in_windows(BASES, 95, 35, circular=True, **QUICK)
    assert ring.ends.tolist() == [95, 130, 35, 70]
    assert ring.log_values == pytest.approx(
        [log_j((BASES * 2)[i : i + 95]) for i in (0, 35, 70, 105)]
    )


def test_a_window_with_an_n_has_no_answer_and_says_where():
    record = Record("chr", BASES[:119] + "N" + BASES[120:]).region(11, 130)
    scan = pl.j_in_windows(record, 95, 20, **QUICK)
    assert scan.starts.tolist() == [11, 31]
    assert np.isnan(scan.values).tolist() == [False, True]
    assert "'N' at position 120" in scan.warnings[-1]
    assert bedgraph_text([scan]).splitlines()[1:] == [
        f"chr\t47\t67\t{log_j(BASES[10:105]) / math.log(10):.5f}"
    ]


@given(st.integers(1, 40), st.integers(1, 50), st.integers(1, 40))
def test_a_track_of_a_circle_is_sorted_within_bounds_and_never_overlaps(width, step, first):
    record = Record("a b", "A" * 40, circular=True)
    if first > 1:
        record = record.region(first, first - 1)
    offsets = np.arange(0, 40 if record.circular else 41 - width, step)
    outcomes = [Outcome("", width, pl.Result(-1.0, "laplace"))] * len(offsets)
    scan = Scan(record, offsets, np.full(len(offsets), width), step, outcomes, 0)
    track, *lines = bedgraph_text([scan]).splitlines()
    assert track.startswith("track type=bedGraph")
    covered = [base for line in lines for base in range(*map(int, line.split()[1:3]))]
    assert covered == sorted(set(covered))
    assert set(covered) <= set(range(40))
    if record.circular and step <= width:
        assert len(covered) == 40


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: pl.j_against_length(BASES, [131]), "longer than the sequence"),
        (lambda: pl.j_against_length(BASES, []), "no lengths"),
        (lambda: pl.j_against_length(BASES, 100), "must be numbers"),
        (lambda: pl.j_in_windows(BASES, 100, 0), "step must be at least 1"),
        (lambda: pl.j_in_windows("N" + BASES, 131), "'N' at position 1"),
        (lambda: pl.j_against_length(BASES, [3, 4]), "too short to close"),
        (lambda: pl.j_in_windows(None, 100), "expected a DNA"),
    ],
)
def test_refusals(ask, cause):
    with pytest.raises(pl.InputError, match=cause):
        ask()
