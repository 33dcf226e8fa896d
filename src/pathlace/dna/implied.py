"""The elastic constants that a table of steps implies for a long random sequence."""

from dataclasses import dataclass

import numpy as np

from ..core.checks import Array
from ..rods import rotations

# Six points that have the mean and covariance of a standard normal vector in three dimensions.
_SIGMA_POINTS = np.sqrt(3.0) * np.vstack([np.eye(3), -np.eye(3)])
_ITERATIONS = 300


@dataclass(frozen=True)
class Implied:
    """Constants of a random sequence of equally likely bases. Lengths are in nm.

    `persistence_length` is the decay length of the tangent's correlation, intrinsic bends
    included; `thermal_persistence_length` is the same without the mean tilt and roll.
    `twist_persistence_length` is the rise over the variance of twist. `helical_repeat` is a full
    turn over the mean twist, in base pairs. The frames turn faster than that where steps also
    roll: they repeat, and J oscillates, every `helical_period` base pairs.
    """

    persistence_length: float
    thermal_persistence_length: float
    twist_persistence_length: float
    helical_repeat: float
    helical_period: float
    rise: float

    @classmethod
    def of(cls, mean: Array, factor: Array) -> "Implied":
        """From the means (4^k, 6) and the factors (4^k, 6, 6) of the covariances."""
        rise, twist = mean[:, [5, 2]].mean(0).tolist()
        turning = np.angle(_eigenvalue(mean, factor, np.array([1, -1j, 0]), np.exp(1j * twist)))
        return cls(
            rise / tangent_decay(mean, factor),
            rise / tangent_decay(mean * [0, 0, 1, 1, 1, 1], factor),
            rise / twist_variance(factor),
            2 * np.pi / twist if twist else np.inf,
            2 * np.pi / float(turning) if turning else np.inf,
            rise,
        )


def typical_turns(mean: Array, factor: Array) -> Array:
    """Quaternions (n, 6, 4) whose averages are those of each step's rotation, to second order."""
    spread = _SIGMA_POINTS @ factor[:, :3, :3].swapaxes(1, 2)
    return rotations.quaternion(mean[:, None, :3] + spread)


def twist_variance(factor: Array) -> float:
    return float((factor[:, 2] ** 2).sum(1).mean())


def tangent_decay(mean: Array, factor: Array) -> float:
    """The rate per step at which the tangent forgets its direction."""
    kept = abs(_eigenvalue(mean, factor, np.array([0.0, 0.0, 1.0]), 1.0))
    return max(-float(np.log(kept)), float(np.finfo(float).eps))


def _eigenvalue(mean: Array, factor: Array, start: Array, phase: complex) -> complex:
    """The transfer operator's leading eigenvalue near the unit number `phase`.

    The operator carries a mean vector, one for each overlap of k - 1 bases, through the mean
    rotation of the next step. Adding `phase` to it lets power iteration pick that eigenvalue out.
    """
    overlaps = len(mean) // 4
    change = rotations.matrix(typical_turns(mean, factor)).mean(1).reshape(overlaps, 4, 3, 3) / 4
    following = np.arange(len(mean)).reshape(overlaps, 4) % overlaps
    vectors = np.tile(start, (overlaps, 1))
    for _ in range(_ITERATIONS):
        previous = vectors / np.linalg.norm(vectors)
        carried = np.einsum("obij,obj->oi", change, previous[following])
        vectors = phase * previous + carried
    return complex(np.vdot(previous, carried))
