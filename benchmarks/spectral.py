"""Exact densities of uniform rods by the Fourier transform."""

from functools import partial

from pathlace import Rod
from pathlace.core.effort import Effort
from pathlace.core.result import Result
from pathlace.rods.spectral.density import spectral_density
from pathlace.rods.target import Target

from .harness import Row, against_clock, peak_memory, seconds

# 0.3 s on a machine where polymercpp makes 2.6e6 steps a second.
_WORMLIKE_STEPS = 7.8e5


def _density(rod: Rod, target: Target) -> Result:
    return spectral_density(rod, target, 1.0, Effort.of(threads=1))


def rows() -> list[Row]:
    contact, closure = Target("position"), Target("pose")
    found = []
    for length in (1, 300):
        job = partial(_density, Rod(length, [1, 1, 2]), contact)
        name = f"spectral, wormlike chain, L = {length} lp"
        note = f"error {job().relative_error:.0e}"
        found.append(against_clock(name, job, _WORMLIKE_STEPS, note=note))
    others = {
        "ring of 350 bp": (Rod(119, [50, 50, 100], [0, 0, 1.76]), closure),
        "anisotropic Cosserat rod, contact": (Rod(2, [0.5, 5, 10, 100, 100, 100]), contact),
    }
    for name, problem in others.items():
        job = partial(_density, *problem)
        note = f"error {job().relative_error:.0e}"
        found.append(Row(f"spectral, {name}", seconds(job, 3), memory=peak_memory(job), note=note))
    return found
