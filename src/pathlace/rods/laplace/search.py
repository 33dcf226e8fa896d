"""Find the distinct stationary points of a chain, with no guess from the user."""

from collections.abc import Iterable

import numpy as np

from ...core.checks import Array
from .problem import Point, Problem
from .symmetry import Symmetry

# A minimizer this many kT above the lowest is left out of a sum.
NEGLIGIBLE = 20.0
# An eigenvalue above minus this counts as a zero mode, not as an instability.
_MARGIN = 1e-4


def minimizers(
    problem: Problem, symmetry: Symmetry, seeds: Iterable[Array], tolerance: float = 1e-7
) -> list[Point]:
    """One minimizer of each orbit that `seeds` lead down to, lowest first."""
    found: list[Point] = []
    saddles: list[Point] = []
    pending, waiting = list(seeds)[::-1], list[Point]()
    while pending or waiting:
        if not pending:
            # A symmetric seed ends on a saddle: go down both sides of it, unless it is far up.
            saddle = waiting.pop()
            if all(saddle.potential < point.potential + NEGLIGIBLE for point in found):
                eigenvalues, modes = problem.soft_modes(saddle)
                push = modes[eigenvalues.argmin()] * (0.2 * np.linalg.norm(saddle.u) + 1)
                pending = [saddle.u + push, saddle.u - push]
            continue
        point = problem.solve(pending.pop(), tolerance=tolerance)
        if point is None or is_among(point, found + saddles, symmetry):
            continue
        if point.index == 0 or not problem.modes_below(point, -_MARGIN):
            found.append(point)
        else:
            saddles.append(point)
            waiting.append(point)
    return sorted(found, key=lambda point: point.potential)


def other_equilibria(
    problem: Problem, symmetry: Symmetry, seeds: Iterable[Array], known: list[Point]
) -> list[Point]:
    """The stationary points beyond `known` that plain Newton iteration reaches from `seeds`."""
    found = list(known)
    for seed in seeds:
        point = problem.solve(seed, downhill=False)
        if point is not None and not is_among(point, found, symmetry):
            found.append(point)
    return found[len(known) :]


def is_among(point: Point, others: list[Point], symmetry: Symmetry) -> bool:
    """Whether `point` is one of `others`, or an image of one."""
    size = np.linalg.norm(point.u) + 1e-3
    # A shift by part of a step is a symmetry only as far as the steps resolve the shape.
    closeness = 0.03 if symmetry.uniform else 2e-3
    return any(
        abs(point.potential - other.potential) < closeness * size**2 / 10
        and np.linalg.norm(symmetry.aligned(point.u, other.u) - other.u) < closeness * size
        for other in others
    )
