"""Orthonormal functions of the force's direction, crowded into the cap where a pulled rod lies."""

from functools import cache

import numpy as np

from ...core.checks import Array
from .. import rotations

_legendre_rule = cache(np.polynomial.legendre.leggauss)


def radial_counts(sharpness: float, degree: int, axisymmetric: bool) -> list[int]:
    """How many polynomials go with each azimuthal order m = 0, 1, ..."""
    if axisymmetric:
        return [degree + 1]
    # In a narrow cap 1 - z is of second order in the angle, so it counts twice.
    cost = 1 + sharpness / (sharpness + 8)
    return [int((degree - m) / cost) + 1 for m in range(degree + 1)]


class CapBasis:
    """The functions exp(a (z - 1)) p(z) Re or Im (x + iy)^m of a unit vector, with p polynomial.

    z is along `axis`, and a is the `sharpness`. For a = 0 they are the spherical harmonics up to
    `degree`. For large a they tend to the states of a harmonic oscillator, of which a few dozen
    hold what would take thousands of harmonics. `points` (q, 3) and `weights` (q,) are a rule for
    the mean over the sphere, exact for the product of two of them and a quadratic.
    """

    def __init__(self, axis: Array, sharpness: float, degree: int, axisymmetric: bool) -> None:
        self.sharpness = sharpness
        self._counts = radial_counts(sharpness, degree, axisymmetric)
        self._frame = np.vstack([rotations.across(axis), axis])

        # Polynomials are in the depth 1 - z, which keeps its digits in a narrow cap.
        rings = degree + 2
        deepest = min(2.0, (2 * rings + 50) / sharpness) if sharpness else 2.0
        nodes, weights = _legendre_rule(3 * rings + 40)
        depth, weights = (nodes + 1) * deepest / 2, weights * deepest / 4
        orders = np.arange(len(self._counts))[:, None]
        envelopes = np.exp(-sharpness * depth) * (depth * (2 - depth)) ** (orders / 2)
        self._centres, self._norms = _recurrences(depth, np.sqrt(weights) * envelopes, rings)

        # A narrow cap cannot hold the function 1. Its interpolant converges far faster than its
        # projection does where the rod is too short to smooth the difference away.
        radial = self._counts[0]
        depth, weights = self._gauss_rule(radial)
        self.constant = np.zeros(2 * sum(self._counts) - radial)
        self.constant[:radial] = self._radial(0, depth, radial) @ weights

        depth, weights = self._gauss_rule(rings)
        spokes = 2 * len(self._counts) + 1
        self.weights = np.repeat(weights / spokes, spokes)
        around = np.exp(2j * np.pi * np.arange(spokes) / spokes)
        across = np.outer(np.sqrt(depth * (2 - depth)), around).ravel()
        local = np.column_stack([across.real, across.imag, np.repeat(1 - depth, spokes)])
        self.points = local @ self._frame

    def __len__(self) -> int:
        return len(self.constant)

    def __call__(self, directions: Array) -> Array:
        """Every function at `directions` (..., 3), as (len(self), ...)."""
        x, y, z = np.tensordot(self._frame, directions, (1, -1))
        values = np.empty((len(self), *z.shape), dtype=z.dtype)
        row = self._counts[0]
        values[:row] = self._radial(0, 1 - z, row)
        cosine, sine = x, y
        for m, count in enumerate(self._counts[1:], 1):
            radial = self._radial(m, 1 - z, count)
            np.multiply(radial, 2**0.5 * cosine, out=values[row : row + count])
            np.multiply(radial, 2**0.5 * sine, out=values[row + count : row + 2 * count])
            cosine, sine = cosine * x - sine * y, sine * x + cosine * y
            row += 2 * count
        return values

    def turning_rates(self) -> Array:
        """Derivatives (3, len(self), q) at `points` as the frame turns about each director."""
        velocities = np.cross(self.points, np.eye(3)[:, None])
        step = 1e-30  # a complex step loses no digits
        return self(self.points + 1j * step * velocities).imag.swapaxes(0, 1) / step

    def _gauss_rule(self, count: int) -> tuple[Array, Array]:
        jacobi = np.diag(self._centres[0, :count]) + np.diag(self._norms[0, 1:count], -1)
        depth = np.linalg.eigvalsh(jacobi)
        return depth, 1 / (self._radial(0, depth, count) ** 2).sum(0)

    def _radial(self, m: int, depth: Array, count: int) -> Array:
        centres, norms = self._centres[m], self._norms[m]
        values = np.empty((count, *depth.shape), dtype=depth.dtype)
        values[0] = np.exp(-self.sharpness * depth) / norms[0]
        for n in range(1, count):
            values[n] = (depth - centres[n - 1]) * values[n - 1]
            if n > 1:
                values[n] -= norms[n - 1] * values[n - 2]
            values[n] /= norms[n]
        return values


def _recurrences(nodes: Array, starts: Array, count: int) -> tuple[Array, Array]:
    """Stieltjes's procedure: the three-term recurrence for each weight `starts`**2 (m, nodes)."""
    centres, norms = np.empty((2, len(starts), count))
    previous, current = np.zeros_like(starts), starts
    for n in range(count):
        norms[:, n] = np.linalg.norm(current, axis=1)
        current = current / norms[:, n, None]
        centres[:, n] = current**2 @ nodes
        following = (nodes - centres[:, n, None]) * current - norms[:, n, None] * previous
        previous, current = current, following
    return centres, norms
