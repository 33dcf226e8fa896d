"""Apply the transfer operators of a pulled model in ever larger bases."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...core.checks import Array
from . import series
from .cap import CapBasis, radial_counts
from .cumulants import Level
from .transfer import Pulled

_DEGREES = (4, 6, 8, 11, 15, 20, 26, 34)
_AXISYMMETRIC_DEGREES = (8, 12, 17, 24, 34, 48, 68)
_MOST_ENTRIES = 3e6
# Z is a sum of terms as large as its peak over directions, so it can be lost this far below that.
_DEEPEST = 26.0


def levels(body: Pulled, pull: float, direction: Array | None, terms: int) -> Iterator[Level]:
    """Ever finer estimates for a force along `direction` at the clamp, or None for a pivot."""
    if direction is not None and _depth(body, pull, direction) > _DEEPEST:
        return
    sharpness = _cap_sharpness(body, pull, direction)
    # A bent piece carries the force out of the cap. A basis too small to follow it would not show
    # that: its answers are wrong, yet change little from one level to the next.
    least = 2 * _sharpness(body, pull) * (1 - math.cos(body.sharpest_bend(pull)))
    for level, degree in enumerate(_AXISYMMETRIC_DEGREES if body.axisymmetric else _DEGREES):
        if degree < least:
            continue
        counts = radial_counts(sharpness, degree, body.axisymmetric)
        size, points = 2 * sum(counts) - counts[0], (degree + 2) * (2 * len(counts) + 1)
        if body.count(level) * size**2 > _MOST_ENTRIES:
            return
        job = partial(solve, body, pull, direction, terms, level, degree)
        yield body.work(level, size, points, terms), job


def solve(
    body: Pulled, pull: float, direction: Array | None, terms: int, level: int, degree: int
) -> tuple[Array, float]:
    """The first `terms` cumulants of the extension, from log Z on, and the rounding of log Z."""
    sharpness = _cap_sharpness(body, pull, direction)
    basis = CapBasis(body.model.axis, sharpness, degree, body.axisymmetric)
    operators = body.operators(basis, pull, terms, level)
    state, log_scale = series.applied(operators.matrices, operators.sequence, basis.constant)
    start = basis.constant if direction is None else basis(direction[None])[:, 0]
    z = state @ start
    values = [np.log(z[0]) + log_scale + operators.log_scale + pull * operators.length]
    if terms > 1:
        values += [z[1] / z[0] + operators.length, 2 * z[2] / z[0] - (z[1] / z[0]) ** 2]
    cancellation = np.abs(state[0]).max() * np.abs(start).sum() / abs(z[0])
    return np.array(values), 1e-15 * (cancellation + len(operators.sequence))


def _cap_sharpness(body: Pulled, pull: float, direction: Array | None) -> float:
    """A wider cap than the rod's own converges faster under a weak or an oblique force."""
    own = _sharpness(body, pull)
    cosine = 1.0 if direction is None else float(direction @ body.model.axis)
    return own**2 / (own + 4) * (0.7 + 0.3 * cosine)


def _sharpness(body: Pulled, pull: float) -> float:
    """The a of Z = exp(a cos angle) for small angles between a wormlike chain and the force."""
    work = pull * body.model.contour_length
    deflections = math.sqrt(work * body.persistence_lengths)
    return work * math.tanh(deflections) / deflections if deflections > 0 else work


def _depth(body: Pulled, pull: float, direction: Array) -> float:
    """About how far log Z lies below its peak: a rod stays straight or bends toward the force."""
    cosine = float(np.clip(direction @ body.model.axis, -1, 1))
    straight = pull * body.model.contour_length * (1 - cosine)
    return min(straight, 4 * _sharpness(body, pull) * (1 - math.sqrt((1 + cosine) / 2)))
