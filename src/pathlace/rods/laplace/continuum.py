"""Equilibria of a continuum rod: found on a few slices, then solved to high order."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import ComputationError
from ...core.solver import gauss, mesh
from ...core.solver.gauss import Paths
from .. import rotations
from ..profile import subdivided
from ..rod import Rod
from ..shape import Shape
from ..slicing import Slicing
from ..target import Target
from .conjugate import conjugate_points
from .hamiltonian import RodSystem, states_of, stress_of
from .problem import Point, Problem
from .symmetry import Orbit

_TOLERANCE = 3e-7
_MOST_INTERVALS = 1 << 14
_SHAPE_POINTS = 128


@dataclass(frozen=True, eq=False)
class Equilibrium:
    """A stationary shape of a rod.

    `energy` is its elastic energy in kT. `index` counts its unstable modes, so a minimizer has 0,
    and `zero_modes` its exact symmetries. `log_determinant` is log|det H|, with the zero modes
    pinned. `log_value` is the logarithm of its term in Laplace's sum.
    """

    energy: float
    index: int
    zero_modes: int
    log_determinant: float = field(repr=False)
    log_value: float = field(repr=False)
    potential: float = field(repr=False)  # the energy less the work of an end force
    system: RodSystem = field(repr=False)
    paths: Paths = field(repr=False)
    orbit: Orbit = field(repr=False)

    @cached_property
    def shape(self) -> Shape:
        """Its frames and strains, at 128 or more even steps of the arc length."""
        rod, beta = self.system.rod, self.system.beta
        times = np.linspace(0, 1, max(_SHAPE_POINTS, 2 * len(self.paths.mesh) - 2) + 1)
        states, end = self.paths.at(times)[0], self.system.target.quaternion
        quaternions = rotations.product(end, states[:, :4])
        quaternions /= np.linalg.norm(quaternions, axis=1, keepdims=True)
        strains = rod.law(times * rod.length)(stress_of(states) / beta)[0]
        positions = states[:, 4:7] @ rotations.matrix(end).T
        return Shape(times * rod.length, positions, quaternions, strains)

    @property
    def determinant(self) -> float:
        """det H, signed by the index, with rotations measured by the quaternion's vector part."""
        with np.errstate(over="ignore"):
            return float((-1) ** self.index * np.exp(self.log_determinant))

    @cached_property
    def conjugate_points(self) -> list[float]:
        """Each s, with multiplicity, at which the rod beyond s is just losing its stability."""
        rod, beta, target = self.system.rod, self.system.beta, self.system.target
        system, _, paths = pinned_system(rod, beta, target, self.paths, Orbit())
        return conjugate_points(system, paths)

    @property
    def force(self) -> Array:
        """The force on the far end, in the frame of the near end."""
        d, turn = self.paths.nodes.shape[-1] // 2, rotations.matrix(self.system.target.quaternion)
        return turn @ self.paths.nodes[0, -1, d + 4 : d + 7] / self.system.beta

    def plot(self, ax: Any = None, **style: Any) -> Any:
        return self.shape.plot(ax, **style)


def unsliced(slicing: Slicing, problem: Problem, point: Point) -> Paths:
    """A guess for the continuum, on a mesh that suits it, from a stationary point of the slices."""
    rod, chain = slicing.rod, slicing.chain
    steps = chain.steps(point.u)[:-1]
    sliced, widths = Shape.of_steps(steps), np.diff(slicing.nodes)
    poses = np.hstack([sliced.quaternions, sliced.positions, slicing.twist[:, None]])
    torque, force = point.wrench[:3], point.wrench[3:6]
    turn = rotations.matrix(problem.start)

    def states(times: Array) -> Array:
        s = times * rod.length
        cell = np.searchsorted(slicing.nodes[1:-1], s)
        share = ((s - slicing.nodes[cell]) / widths[cell])[:, None]
        pose = (1 - share) * poses[cell] + share * poses[cell + 1]
        twisted = rotations.product(pose[:, :4], rotations.quaternion(pose[:, 7:] * rod.axis))
        quaternions = rotations.product(problem.start, twisted)
        quaternions /= np.linalg.norm(quaternions, axis=1, keepdims=True)
        positions, end = pose[:, 4:7] @ turn.T, turn @ poses[-1, 4:7]
        torques = torque + (end - positions) @ rotations.hat(force)
        return states_of(quaternions, positions, torques, force)[None]

    # The fastest rate in the linearised equations: turning, or the decay length under a force.
    turning = np.linalg.norm(steps[:, :3], axis=1) + np.abs(np.diff(slicing.twist))
    decay = np.sqrt(np.linalg.norm(force) * 2 * chain.bending_variances[:-1] * widths)
    count = max(4.0, rod.length * (np.maximum(turning, decay) / widths).max() / 0.9)
    if count > _MOST_INTERVALS / 2:
        raise ComputationError(
            "the rod turns or is pulled too much for method 'laplace': use 'laplace-soft' or 'auto'"
        )
    return Paths.of(subdivided(rod.mesh / rod.length, count), states)


