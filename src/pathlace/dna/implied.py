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
    `twist_persistence_length` is the rise over the variance of twist, and `helical_repeat` is a
    full turn over the mean twist, in base pairs.
    """

    persistence_length: float
    thermal_persistence_length: float
    twist_persistence_length: float
    helical_repeat: float
    rise: float

    @classmethod
    def of(cls, mean: Array, factor: Array) -> "Implied":
        """From the means (4^k, 6) and the factors (4^k, 6, 6) of the covariances."""
        rise, twist = mean[:, [5, 2]].mean(0).tolist()
        return cls(
            rise / tangent_decay(mean, factor),
            rise / tangent_decay(mean * [0, 0, 1, 1, 1, 1], factor),
            rise / twist_variance(factor),
            2 * np.pi / twist if twist else np.inf,
            rise,
        )


def twist_variance(factor: Array) -> float:
    return float((factor[:, 2] ** 2).sum(1).mean())


def tangent_decay(mean: Array, factor: Array) -> float:
    """The rate per step at which the tangent forgets its direction.

    It is -log of the real eigenvalue of the transfer operator, which carries a mean direction
    for each overlap of k - 1 bases through the mean rotation of the next step.
    """
    turns = mean[:, None, :3] + _SIGMA_POINTS @ factor[:, :3, :3].swapaxes(1, 2)
    change = rotations.matrix(rotations.quaternion(turns)).mean(1) / 4
    overlaps = len(mean) // 4
    change = change.reshape(overlaps, 4, 3, 3)
    following = np.arange(len(mean)).reshape(overlaps, 4) % overlaps
    direction = np.tile([0.0, 0.0, 1.0], (overlaps, 1))
    for _ in range(_ITERATIONS):
        previous = direction / np.linalg.norm(direction)
        carried = np.einsum("obij,obj->oi", change, previous[following])
        # Averaging damps the two eigenvectors that turn with the helix, which may decay slower.
        direction = previous + carried
    return max(float(-np.log(np.linalg.norm(carried))), np.finfo(float).eps)
