"""Free chains, and the half-molecule method from 200 bp to 50 kb."""

import re
from functools import cache, partial

import numba
import numpy as np

import pathlace as pl
from pathlace.core.effort import Effort, run
from pathlace.rods.sampling.capture.half_molecule import HalfMolecule
from pathlace.rods.sampling.free import chains as free
from pathlace.rods.sampling.free import normals
from pathlace.rods.target import Target

from .harness import Row, against_clock, at_ten_times, peak_memory, seconds

LAMBDA = 48_502


@cache
def dna(length: int) -> pl.DNA:
    bases = np.random.default_rng(length).choice(list("ACGT"), length)
    return pl.DNA("".join(bases), model="olson1998")


def ends(length: int, count: int, threads: int = 1) -> None:
    pl.sample_ends(dna(length), count, seed=0, threads=threads)


def closure(length: int, rtol: float, threads: int = 1) -> None:
    effort = Effort.of(rtol, 0, 600, threads)
    assert not run(HalfMolecule(dna(length).chain, Target(), effort), effort).warnings


def vector_instructions() -> str:
    """How much of the arithmetic in the chain kernel is on vectors, read from its assembly."""
    # Code loaded from the cache cannot be inspected, so the kernel is compiled afresh.
    options = {key: free.walk.targetoptions[key] for key in ("fastmath", "error_model")}
    fresh = numba.njit(free.walk.signatures[0], **options)(free.walk.py_func)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    x86 = re.findall(r"\bv?(?:add|sub|mul|div|sqrt|fn?m\w+?)([ps])s\s+(.*)", assembly)
    arm = re.findall(r"\bf(?:add|sub|mul|div|sqrt|ml[as])(?:\.4s\s+|\s+)([vs])\d", assembly)
    kinds = [kind for kind, _ in x86] + arm
    vectors = sum(kind != "s" for kind in kinds)
    assert vectors > 0.9 * len(kinds) > 0, "the sampler is not vectorised"
    registers = sorted({name for _, operands in x86 for name in re.findall(r"[xyz]mm", operands)})
    return f"{vectors} of {len(kinds)} float operations on vectors {' '.join(registers)}"


def free_chain_rows() -> list[Row]:
    length, count = 1000, 50_000
    job, steps = partial(ends, length, count), length * count
    ours = seconds(job)
    note = f"{steps / ours:.3g} steps/s; {vector_instructions()}"

    states = normals.streams(np.random.default_rng(0), 1, 16)[0]
    drawn = np.empty((length, 6, 16), np.float32)

    def random_numbers() -> None:
        for _ in range(count // 16):
            normals.fill_normals(states, drawn)

    return [
        against_clock("free chains, 1 kb", job, steps, target=40, note=note),
        Row("free chains, 1 kb", ours, "their random numbers alone", seconds(random_numbers)),
        Row("free chains, two cores", seconds(partial(job, 2)), "one core", ours, 1.8),
        at_ten_times("free chains, 10 kb", job, partial(ends, 10 * length, count)),
    ]


def half_molecule_rows() -> list[Row]:
    rows = []
    for length in 200, 250, 340, 600, 2000, LAMBDA:
        name, job = f"half-molecule, {length:,} bp to 2 %", partial(closure, length, 0.02)
        rows.append(against_clock(name, job, 2.5e7, repeats=1))
    job = partial(closure, 340, 0.01)
    one = seconds(job)
    rows += [
        Row("half-molecule, 340 bp to 1 %", one, memory=peak_memory(job)),
        Row("the same, two cores", seconds(partial(job, 2)), "one core", one, 1.8),
        at_ten_times(
            "half-molecule, 20 kb to 1 %",
            partial(closure, 2000, 0.01),
            partial(closure, 20_000, 0.01),
        ),
        at_ten_times(
            "half-molecule, 200 bp, a tenth of the variance",
            partial(closure, 200, 0.03),
            partial(closure, 200, 0.03 / 10**0.5),
            repeats=1,
        ),
    ]
    return rows


def rows() -> list[Row]:
    return free_chain_rows() + half_molecule_rows()
