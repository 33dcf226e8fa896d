import itertools
import math

import pytest
from commands import random_bases

import pathlace as pl
from pathlace.dna.records import Record


def test_outcomes_are_in_order_and_a_bad_one_spares_the_rest():
    bases = random_bases(95)
    library = [bases, "ACGN", None, Record("r", "", error="damaged"), pl.DNA(bases, "uniform", "u")]
    found = list(pl.screen(library, method="laplace-soft", model="olson1998", threads=1))
    assert [bool(outcome.error) for outcome in found] == [False, True, True, True, False]
    assert "position 4" in found[1].error
    assert math.isnan(found[1].value)
    for outcome, model in ((found[0], "olson1998"), (found[4], "uniform")):
        expected = pl.j_factor(pl.DNA(bases, model), method="laplace-soft")
        assert outcome.log_value == pytest.approx(expected.log_value)
    assert repr(found[4]).startswith("u (95 bp): <Result")


def test_a_seed_gives_the_same_samples_on_any_number_of_cores():
    library = [random_bases(95, seed) for seed in range(4)]
    asked = {"method": "importance", "rtol": 0.1, "seed": 5}
    values = [outcome.value for outcome in pl.screen(library, threads=2, **asked)]
    assert values == [pl.j_factor(bases, threads=1, **asked).value for bases in library]


def test_an_endless_library_is_read_only_a_little_ahead():
    taken = itertools.count()
    library = (f"N{next(taken)}" for _ in itertools.count())
    outcomes = pl.screen(library, method="laplace-soft", threads=2)
    assert len(list(itertools.islice(outcomes, 2000))) == 2000
    outcomes.close()
    assert next(taken) < 2500


def test_bad_settings_are_refused_before_any_sequence():
    with pytest.raises(pl.InputError, match="unknown method"):
        pl.screen([], method="magic")
    with pytest.raises(pl.InputError, match="many sequences"):
        pl.screen("library.fasta")
