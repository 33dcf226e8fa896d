"""Stationary points of a nonlinear rod's slices, through a sequence of Gaussian chains."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.checks import Array
from .. import rotations
from ..chain import Chain, cholesky
from ..slicing import Slicing
from ..target import Target
from .problem import Pins, Point, Problem


@dataclass(frozen=True, eq=False)
class _Model:
    """The Gaussian chain that matches the energy near a deformation: u = centre + stretch @ u'."""

    problem: Problem
    centre: Array
    stretch: Array

    def outer(self, inner: Array) -> Array:
        return (self.stretch @ inner[..., None])[..., 0]

    def rows(self, rows: Array) -> Array:
        return (rows[..., None, :] @ self.stretch)[..., 0, :]

    def inner(self, u: Array, pins: Pins) -> tuple[Array, Pins]:
        values = pins.values - np.tensordot(pins.rows, self.centre, 2)
        change = np.linalg.solve(self.stretch, (u - self.centre)[..., None])[..., 0]
        return change, Pins(self.rows(pins.rows), values)


class NonlinearProblem(Problem):
    """A `Problem` whose u is that of the linearised rod, and whose energy is the true one.

    Each slice's strains are weighed by sqrt(det W''), as the Jacobi determinant implies: with a
    flat measure the ratio to the partition function would have no limit as slices shrink.
    """

    def __init__(self, slicing: Slicing, target: Target) -> None:
        super().__init__(slicing.chain, target)
        rod = slicing.rod
        assert rod.energy is not None
        self._energy, size = rod.energy, rod.energy.size
        widths = np.diff(slicing.nodes)
        self._s, self._weights = slicing.nodes[:-1] + widths / 2, slicing.beta * widths
        self._rest, _, self._least = rod.energy.relaxed(self._s)
        middle = (slicing.twist[1:] + slicing.twist[:-1])[:, None] / 2
        columns = rotations.turned(self.chain.factor[:-1].swapaxes(1, 2), rod.axis, -middle)
        self._strains = columns.swapaxes(1, 2)[:, :size, :size] / widths[:, None, None]

    def solve(
        self,
        guess: Array,
        pins: Pins | None = None,
        tolerance: float = 1e-7,
        downhill: bool = True,
        position: Array | None = None,
    ) -> Point | None:
        pins, u, share, last = pins or self.no_pins, guess, 1.0, np.inf
        for _ in range(60):
            if not np.isfinite(self._evaluate(u)[0]):  # outside the energy's domain
                u = 0.7 * u
                continue
            model = self._model(u)
            start, inner_pins = model.inner(u, pins)
            point = model.problem.solve(start, inner_pins, tolerance / 10, downhill, position)
            if point is None:
                return None
            step = model.centre + model.outer(point.u) - u
            size = float(np.linalg.norm(step))
            if size <= tolerance * (np.linalg.norm(u) + 1e-3):
                energy = self._evaluate(u + step)[0]
                if not np.isfinite(energy):
                    return None
                rise = energy - point.energy
                point = replace(point, u=u + step, pins=pins, energy=energy)
                return replace(
                    point, potential=point.potential + rise, log_value=point.log_value - rise
                )
            share = min(2 * share, 1.0) if size < last else share / 2
            u, last = u + share * step, size
        return None

    def modes_below(self, point: Point, eigenvalue: float) -> int:
        model, inner = self._about(point)
        return model.problem.modes_below(inner, eigenvalue)

    def thermal_miss(self, point: Point) -> float:
        model, inner = self._about(point)
        return model.problem.thermal_miss(inner)

    def stiffness(self, point: Point) -> Array:
        model, inner = self._about(point)
        return model.problem.stiffness(inner)

    def covariance(self, point: Point, rows: Array) -> Array:
        model, inner = self._about(point)
        return model.problem.covariance(inner, model.rows(rows))

    def soft_modes(self, point: Point) -> tuple[Array, Array]:
        model, inner = self._about(point)
        eigenvalues, modes = model.problem.soft_modes(inner)
        modes = model.outer(modes)
        return eigenvalues, modes / np.sqrt((modes**2).sum((1, 2), keepdims=True))

    def _about(self, point: Point) -> tuple[_Model, Point]:
        model = self._model(point.u)
        u, pins = model.inner(point.u, point.pins)
        return model, replace(point, u=u, pins=pins)

    def _evaluate(self, u: Array) -> tuple[float, Array, Array, Array]:
        """The energy in kT; and in each slice the strain, and W's gradient and Hessian."""
        strain = self._rest + (self._strains @ u[:-1, : self._energy.size, None])[..., 0]
        value, gradient, second = self._energy(strain, self._s)
        energy = self._weights @ (value - self._least) if np.isfinite(second).all() else np.inf
        return float(energy), strain, gradient, second

    def _model(self, u: Array) -> _Model:
        size, (_, strain, gradient, second) = self._energy.size, self._evaluate(u)
        self._energy.check_convex(strain, second)
        pulled = self._weights[:, None, None] * self._strains.swapaxes(1, 2)
        covariance, centre = np.tile(np.eye(6), (len(u), 1, 1)), np.zeros_like(u)
        covariance[:-1, :size, :size] = inverse = np.linalg.inv(pulled @ second @ self._strains)
        centre[:-1, :size] = u[:-1, :size] - (inverse @ pulled @ gradient[..., None])[..., 0]
        stretch = cholesky(covariance)
        chain = Chain(self.chain.steps(centre), self.chain.factor @ stretch, self.chain.axis)
        return _Model(Problem(chain, self.target), centre, stretch)
