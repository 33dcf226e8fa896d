"""Vectors and quaternions as tuples, for kernels. Their entries may be floats or lanes."""

import math
from typing import Any

from ..core.checks import Array
from ..core.kernels.jit import inline, kernel

Vector = tuple[Any, Any, Any]
Quaternion = tuple[Any, Any, Any, Any]


def _taylor(first: int, terms: int) -> tuple[float, ...]:
    """Coefficients of the sum of (-x)^k / (2k + first)!, highest power first."""
    return tuple((-1) ** k / math.factorial(2 * k + first) for k in reversed(range(terms)))


# Series need no root and no branch, so they vectorise. They hold for steps of up to a full turn.
_COSINE, _SINC = _taylor(0, 10), _taylor(1, 10)
VERSINE, SINE_DEFECT = _taylor(2, 10), _taylor(3, 10)


@inline
def series(c: tuple[float, ...], x: Any) -> Any:
    """The polynomial with the ten coefficients `c`, in two independent halves for speed."""
    square = x * x
    odd = (((c[0] * square + c[2]) * square + c[4]) * square + c[6]) * square + c[8]
    even = (((c[1] * square + c[3]) * square + c[5]) * square + c[7]) * square + c[9]
    return even + odd * x


@inline
def dot(a: Vector, b: Vector) -> Any:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def scale(factor: Any, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inline
def plus(a: Vector, factor: Any, b: Vector) -> Vector:
    """a + factor * b"""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inline
def compose(p: Quaternion, q: Quaternion) -> Quaternion:
    return (
        p[3] * q[0] + p[0] * q[3] + p[1] * q[2] - p[2] * q[1],
        p[3] * q[1] + p[1] * q[3] + p[2] * q[0] - p[0] * q[2],
        p[3] * q[2] + p[2] * q[3] + p[0] * q[1] - p[1] * q[0],
        p[3] * q[3] - p[0] * q[0] - p[1] * q[1] - p[2] * q[2],
    )


@inline
def rotate(q: Quaternion, a: Vector) -> Vector:
    axis = q[0], q[1], q[2]
    twice = cross(axis, (a[0] + a[0], a[1] + a[1], a[2] + a[2]))
    rest = cross(axis, twice)
    return plus((a[0] + rest[0], a[1] + rest[1], a[2] + rest[2]), q[3], twice)


@inline
def half_turn(w: Vector) -> Quaternion:
    """The quaternion of exp(w / 2)."""
    square = dot(w, w) * 0.0625
    factor = series(_SINC, square) * 0.25
    return factor * w[0], factor * w[1], factor * w[2], series(_COSINE, square)


@inline
def advance(q: Quaternion, r: Vector, w: Vector, t: Vector) -> tuple[Quaternion, Vector]:
    """The pose after the step (w, t): half the rotation, the translation, the other half."""
    half = half_turn(w)
    middle = compose(q, half)
    chord = rotate(middle, t)
    return compose(middle, half), (r[0] + chord[0], r[1] + chord[1], r[2] + chord[2])


@kernel
def trace(steps: Array, poses: Array) -> None:
    """Fill poses[1:] (quaternion, position) by composing `steps` (n, 6) from poses[0]."""
    q = poses[0, 0], poses[0, 1], poses[0, 2], poses[0, 3]
    r = poses[0, 4], poses[0, 5], poses[0, 6]
    for i in range(len(steps)):
        x, pose = steps[i], poses[i + 1]
        q, r = advance(q, r, (x[0], x[1], x[2]), (x[3], x[4], x[5]))
        pose[0], pose[1], pose[2], pose[3] = q
        pose[4], pose[5], pose[6] = r
