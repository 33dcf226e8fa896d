"""A chain with an end condition, and its stationary points under extra linear constraints."""

import math
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core.checks import Array
from ...core.kernels.lanes import LANES, blocks
from ...core.solver.sweep import Response, Sweep, factorise, respond, soft_modes, steer
from .. import rotations
from ..chain import Chain
from ..shape import poses_of
from ..target import Target
from .descent import descend
from .variations import GOAL, MULTIPLIERS, PULL, Geometry

_PENALTY = 1e3


@dataclass(frozen=True, eq=False)
class Pins:
    """The constraints rows[k] . u = values[k], with `rows` (k, n, 6)."""

    rows: Array
    values: Array

    def __len__(self) -> int:
        return len(self.values)


@dataclass(frozen=True, eq=False)
class Point:
    """A stationary point `u` (n, 6).

    `log_value` is the logarithm of Laplace's density of the end and the pins together. `wrench`
    is the torque and force on the far end, then the pins' multipliers, and `position` is where
    the end is held, both in the problem's frame.
    """

    u: Array = field(repr=False)
    pins: Pins = field(repr=False)
    energy: float
    potential: float  # the energy less the work of the pull
    log_value: float
    index: int
    wrench: Array = field(repr=False)
    position: Array = field(repr=False)


class Problem:
    """Minimise u.u/2 - pull.r over the chain's deformations that meet `target`.

    It is posed in the frame where the target orientation is the identity.
    """

    def __init__(self, chain: Chain, target: Target) -> None:
        self.chain, self.target = chain, target
        self.start = rotations.inverse(target.quaternion)
        to_frame = rotations.matrix(self.start)
        self.position, self.pull = to_frame @ target.position, to_frame @ target.pull
        self.factor = blocks(len(chain), 6, 6)
        self.factor[..., :6] = chain.factor
        self.no_pins = Pins(np.zeros((0, len(chain), 6)), np.zeros(0))
        self._penalty = _PENALTY
        self._buffers = blocks(5, len(chain), 6)
        self._storage: dict[int, tuple[Geometry, Sweep, Response]] = {}
        self._factorised: dict[int, Point | None] = {}

    @cached_property
    def floppiness(self) -> float:
        """The chain's length in persistence lengths: of bending, or of twist where that is held."""
        twist = self.chain.twisting_variances.sum() / 2 * (self.target.match == "pose")
        return max(self.chain.persistence_lengths, float(twist))

    def solve(
        self,
        guess: Array,
        pins: Pins | None = None,
        tolerance: float = 1e-7,
        downhill: bool = True,
        position: Array | None = None,
    ) -> Point | None:
        """The stationary point that Newton's method reaches from `guess`, if any."""
        pins = pins or self.no_pins
        geometry, sweep, response = self.storage(len(pins))
        geometry.pins[..., :6] = pins.rows
        position = self.position if position is None else position
        geometry.vectors[GOAL, 3:6], geometry.vectors[GOAL, 6:] = position, pins.values
        self._buffers[0, :, :6] = guess
        converged, potential, log_determinant, index = descend(
            geometry,
            sweep,
            response,
            self._buffers,
            tolerance,
            self._penalty,
            150 if downhill else 30,
            downhill,
        )
        point = None
        if converged:
            held = len(self.target.held) + len(pins)
            log_value = -potential - (log_determinant + held * math.log(2 * math.pi)) / 2
            log_value += math.log(self.target.orientation_volume)
            u, wrench = self._buffers[0, :, :6].copy(), geometry.vectors[MULTIPLIERS].copy()
            point = Point(
                u, pins, float(np.vdot(u, u)) / 2, potential, log_value, index, wrench, position
            )
        self._factorised[len(pins)] = point
        return point

    def sweep_at(self, point: Point) -> Sweep:
        """The factorised second variation at `point`. It lasts until the next `solve`."""
        if self._factorised.get(len(point.pins)) is not point:
            self.solve(point.u, point.pins, math.inf, position=point.position)
            self._factorised[len(point.pins)] = point
        return self.storage(len(point.pins))[1]

    def gaussian_at(self, point: Point) -> tuple[Sweep, Array] | None:
        """The sweep at a minimizer, with Cholesky factors (n, 6, 6) of its pivots' inverses."""
        for penalty in (_PENALTY, _PENALTY**2):
            self._penalty = penalty
            self._factorised.clear()
            sweep = self.sweep_at(point)
            with suppress(np.linalg.LinAlgError):
                return sweep, np.linalg.cholesky(sweep.covariance[..., :6])
        return None

    def thermal_miss(self, point: Point) -> float:
        """How far Gaussian draws miss the end condition, which they meet to first order.

        It is the mean squared length of the least deformation that would mend the miss.
        """
        if (gaussian := self.gaussian_at(point)) is None:
            return math.inf
        (sweep, roots), (geometry, _, response) = gaussian, self.storage(len(point.pins))
        noise = np.random.default_rng(0).standard_normal((len(self.chain), 6, LANES))
        response.controls[..., :LANES], response.end[:] = roots @ noise, 0.0
        steer(sweep, response)
        draws = point.u + response.controls[..., :LANES].transpose(2, 0, 1)
        ends = np.array([poses_of(steps, self.start)[-1] for steps in self.chain.steps(draws)])
        misses = np.hstack([rotations.rotation_vector(ends[:, :4]), ends[:, 4:] - point.position])
        if self.target.match == "tangent":
            misses[:, :3] = np.cross([0, 0, 1], rotations.matrix(ends[:, :4])[..., 2])
        return float(((misses @ geometry.end_metric[:6, :6]) * misses).sum(1).mean())

    def modes_below(self, point: Point, eigenvalue: float) -> int:
        """How many modes are softer than `eigenvalue` times their free stiffness."""
        sweep = self.sweep_at(point)
        self._factorised[len(point.pins)] = None
        return int(factorise(sweep, -eigenvalue)[1])

    def stiffness(self, point: Point) -> Array:
        """The second derivative (d, d) of the energy by the held coordinates and the pins."""
        sweep = self.sweep_at(point)
        return (sweep.end_stiffness - sweep.cost_to_go[-1])[:, : len(sweep.held)]

    def covariance(self, point: Point, rows: Array) -> Array:
        """The covariance (k, k) of the functionals `rows` (k, n, 6) in Laplace's Gaussian."""
        return np.tensordot(rows, respond(self.sweep_at(point), rows), ((1, 2), (1, 2)))

    def soft_modes(self, point: Point) -> tuple[Array, Array]:
        n = len(self.chain)
        start = np.random.default_rng(0).standard_normal((min(LANES, 6 * n), n, 6))
        return soft_modes(self.sweep_at(point), start, rounds=8)

    def storage(self, pins: int) -> tuple[Geometry, Sweep, Response]:
        if pins not in self._storage:
            n, d = len(self.chain), 6 + pins
            sweep, vectors = Sweep.empty(n, d, 6, moving=False), np.zeros((5, d))
            sweep.held[self.target.held] = sweep.held[6:] = 1
            vectors[PULL, 3:6] = self.pull
            geometry = Geometry(
                np.array(self.chain.mean, order="C"),
                self.factor,
                blocks(pins, n, 6),
                self.start,
                np.zeros((n, 17)),
                vectors,
                blocks(d, d),
                blocks(d * (d + 1), 6),
                blocks(4, 9, 6),
            )
            self._storage[pins] = geometry, sweep, Response.like(sweep)
        return self._storage[pins]
