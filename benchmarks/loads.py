"""Force-extension curves."""

from functools import partial

import numpy as np

import pathlace as pl

from .harness import Row, at_ten_times, peak_memory, seconds

_FORCES = np.geomspace(0.01, 60, 10)


def _curve_of_random_dna(length: int) -> partial[object]:
    dna = pl.DNA("".join(np.random.default_rng(0).choice(list("ACGT"), length)))
    return partial(pl.force_extension, dna, _FORCES, threads=1)


def rows() -> list[Row]:
    kT = 4.116
    tether = pl.Rod(16_000, [50 * kT] * 3 + [1200] * 3)
    jobs = {
        "16 um wormlike chain": partial(pl.force_extension, tether, _FORCES, 1 / kT, threads=1),
        "48,502 bp sequence": _curve_of_random_dna(48_502),
    }
    found = [
        Row(f"force-extension at 10 forces, {name}", seconds(job, 3), memory=peak_memory(job))
        for name, job in jobs.items()
    ]
    usual, tenfold = _curve_of_random_dna(20_000), _curve_of_random_dna(200_000)
    return [*found, at_ten_times("force-extension, 200 kb", usual, tenfold)]
