"""Laplace densities of continuum rods."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.errors import ComputationError
from ...core.result import Minimizer, Result
from ..rod import Rod
from ..slicing import Slicing
from ..target import Target
from .chart import THOROUGH, USUAL, Care
from .landscape import NO_MINIMIZER, Landscape, explore
from .refinement import LIMIT, Refinement
from .rod_search import find_equilibria, posed, sliced_guesses, slicing_for

# Above this thermal miss, a second look with more modes integrated is worth its time.
_LOOK_AGAIN = 0.7


def plain_density(rod: Rod, beta: float, target: Target, guess: Any = None) -> Result:
    """The plain formula, summed over the minimizers."""
    found, warnings = find_equilibria(rod, beta, target, guess)
    if not found:
        raise ComputationError(warnings[-1] if warnings else NO_MINIMIZER)
    total = float(np.logaddexp.reduce([e.log_value for e in found]))
    minimizers = [Minimizer(e.energy, e.log_value, e.shape, e.zero_modes) for e in found]
    return Result(total, "laplace", minimizers=minimizers, warnings=warnings)


def sliced_landscape(slicing: Slicing, target: Target, guess: Any, care: Care) -> Landscape:
    return explore(*posed(slicing, target), sliced_guesses(slicing, guess), care)


def soft_density(rod: Rod, beta: float, target: Target, guess: Any = None) -> Result:
    """Laplace with the soft modes integrated, extrapolated from n, 2n and 4n slices."""
    slicing = slicing_for(rod, beta, target, 32, thermal=False)
    landscape = sliced_landscape(slicing, target, guess, USUAL)
    if rod.extensible and landscape.problem.thermal_miss(landscape.main_point) > _LOOK_AGAIN:
        thorough = sliced_landscape(slicing, target, guess, THOROUGH)
        landscape = landscape if thorough.uncovered > landscape.uncovered + 0.02 else thorough
    coarse, finer = landscape.result("laplace-soft"), Refinement(slicing, target)
    minimizers, lost = [], 0.0
    for valley, minimizer in zip(landscape.valleys, coarse.minimizers, strict=True):
        weights, logs = finer.log_values(list(valley.nodes.values()))
        lost += math.exp(valley.log_value - coarse.log_value) * (1 - weights.sum())
        if len(weights):
            change = logs @ LIMIT - logs[:, 0]
            log_change = np.logaddexp.reduce(change + np.log(weights / weights.sum()))
            energy, shape = finer.energy_and_shape(valley.lowest)
            log_value = float(valley.log_value + log_change)
            minimizers.append(replace(minimizer, energy=energy, log_value=log_value, path=shape))
    if not minimizers:
        raise ComputationError("the rod's shapes vanish as its slices are refined: use 'auto'")
    total = float(np.logaddexp.reduce([m.log_value for m in minimizers]))
    result = replace(coarse, log_value=total, minimizers=minimizers)
    doubt = f"{lost:.0%} of the value did not carry over to finer slices: use method='auto'"
    return result.warned(doubt) if lost > 0.1 else result
