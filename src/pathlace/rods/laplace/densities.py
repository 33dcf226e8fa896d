"""Laplace densities of continuum rods."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import ComputationError
from ...core.result import Minimizer, Result
from ..rod import Rod
from ..slicing import Slicing
from ..target import Target
from .landscape import NO_MINIMIZER, Landscape, bias_warnings, soft_landscape, softness_warnings
from .problem import Pins, Problem
from .rod_search import find_equilibria, sliced_guesses, slicing_for, uniform_twist
from .valley import Node, solve_node


def plain_density(rod: Rod, beta: float, target: Target, guess: Any = None) -> Result:
    """The plain formula, summed over the minimizers."""
    found, warnings = find_equilibria(rod, beta, target, guess)
    if not found:
        raise ComputationError(warnings[0] if warnings else NO_MINIMIZER)
    total = float(np.logaddexp.reduce([e.log_value for e in found]))
    softest = min((e for e in found if e.log_value > total - 5), key=lambda e: e.softest)
    stress = 2 * softest.energy + beta * np.linalg.norm(softest.force) * rod.contour_length
    return Result(
        total,
        "laplace",
        minimizers=[Minimizer(e.energy, e.log_value, e.shape, e.zero_modes) for e in found],
    ).warned(
        *warnings,
        *softness_warnings(softest.softest, stress),
        *bias_warnings(rod.persistence_lengths(beta), target),
    )


def sliced_landscape(slicing: Slicing, target: Target, guess: Any) -> Landscape:
    guesses = sliced_guesses(slicing, guess)
    return soft_landscape(slicing.chain, target, uniform_twist(slicing), guesses)


def soft_density(rod: Rod, beta: float, target: Target, guess: Any = None) -> Result:
    """Laplace with the soft modes integrated, extrapolated from n, 2n and 4n slices."""
    slicing = slicing_for(rod, beta, target, 32, thermal=False)
    landscape = sliced_landscape(slicing, target, guess)
    coarse = landscape.result("laplace-soft")
    finer = [slicing.halved(), slicing.halved().halved()]
    problems = [Problem(level.chain, target) for level in finer]

    minimizers, unsettled = [], 0.0
    for valley, minimizer in zip(landscape.valleys, coarse.minimizers, strict=True):
        ladders = [ladder(node, problems) for node in valley.nodes.values()]
        logs = np.array([[node.log_value for node in rungs] for rungs in ladders if rungs])
        kept = np.logaddexp.reduce(logs[:, 0]) if len(logs) else -math.inf
        unsettled += math.exp(valley.log_value - coarse.log_value) - math.exp(
            kept - coarse.log_value
        )
        if not len(logs):
            continue
        points = [valley.lowest]
        for problem in problems:
            last = points[-1]
            pins = Pins(_split(last.pins.rows), last.pins.values)
            points.append(problem.solve(_split(last.u), pins) or replace(last, u=_split(last.u)))
        shape = finer[-1].shape(finer[-1].chain.steps(points[-1].u))
        energy = points[2].energy + (points[2].energy - points[1].energy) / 3
        log_value = float(np.logaddexp.reduce(logs @ _EXTRAPOLATE))
        minimizers.append(replace(minimizer, energy=energy, log_value=log_value, path=shape))
    if unsettled > 0.5:
        raise ComputationError(
            "the rod's shapes change as its slices are refined: use method='auto'"
        )
    total = float(np.logaddexp.reduce([m.log_value for m in minimizers]))
    result = replace(coarse, log_value=total, minimizers=minimizers)
    doubt = f"{unsettled:.0%} of the value was lost as the slices were refined: use method='auto'"
    return result.warned(doubt) if unsettled > 0.02 else result


# Removes the terms in 1/n and 1/n^2 from values at n, 2n and 4n.
_EXTRAPOLATE = np.array([1 / 3, -2.0, 8 / 3])


def ladder(node: Node, problems: list[Problem]) -> list[Node]:
    """`node`, and its counterpart in each of `problems`, whose slices halve in turn.

    Empty if one of them has none.
    """
    rungs = [node]
    for problem in problems:
        point, slopes = rungs[-1].point, _split(rungs[-1].slopes)
        pins = Pins(_split(point.pins.rows), point.pins.values)
        finer = solve_node(problem, _split(point.u), pins, slopes, node.log_measure, 1e-5)
        if finer is None:
            return []
        rungs.append(finer)
    return rungs


def _split(u: Array) -> Array:
    """Deformations or functionals (..., n + 1, 6) of slices, on slices of half the width."""
    return np.repeat(u, 2, axis=-2)[..., :-1, :] / math.sqrt(2)
