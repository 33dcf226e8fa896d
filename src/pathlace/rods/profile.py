"""A property of a rod as a function of arc length, and a mesh on which it is smooth."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..core.checks import Array
from ..core.errors import InputError, PathlaceError

Parser = Callable[[Any, str], Array]

_SURVEY_CELLS = 64
_MOST_CELLS = 20_000
# Five Chebyshev-Lobatto points, and the four between them at which their interpolant is tested.
# The ends are moved inward, since a jump at an end is not in the cell.
_POINTS = np.clip((1 - np.cos(np.pi * np.arange(9) / 8)) / 2, 1e-9, 1 - 1e-9)
_COEFFICIENTS = np.linalg.inv(np.vander(_POINTS[::2], 5))


class Profile:
    """A constant, or a user's function of s, whose every value is checked by `parse`."""

    def __init__(self, given: Any, name: str, parse: Parser) -> None:
        self.name, self._given, self._parse = name, given, parse
        self.constant = not callable(given)
        self._at = lru_cache(maxsize=1 << 15)(self._evaluate)
        self._first = parse(given, name) if self.constant else self._at(0.0)

    def _evaluate(self, s: float) -> Array:
        place = f"{self.name} at s = {s:g}"
        try:
            value = self._given(s)
        except PathlaceError:
            raise
        except Exception as error:
            raise InputError(f"{place} raised {type(error).__name__}: {error}") from error
        return self._parse(value, place)

    def __call__(self, s: Array) -> Array:
        """The values at `s`, of shape (*s.shape, ...)."""
        shape = (*np.shape(s), *self._first.shape)
        if self.constant:
            return np.broadcast_to(self._first, shape)
        return np.array([self._at(point) for point in np.ravel(s).tolist()]).reshape(shape)

    def __reduce__(self) -> tuple[Any, ...]:
        return Profile, (self._given, self.name, self._parse)


class ArrayProfile(NamedTuple):
    """Like a `Profile`, from a function of our own that takes whole arrays of s."""

    function: Callable[[Array], Array]
    constant: bool = False

    def __call__(self, s: Array) -> Array:
        return self.function(s)


def subdivided(mesh: Array, count: float) -> Array:
    """`mesh` with each cell cut evenly, so that none is wider than 1 / `count` of the whole."""
    pieces = np.ceil(np.diff(mesh) * count / (mesh[-1] - mesh[0]) - 1e-9).astype(int).clip(1)
    ends = np.concatenate([[0], np.cumsum(pieces)])
    return np.interp(np.arange(ends[-1] + 1), ends, mesh)


def survey(values: Callable[[Array], Array], length: float, known: Array) -> tuple[Array, Array]:
    """Find where `values` (s -> (len(s), k), of order one) jumps, and a mesh that resolves it.

    Returns the jumps, the `known` ones included, and the mesh, both with the two ends.
    A feature narrower than about length / 300 can be missed.
    """

    def rough(start: float, stop: float, tolerance: float, tests: Array | None = None) -> bool:
        width = stop - start
        between = _POINTS[1::2] if tests is None else (tests - start) / width
        interpolant = np.vander(between, 5) @ _COEFFICIENTS @ values(start + width * _POINTS[::2])
        return bool(np.abs(interpolant - values(start + width * between)).max() > tolerance)

    breaks = {0.0, length, *known.tolist()}
    cells = list(pairwise(subdivided(np.array(sorted(breaks)), _SURVEY_CELLS)))
    nodes = {0.0, length}
    while cells:
        start, stop = cells.pop()
        nodes.add(start)
        if len(nodes) > _MOST_CELLS:
            raise InputError("the rod's properties vary too quickly along it to be resolved")
        if not rough(start, stop, 1e-5):
            continue
        if stop - start > 1e-11 * length:
            cells += [(start, (start + stop) / 2), ((start + stop) / 2, stop)]
        else:
            breaks.add(stop)
    ordered = np.array(sorted(nodes))
    gap = 1e-10 * length
    steps = np.abs(values(ordered[1:-1] + gap) - values(np.abs(ordered[1:-1] - gap))).max(1)
    breaks.update(ordered[1:-1][steps > 1e-5].tolist())
    jumps = np.array(sorted(breaks))
    jumps = jumps[np.diff(jumps, append=np.inf) > 10 * gap]
    jumps[0] = 0.0

    # A coarser mesh will do wherever its interpolants meet the values at the survey's nodes.
    mesh = [0.0]
    pieces = list(pairwise(jumps))[::-1]
    while pieces:
        start, stop = pieces.pop()
        inner = ordered[(ordered > start + 10 * gap) & (ordered < stop - 10 * gap)]
        if len(inner) and rough(start + gap, stop - gap, 1e-3, inner):
            pieces += [((start + stop) / 2, stop), (start, (start + stop) / 2)]
        else:
            mesh.append(stop)
    return jumps, np.array(mesh)
