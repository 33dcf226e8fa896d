"""A capture window, and the polynomial fit inside it that removes its bias.

Averaged over directions, a smooth density is a power series in s, the squared distance from the
target, and in t, about the squared angle. Hits are counted in bins of s and t. A polynomial of
total degree three is fitted to them and read at the target, which makes a kernel of order eight.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.checks import Array
from ...target import Match

BINS = 16
DEGREE = 3
# One degree more than the fit is measured, since it is the fit's bias.
ORDERS = np.arange(DEGREE + 2)
TOTAL_ORDER = ORDERS[:, None] + ORDERS
FACTORIALS = np.cumprod(ORDERS.clip(1))
# Beyond this angle, in radians, t is a poor coordinate for tangents.
WIDEST_ANGLE = 2.2
# Single precision resolves no less, in lengths of the chain and in radians.
NARROWEST = 2e-5

_EDGES = np.linspace(0, 1, BINS + 1)
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)


@dataclass(frozen=True)
class Axis:
    """Polynomials in s or in t, which run from 0 to 1, orthonormal over the window's `volume`.

    `basis` (BINS, orders) holds their means in each bin, `leading` their highest coefficients, and
    `at_target` the values that are wanted of them.
    """

    volume: float
    basis: Array
    leading: Array
    at_target: Array

    @classmethod
    def of(cls, coordinate: Array, measure: Array, powers_at_target: Array) -> "Axis":
        """From the `coordinate` and the `measure` at quadrature points (BINS, points)."""
        volumes = measure.sum(1)
        means = (measure[..., None] * coordinate[..., None] ** ORDERS).sum(1) / volumes[:, None]
        triangle = np.linalg.qr(np.sqrt(volumes / volumes.sum())[:, None] * means, "r")
        powers = np.linalg.inv(triangle * np.sign(np.diag(triangle))[:, None])
        return cls(float(volumes.sum()), means @ powers, np.diag(powers), powers_at_target @ powers)

    def term_sizes(self, rate: float) -> Array:
        """What each order adds at the target, relative to the mean, for exp(rate * coordinate)."""
        return np.abs(self.at_target) / self.leading * rate**ORDERS / FACTORIALS


def _quadrature(edges: Array) -> tuple[Array, Array]:
    halves = np.diff(edges)[:, None] / 2
    return edges[:-1, None] + halves * (1 + _NODES), halves * _WEIGHTS


@dataclass(frozen=True)
class Window:
    """Ends within `radius` and `angle` of the target. The mean over a `ball` there is wanted."""

    match: Match
    radius: float
    angle: float
    ball: float = 0.0

    @property
    def misalignment(self) -> float:
        """1 - (q . q')^2 at the edge: q is a quaternion, or (d3, 1) / sqrt(2) for a tangent."""
        return float(self._misalignment(np.array(self.angle)))

    @property
    def volume(self) -> float:
        """In space, times the share of all orientations."""
        return self.radial.volume * self.angular.volume

    @cached_property
    def radial(self) -> Axis:
        r, weights = _quadrature(np.sqrt(_EDGES))
        in_ball = 3 / (2 * ORDERS + 3) * (self.ball / self.radius) ** (2 * ORDERS)
        return Axis.of(r**2, 4 * np.pi * self.radius**3 * r**2 * weights, in_ball)

    @cached_property
    def angular(self) -> Axis:
        constant = 1.0 * (ORDERS == 0)
        if self.match == "position":
            return Axis(1.0, np.tile(constant, (BINS, 1)), np.ones(len(ORDERS)), constant)
        t = _EDGES * self.misalignment
        squared_sines = t if self.match == "pose" else t / (1 + np.sqrt(1 - t))
        angles, weights = _quadrature(2 * np.arcsin(np.sqrt(squared_sines)))
        haar = 2 / math.pi * np.sin(angles / 2) ** 2 if self.match == "pose" else np.sin(angles) / 2
        return Axis.of(self._misalignment(angles) / self.misalignment, haar * weights, constant)

    def coefficients(self, histogram: Array) -> Array:
        """The expansion (orders, orders) of the density of what `histogram` counts."""
        return self.radial.basis.T @ histogram @ self.angular.basis / self.volume

    def reading(self, degree: int) -> Array:
        """The weights (orders, orders) of the coefficients in the fit of that total `degree`."""
        return np.outer(self.radial.at_target, self.angular.at_target) * (degree >= TOTAL_ORDER)

    def _misalignment(self, angles: Array) -> Array:
        squared_sine = np.sin(angles / 2) ** 2
        return squared_sine * (2 - squared_sine) if self.match == "tangent" else squared_sine
