"""A continuum rod as a Hamiltonian system for the mesh solver.

Time is s / length. The coordinates are the quaternion, the position, and one running integral for
each zero mode that is pinned. Their momenta give the stress: the torque is vec(q* p) / 2 and the
force is R(q)' n, scaled by 2 - q.q so that no momentum builds up along q. H is the complementary
energy of that stress, so a Kirchhoff rod, whose force causes no strain, needs nothing special. The
fixed frame is the one where the target orientation is the identity, so that holding an orientation
is holding three coordinates of q at zero.
"""

from dataclasses import dataclass, field

import numpy as np

from ...core.checks import Array
from ...core.solver.gauss import Paths
from ...core.solver.mesh import Boundary
from .. import rotations
from ..rod import Law, Rod
from ..target import Target
from .symmetry import Generator

_UNITS = np.eye(4)
_LEFT = rotations.product(rotations.inverse(_UNITS)[:, None], _UNITS)
# torque[a] = q[i] p[j] _TORQUE[i, j, a] and force[a] = q[i] q[j] n[k] _FORCE[i, j, a, k]
_TORQUE = _LEFT[..., :3] / 2
_FORCE = rotations.product(_LEFT[:, None, :3], _UNITS[None, :, None])[..., :3].swapaxes(2, 3)
_FORCE = (_FORCE + _FORCE.swapaxes(0, 1)) / 2
# The coordinate of the state that stands for each of the six of an end pose.
_COORDINATES = np.array([0, 1, 2, 4, 5, 6])


def stress_of(states: Array) -> Array:
    """beta times the torque and force (..., 6) in the director frame."""
    d = states.shape[-1] // 2
    q, p, n = states[..., :4], states[..., d : d + 4], states[..., d + 4 : d + 7]
    torque = _outer(q, p) @ _TORQUE.reshape(16, 3)
    turn = (_outer(q, q) @ _FORCE.reshape(16, 9)).reshape(*q.shape[:-1], 3, 3)
    force = (turn @ n[..., None])[..., 0] * (2 - (q * q).sum(-1, keepdims=True))
    return np.concatenate([torque, force], axis=-1)


def states_of(quaternions: Array, positions: Array, torques: Array, force: Array) -> Array:
    """States (k, 14) from poses, and from beta times the torques and force in the fixed frame."""
    pure = np.column_stack([torques, np.zeros(len(torques))])
    momenta = 2 * rotations.product(pure, quaternions)
    return np.hstack([quaternions, positions, momenta, np.broadcast_to(force, positions.shape)])


def _outer(a: Array, b: Array) -> Array:
    return (a[..., :, None] * b[..., None, :]).reshape(*a.shape[:-1], -1)


