"""Cut a continuum rod into a chain of Gaussian steps."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core import limits
from ..core.checks import Array
from ..core.solver import gauss
from . import rotations
from .chain import Chain, cholesky
from .profile import subdivided
from .rod import Rod
from .shape import Shape


@dataclass(frozen=True, eq=False)
class Slicing:
    """The `rod` at inverse temperature `beta`, cut at the arc lengths `nodes`.

    The chain's frames do not follow the intrinsic twist, so a slice may span many helical turns.
    One frozen step at the end, which makes len(nodes) in all, restores the true orientation.

    Plain slices miss the fluctuations inside them, which biases a density by O(1/n). `thermal`
    slices have the mean and covariance of the true step to second order, which leaves O(1/n^2).
    """

    rod: Rod
    beta: float
    nodes: Array
    thermal: bool = True

    @classmethod
    def of(cls, rod: Rod, beta: float, count: int, thermal: bool = True) -> "Slicing":
        """At least about `count` slices, with a node at every jump of the rod."""
        if thermal:
            rod.require_linear("sampling")
        limits.within(count, limits.CHAIN_STEPS, "the number of slices that this rod needs")
        return cls(rod, beta, subdivided(rod.mesh, count), thermal)

    def halved(self) -> "Slicing":
        return Slicing(self.rod, self.beta, gauss.halved(self.nodes), self.thermal)

    @property
    def chain(self) -> Chain:
        return self._cut[0]

    @property
    def twist(self) -> Array:
        """The angle about the axis from the chain's frame to the rod's, at each node."""
        return self._cut[1]

    def shape(self, steps: Array) -> Shape:
        """The rod's own frames at the nodes, from the chain's `steps`."""
        untwisted = Shape.of_steps(steps[:-1])
        turns = rotations.quaternion(self.twist[:, None] * self.rod.axis)
        quaternions = rotations.product(untwisted.quaternions, turns)
        return Shape(self.nodes, untwisted.positions, quaternions)

    @cached_property
    def _cut(self) -> tuple[Chain, Array]:
        rod, widths = self.rod, np.diff(self.nodes)
        fastest = np.abs(rod.intrinsic(rod.probes)[:, :3] @ rod.axis).max()
        cells = int(fastest * widths.max()) + 1  # under a radian of twist in each
        limits.within(cells * len(widths), limits.CHAIN_STEPS, "the rod's twist in radians")
        width = (widths / cells)[:, None, None]
        s = self.nodes[:-1, None, None] + width * (np.arange(cells)[:, None] + gauss.POINTS)
        weights = np.broadcast_to(width * gauss.WEIGHTS, s.shape).reshape(len(s), -1, 1)

        strain = rod.intrinsic(s)
        rate = strain[..., :3] @ rod.axis
        within, per_slice = _running_integral(rate[..., None], width)
        twist = np.concatenate([[0.0], np.cumsum(per_slice[:, 0])])
        angle = twist[:-1, None, None] + within[..., 0]
        strain[..., :3] -= rate[..., None] * rod.axis
        strain = rotations.turned(strain, rod.axis, angle)
        turn = rotations.turned(np.eye(6), rod.axis, angle[..., None])
        compliance = turn.swapaxes(-1, -2) @ rod.compliance(s) @ turn / self.beta
        compliance = compliance.reshape(len(s), -1, 6, 6) * weights[..., None]

        # The Magnus expansion: what acts early in a slice is carried through the rest of it.
        before, whole = _running_integral(strain, width)
        lag = rotations.bracket(2 * before.reshape(len(s), -1, 6) - whole[:, None])
        mean = whole + (weights * (lag @ strain.reshape(len(s), -1, 6, 1))[..., 0]).sum(1) / 4
        cross = rotations.hat(mean[:, :3])
        mean[:, 3:] += (cross @ cross @ mean[:, 3:, None])[..., 0] / 24
        covariance = compliance.sum(1)
        if self.thermal:
            response, area = _inner_fluctuations(covariance)
            carried = np.eye(6) + lag / 2
            covariance = (carried @ compliance @ carried.swapaxes(-1, -2)).sum(1)
            covariance = response @ covariance @ response.swapaxes(-1, -2) + area
            mean = (response @ mean[..., None])[..., 0]

        # Modulo two turns, so that the sign of the quaternion is kept too.
        last = ((twist[-1] + 2 * np.pi) % (4 * np.pi) - 2 * np.pi) * rod.axis
        mean = np.vstack([mean, [*last, 0.0, 0.0, 0.0]])
        factor = np.concatenate([cholesky(covariance), np.zeros((1, 6, 6))])
        return Chain(mean, factor, rod.axis), twist


def _running_integral(values: Array, width: Array) -> tuple[Array, Array]:
    """Integrals of `values` (slice, cell, point, k): up to each point, and over each slice."""
    per_cell = width * (gauss.WEIGHTS @ values)
    earlier = np.cumsum(per_cell, axis=1) - per_cell
    return earlier[:, :, None] + width[..., None] * (gauss.RUNNING @ values), per_cell.sum(1)


def _inner_fluctuations(covariance: Array) -> tuple[Array, Array]:
    """What the Brownian wiggles inside a slice do to its step, to second order in its width.

    With X the columns of a factor of `covariance`, they multiply the step by 1 + sum ad(X)^2 / 12
    and add Levy areas of covariance sum [X, Y][X, Y]' / 8. The term over 24 changes exponential
    coordinates into the chain's.
    """
    noise = cholesky(covariance).swapaxes(-1, -2)
    brackets = rotations.bracket(noise)
    response = np.eye(6) + (brackets @ brackets).sum(1) / 12
    turn, shift = brackets[..., :3, :3], brackets[..., 3:, :3]
    response[:, 3:, 3:] += (turn @ turn).sum(1) / 24
    swept = rotations.hat((turn @ noise[..., 3:, None])[..., 0])
    response[:, 3:, :3] -= (turn @ shift + swept).sum(1) / 24
    area = (brackets @ covariance[:, None] @ brackets.swapaxes(-1, -2)).sum(1) / 8
    return response, area


def slices_for(rod: Rod, beta: float, least: int = 32, variance: float = 0.05) -> int:
    """A count at which no slice bends by over 0.2 rad by itself, or thermally by `variance`."""
    s = rod.probes
    bend = np.linalg.norm(np.cross(rod.intrinsic(s)[:, :3], rod.axis), axis=1).max()
    softest = np.linalg.eigvalsh(rod.compliance(s)[:, :3, :3]).max() / beta
    return max(least, int(np.ceil(rod.length * max(bend / 0.2, softest / variance))))
