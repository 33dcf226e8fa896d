"""Twist, writhe and link of the ribbon that the director d1 draws along a polygon.

The three are found independently: twist by parallel transport from edge to edge, writhe by
Gauss's integral, and link by counting crossings in one projection. Lk = Tw + Wr is then a theorem.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import limits
from ..core.checks import Array
from ..core.errors import InputError
from ..core.kernels.jit import inline, kernel
from ..rods import rotations
from ..rods.motions import Vector, cross, dot, plus, rotate, scale
from ..rods.shape import Shape

WRITHE_EDGES = 100_000
# A ring's ends meet to this fraction of a mean edge, and its end frames to this many radians.
_CLOSED = 0.05
# An arbitrary rotation, so that no edge of an ordinary shape lies along the line of sight.
_VIEW = rotations.matrix(rotations.quaternion(np.array([0.8147, 0.4419, 0.2785])))


@dataclass(frozen=True)
class Topology:
    """Twist and writhe in turns. `link` is their sum: a whole number if the ribbon is `closed`."""

    twist: float
    writhe: float
    link: float
    closed: bool

    def __repr__(self) -> str:
        link = f"{self.link:.0f}" if self.closed else f"{self.link:.4f} (open)"
        return f"<Topology Lk = {link}, Tw = {self.twist:.4f}, Wr = {self.writhe:.4f}>"


def topology(shape: Any) -> Topology:
    """Twist, writhe and link of a `Shape`, a minimizer, or the most likely loop of a result."""
    shape = shape_of(shape)
    points = shape.positions
    limits.within(len(points) - 1, WRITHE_EDGES, "the number of steps for a writhe")
    edges = np.linalg.norm(np.diff(points, axis=0), axis=1)
    if not edges.all():
        raise InputError(f"step {edges.argmin() + 1} has no length, so the twist is not defined")
    ring, closed = _ends_meet(shape), is_closed(shape)
    points = _viewed(shape, ring)
    twist, writhe = _twists(shape, points, ring, closed)[0], _writhe(points)
    return Topology(twist, writhe, linking_number(shape) if closed else twist + writhe, closed)


def is_closed(shape: Shape) -> bool:
    """Whether the last frame of `shape` is its first."""
    mismatch = rotations.product(rotations.inverse(shape.quaternions[0]), shape.quaternions[-1])
    return _ends_meet(shape) and bool(2 * np.linalg.norm(mismatch[:3]) < _CLOSED)


def _ends_meet(shape: Shape) -> bool:
    points = shape.positions
    edge = np.linalg.norm(np.diff(points, axis=0), axis=1).mean()
    return len(points) > 3 and bool(np.linalg.norm(points[-1] - points[0]) < _CLOSED * edge)


def linking_number(shape: Shape) -> int:
    """The link of a ring whose last frame is taken to be its first. It costs about O(n)."""
    points = _viewed(shape, True)
    twist, flat_twist = _twists(shape, points, True, True)
    order = np.argsort(np.minimum(points[:-1, 0], points[1:, 0]))
    return round(_crossings(points, order) + twist - flat_twist)


def shape_of(given: Any) -> Shape:
    """The shape that a result, a minimizer or a run of steps stands for."""
    if getattr(given, "minimizers", None) == []:
        raise InputError(f"method {given.method!r} finds no most likely loop: use 'laplace-soft'")
    if hasattr(given, "minimizers"):
        given = max(given.minimizers, key=lambda minimizer: minimizer.log_value)
    for holder in ("path", "shape", "ground_state"):
        given = given if isinstance(given, Shape) else getattr(given, holder, given)
    if not isinstance(given, Shape):
        raise InputError(f"expected a shape, a minimizer or a result, not {type(given).__name__}")
    return given


def _viewed(shape: Shape, ring: bool) -> Array:
    """The points as seen. What gap a ring has left is spread over all of its edges."""
    points = shape.positions @ _VIEW
    if ring:
        points -= np.arange(len(points))[:, None] * ((points[-1] - points[0]) / (len(points) - 1))
        points[-1] = points[0]
    return points


def _twists(shape: Shape, points: Array, ring: bool, closed: bool) -> tuple[float, float]:
    """The twist of the ribbon, and that of a ribbon lying flat in the projection, in turns."""
    quaternions = np.array(shape.quaternions, order="C")
    if closed:
        quaternions[-1] = quaternions[0]
    angles = np.empty((2, len(points) - 1))
    _turning(points, quaternions, _VIEW, ring, angles)
    turns = angles.sum(1) / (2 * np.pi)
    if shape.strains is not None:  # a rod may make whole turns between two of its frames
        rate = shape.strains[:, 2]
        missed = (rate[1:] + rate[:-1]) / 2 * np.diff(shape.s) - angles[0]
        turns[0] += np.round(missed / (2 * np.pi)).sum()
    return float(turns[0]), float(turns[1])


@inline
def _between(points: Array, i: int, j: int) -> Vector:
    return points[j, 0] - points[i, 0], points[j, 1] - points[i, 1], points[j, 2] - points[i, 2]


@inline
def _unit(a: Vector) -> Vector:
    return scale(1 / math.sqrt(dot(a, a)), a)


@inline
def _turn(t: Vector, a: Vector, u: Vector, b: Vector) -> float:
    """The angle about the tangent u from `a`, carried over from the tangent t, to `b`."""
    a = plus(a, -dot(a, t), t)
    carried = plus(a, -dot(a, u) / (1 + dot(t, u)), plus(t, 1.0, u))
    return math.atan2(dot(cross(carried, b), u), dot(carried, b))


@kernel
def _turning(points: Array, quaternions: Array, view: Array, ring: bool, angles: Array) -> None:
    """Fill `angles` (2, n) with the turn of d1, and of the line of sight, after each edge."""
    count = len(points) - 1
    sight = director = (0.0, 0.0, 1.0)
    tangent = _unit(_between(points, 0, 1))
    for i in range(count + 1):
        edge = i if i < count else 0 if ring else count - 1
        following = _unit(_between(points, edge, edge + 1))
        q = quaternions[i]
        x, y, z = rotate((q[0], q[1], q[2], q[3]), (1.0, 0.0, 0.0))
        seen = (
            x * view[0, 0] + y * view[1, 0] + z * view[2, 0],
            x * view[0, 1] + y * view[1, 1] + z * view[2, 1],
            x * view[0, 2] + y * view[1, 2] + z * view[2, 2],
        )
        if i > 0:
            angles[0, i - 1] = _turn(tangent, director, following, seen)
            angles[1, i - 1] = _turn(tangent, sight, following, sight)
        tangent, director = following, seen


@kernel
def _crossings(points: Array, order: Array) -> int:
    """The signed crossings of a ring seen along z. `order` sorts its edges by their least x."""
    count, total = len(order), 0
    for rank in range(count):
        i = order[rank]
        a = _between(points, i, i + 1)
        for later in range(rank + 1, count):
            j = order[later]
            if min(points[j, 0], points[j + 1, 0]) > max(points[i, 0], points[i + 1, 0]):
                break
            b, gap = _between(points, j, j + 1), _between(points, i, j)
            normal = cross(a, b)
            if not 1 < abs(i - j) < count - 1 or normal[2] ** 2 < 1e-24 * dot(a, a) * dot(b, b):
                continue
            if 0 <= cross(gap, b)[2] / normal[2] < 1 and 0 <= cross(gap, a)[2] / normal[2] < 1:
                total += 1 if dot(gap, normal) < 0 else -1
    return total


@inline
def _solid_angle(a: Vector, b: Vector, c: Vector) -> float:
    """Of the triangle of unit vectors a, b, c. It divides by nothing, so a flat one gives zero."""
    return 2 * math.atan2(dot(a, cross(b, c)), 1 + dot(a, b) + dot(b, c) + dot(c, a))


@kernel
def _gauss_sum(points: Array, i: int, stop: int) -> float:
    """The solid angle swept by the directions from edge i to the edges i + 2 to `stop` - 1."""
    total = 0.0
    a, b = _unit(_between(points, i, i + 2)), _unit(_between(points, i + 1, i + 2))
    for j in range(i + 3, stop + 1):
        d, c = _unit(_between(points, i, j)), _unit(_between(points, i + 1, j))
        total += _solid_angle(a, c, d) + _solid_angle(a, b, c)
        a, b = d, c
    return total


def _writhe(points: Array) -> float:
    count = len(points) - 1
    ring = bool((points[0] == points[-1]).all())  # then the first and last edges are neighbours
    swept = sum(_gauss_sum(points, i, count - (ring and i == 0)) for i in range(count - 2))
    if not math.isfinite(swept):
        raise InputError("the shape passes through itself, so its writhe is not defined")
    return swept / (2 * np.pi)