@dataclass(eq=False)
class RodSystem:
    """`rod` with the end condition `target`, and a pin for each of `generators`.

    A pin holds the strain's component along the image of `reference` under that symmetry. The
    integrands are the energy in kT, the pins, and the derivative of each pin by each symmetry.
    """

    rod: Rod
    beta: float
    target: Target
    generators: tuple[Generator, ...] = ()
    reference: Paths | None = None
    _meshes: dict[bytes, tuple[Law, Array]] = field(default_factory=dict)

    def boundary(self, pinned: Array) -> Boundary:
        """The end conditions, with the pins held at the values `pinned`."""
        target, d = self.target, 7 + len(self.generators)
        start = rotations.inverse(target.quaternion)
        fixed, values = np.ones((2, d)), np.zeros((1, 2, d))
        fixed[1, :7] = 0
        fixed[1, _COORDINATES[target.held]] = 1
        end = target.pull if target.match == "nothing" else target.position
        values[0, 0, :4], values[0, 1, 4:] = start, [*rotations.matrix(start) @ end, *pinned]
        return Boundary(fixed, values)

    def derivatives(self, times: Array, states: Array, members: Array) -> tuple[Array, Array]:
        d, shape = states.shape[-1] // 2, states.shape
        pins, (strain, compliance, _) = self._respond(times, states)
        states, strain = states.reshape(-1, 2 * d), strain.reshape(-1, 6) * self.rod.length
        q, p, n = states[:, :4], states[:, d : d + 4], states[:, d + 4 : d + 7]
        # The force before its scaling, with its derivatives by n and by q.
        half_by_both = (q @ _FORCE.reshape(4, 36)).reshape(-1, 4, 3, 3)
        by_n = (q[:, None] @ half_by_both.reshape(-1, 4, 9)).reshape(-1, 3, 3)
        by_q = 2 * (half_by_both.reshape(-1, 12, 3) @ n[..., None]).reshape(-1, 4, 3)
        force, column = (by_n @ n[..., None]).swapaxes(1, 2), q[..., None]
        scaling = 2 - q[:, None] @ column

        slopes = np.zeros((len(states), 2 * d, 6))
        slopes[:, :4, :3] = (p @ _TORQUE.swapaxes(0, 1).reshape(4, 12)).reshape(-1, 4, 3)
        slopes[:, :4, 3:] = scaling * by_q - 2 * column * force
        slopes[:, d : d + 4, :3] = (q @ _TORQUE.reshape(4, 12)).reshape(-1, 4, 3)
        slopes[:, d + 4 : d + 7, 3:] = scaling * by_n.swapaxes(1, 2)
        slopes.reshape(*shape, 6)[..., d + 7 :, :] = pins

        moved = slopes.reshape(*shape, 6) @ (compliance * (self.rod.length / self.beta))
        hessian = moved.reshape(slopes.shape) @ slopes.swapaxes(1, 2)

        # The strain times the curvature of the stress, as half of a symmetric block.
        u, v = strain[:, :3], strain[:, None, 3:]
        half = np.zeros((len(states), 4, 2 * d))
        half[..., :4] = scaling * (_outer(v[:, 0], n) @ _FORCE.reshape(16, 9).T).reshape(-1, 4, 4)
        half[..., :4] -= (
            2 * column * (v @ by_q.swapaxes(1, 2)) + (v @ force.swapaxes(1, 2)) * _UNITS
        )
        half[..., d : d + 4] = (u @ _TORQUE.reshape(16, 3).T).reshape(-1, 4, 4)
        half[..., d + 4 : d + 7] = 2 * (
            scaling * (v[:, None] @ half_by_both)[:, :, 0] - column * (v @ by_n)
        )
        hessian[:, :4] += half
        hessian[:, :, :4] += half.swapaxes(1, 2)
        return (slopes @ strain[..., None]).reshape(shape), hessian.reshape(*shape, 2 * d)

    def integrands(self, times: Array, states: Array, members: Array) -> Array:
        pins, (strain, compliance, energy) = self._respond(times, states)
        columns = [self.beta * energy[..., None]]
        if self.generators:
            images = self._images(stress_of(states), strain) / self.beta
            moved = pins @ compliance @ images.swapaxes(-1, -2)
            columns += [(pins @ strain[..., None])[..., 0], moved.reshape(*energy.shape, -1)]
        return np.concatenate(columns, axis=-1) * self.rod.length

    def _respond(self, times: Array, states: Array) -> tuple[Array, tuple[Array, Array, Array]]:
        """The pins (n, stages, g, 6), and the law's answer to the stress that they add to."""
        key = times.tobytes()
        if key not in self._meshes:
            law, pins = self.rod.law(times * self.rod.length), np.zeros((*times.shape, 0, 6))
            if self.reference is not None and self.generators:
                stress = stress_of(self.reference.at(times.ravel())).reshape(*times.shape, 6)
                pins = self._images(stress, law(stress / self.beta)[0])
            self._meshes[key] = law, pins
        law, pins = self._meshes[key]
        stress = stress_of(states)
        if self.generators:
            stress += (states[..., None, -len(self.generators) :] @ pins)[..., 0, :]
        return pins, law(stress / self.beta)

    def _images(self, stress: Array, strain: Array) -> Array:
        """The derivative (..., g, 6) of the stress by the angle of each symmetry."""
        images = []
        for generator in self.generators:
            if generator == "spin":
                motion = -np.concatenate([self.rod.axis, np.zeros(3)])
            else:
                motion = strain * self.rod.length / (2 * np.pi)
            images.append((stress[..., None, :] @ rotations.bracket(motion))[..., 0, :])
        return np.stack(images, axis=-2)
