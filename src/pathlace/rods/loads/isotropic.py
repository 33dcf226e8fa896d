"""A uniform isotropic rod clamped at any angle to any force, by an equation for log Z itself.

Against a strong force, Z is far smaller than along it, and no linear expansion resolves both.
Its logarithm psi(angle, length) stays smooth, through buckling too, and obeys

    psi_s = D (psi'' + cot psi' + psi'^2) / 2 + f (v cos - g (sin psi' + cos)) + f^2 c / 2,

with D the bending compliance, v the intrinsic tangent, g the coupling of bend and shear, and c the
translational compliance along the force. Its first two derivatives in f are carried along.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from ...core.checks import Array
from .. import rotations
from .cumulants import Level
from .transfer import PulledRod

_POINTS = (24, 34, 48, 68, 96, 136, 192, 272)
_MOST_STEPS = 3000


def levels(body: PulledRod, pull: float, direction: Array | None, terms: int) -> Iterator[Level]:
    if direction is None:  # on a pivot, the peak of Z is all that counts
        return
    angle = float(np.arccos(np.clip(direction @ body.model.axis, -1, 1)))
    for count in _POINTS:
        work = 0.03 + 1e-6 * (terms * count) ** 2 + 5e-9 * (terms * count) ** 3
        yield work, partial(_solve, body, pull, angle, terms, count)


def _solve(
    body: PulledRod, pull: float, angle: float, terms: int, count: int
) -> tuple[Array, float]:
    from scipy.integrate import BDF

    rod = body.model
    # Lengths are in units of the rod's own.
    compliance, axis = rod.compliance(rod.probes[:1])[0] / body.beta, rod.axis
    across = rotations.across(axis)[0]
    bend = across @ compliance[:3, :3] @ across * rod.length
    shear, stretch = (e @ compliance[3:, 3:] @ e / rod.length for e in (across, axis))
    coupling = np.cross(axis, across) @ compliance[:3, 3:] @ across
    tangent, f = rod.contour_length / rod.length, pull * rod.length

    valley = 5 / (1 + min(f * tangent, (f * tangent / bend) ** 0.5))
    angles, first, second, reading = _collocation(count, valley, angle)
    cos, sin = np.cos(angles), np.sin(angles)
    diffusion = bend / 2 * (second + (cos / sin)[:, None] * first)
    drift, reach = -coupling * sin, (tangent - coupling) * cos
    scatter = shear * sin**2 + stretch * cos**2

    def rates(s: float, state: Array) -> Array:
        rows = state.reshape(terms, -1)
        rows = rows - rows[:, :1]  # the large constant part would only add rounding
        slopes, change = rows @ first.T, rows @ diffusion.T
        change[0] += slopes[0] * (bend / 2 * slopes[0] + f * drift) + f * (reach + f * scatter / 2)
        if terms > 1:
            change[1:] += (bend * slopes[0] + f * drift) * slopes[1:]
            change[1] += drift * slopes[0] + reach + f * scatter
            change[2] += slopes[1] * (bend * slopes[1] + 2 * drift) + scatter
        return change.ravel()

    def jacobian(s: float, state: Array) -> Array:
        slopes = state.reshape(terms, -1) @ first.T
        carried = [v[:, None] * first for v in bend * slopes + np.outer([f, 1, 0][:terms], drift)]
        carried[0] += diffusion
        if terms == 1:
            return carried[0]
        a, b, c = carried
        return np.block([[a, 0 * a, 0 * a], [b, a, 0 * a], [c, 2 * b, a]])

    # The tolerance tightens with the grid, so the change between levels shows both errors.
    tolerance = 1e-8 * (_POINTS[0] / count) ** 2
    sizes = np.repeat([1.0, 1.0, min(bend**2, 1 / (1 + f**2)) + stretch][:terms], len(angles))
    solver = BDF(rates, 0, 0 * sizes, 1, rtol=tolerance, atol=tolerance * sizes, jac=jacobian)
    for _ in range(_MOST_STEPS):
        solver.step()
        if solver.status != "running":
            break
    values = solver.y.reshape(terms, -1) @ reading * rod.length ** np.arange(terms)
    return values if solver.status == "finished" else values * np.nan, tolerance * abs(values[0])


def _collocation(count: int, valley: float, angle: float) -> tuple[Array, Array, Array, Array]:
    """Inner points on (0, pi), two derivatives there, and the row that reads `angle`.

    Chebyshev points are mapped to crowd toward pi, where buckling makes a `valley` of about that
    width. The slope at each pole is zero, which fixes the values there.
    """
    x = chebyshev.chebpts2(count)
    coefficients = np.linalg.inv(chebyshev.chebvander(x, count - 1))
    derivative = chebyshev.chebvander(x, count - 2) @ chebyshev.chebder(coefficients)
    rate = np.arcsinh(np.pi / valley) / 2
    angles = np.pi - valley * np.sinh(rate * (1 + x))
    derivative /= -valley * rate * np.cosh(rate * (1 + x))[:, None]
    ends = [0, -1]
    extend = np.eye(count)[:, 1:-1]
    extend[ends] = -np.linalg.solve(derivative[ends][:, ends], derivative[ends, 1:-1])
    first = derivative @ extend
    place = np.arcsinh((np.pi - angle) / valley) / rate - 1
    reading = chebyshev.chebvander(place, count - 1)[0] @ coefficients @ extend
    return angles[1:-1], first[1:-1], (derivative @ first)[1:-1], reading