def pinned_system(
    rod: Rod, beta: float, target: Target, guess: Paths, orbit: Orbit
) -> tuple[RodSystem, mesh.Boundary, Paths]:
    """The two-point problem near `guess`, with its zero modes pinned where the guess has them."""
    count, d = len(orbit.generators), guess.nodes.shape[-1] // 2
    system = RodSystem(rod, beta, target, orbit.generators, guess)
    kept = np.zeros((2 * d, 14 + 2 * count))
    kept[:7, :7] = kept[d : d + 7, 7 + count : 14 + count] = np.eye(7)
    paths = Paths(guess.mesh, guess.nodes @ kept, guess.stages @ kept)
    if count:
        rates = system.integrands(gauss.stage_times(paths.mesh), paths.stages, np.zeros(1))
        rates = rates[0, ..., 1 : 1 + count] * np.diff(paths.mesh)[:, None, None]
        paths.nodes[0, 1:, 7 : 7 + count] = np.cumsum(gauss.WEIGHTS @ rates, axis=0)
        paths.stages[0, ..., 7 : 7 + count] = paths.nodes[0, :-1, None, 7 : 7 + count]
        paths.stages[0, ..., 7 : 7 + count] += gauss.RUNNING @ rates
    return system, system.boundary(paths.nodes[0, -1, 7 : 7 + count]), paths


def settle(
    rod: Rod, beta: float, target: Target, guess: Paths, orbit: Orbit
) -> list[Equilibrium | None]:
    """The equilibrium near each path of `guess`, or None where the solver misses its tolerance.

    A guess with zero modes must come alone, since its pins are its own.
    """
    system, boundary, paths = pinned_system(rod, beta, target, guess, orbit)
    most = min(64 * (len(paths.mesh) - 1), _MOST_INTERVALS)
    solution = mesh.solve(system, boundary, paths, np.zeros(len(paths), int), _TOLERANCE, most)
    # Rounding limits the determinant of a nearly singular problem, which is warned of anyway.
    allowed = np.minimum(100 * _TOLERANCE / np.clip(100 * solution.softest, 1e-9, 1.0), 0.01)
    accurate = solution.converged & (solution.error <= allowed)
    return [described(system, solution, orbit, k) if ok else None for k, ok in enumerate(accurate)]


def described(system: RodSystem, solution: mesh.Solution, orbit: Orbit, k: int = 0) -> Equilibrium:
    target, count = system.target, len(orbit.generators)
    energy, *rest = solution.integrals[k].tolist()
    end = rotations.matrix(target.quaternion) @ solution.paths.nodes[k, -1, 4:7]
    potential = energy - float(target.pull @ end)
    log_determinant = float(solution.log_determinant[k])
    jacobian = abs(np.linalg.det(np.reshape(rest[count:], (count, count))))
    # A quaternion moves by half the angle.
    volume = target.orientation_volume * 0.5 ** (target.held < 3).sum() * orbit.volume * jacobian
    log_value = (
        -potential - (log_determinant + (len(target.held) + count) * math.log(2 * math.pi)) / 2
    )
    return Equilibrium(
        energy,
        int(solution.index[k]),
        count,
        log_determinant,
        log_value + math.log(volume or 1e-300),
        potential,
        system,
        solution.paths[k : k + 1],
        orbit,
    )
