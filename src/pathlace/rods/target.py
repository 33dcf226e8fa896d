"""Where the far end must be."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from ..core.checks import Array, finite_array
from ..core.errors import InputError
from . import rotations

Match = Literal["pose", "tangent", "position", "nothing"]

# The coordinates of the end that each match holds: three of rotation, then three of position.
_HELD = {"pose": range(6), "tangent": (0, 1, 3, 4, 5), "position": (3, 4, 5), "nothing": ()}
# The volume of orientations that a density relative to uniform orientation is multiplied by.
_ORIENTATIONS = {"pose": 8 * np.pi**2, "tangent": 4 * np.pi, "position": 1.0, "nothing": 1.0}


@dataclass(frozen=True, eq=False)
class Target:
    """An end condition, in the frame of the near end.

    `match` says what must agree: the whole pose, the position and the director d3, the position
    alone, or nothing. With a `radius`, for a position alone, the density is averaged over that
    ball. `pull` is beta times a force on the end; it weighs a path by exp(pull . r).
    """

    match: Match = "pose"
    position: Array = field(default_factory=lambda: np.zeros(3))
    quaternion: Array = field(default_factory=rotations.IDENTITY.copy)
    radius: float = 0.0
    pull: Array = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def of(cls, position: Any, orientation: Any) -> "Target":
        """Check a user's end pose. An orientation of None leaves the end free to rotate."""
        position = finite_array(position, "position", (3,))
        if orientation is None:
            return cls("position", position)
        return cls("pose", position, as_quaternion(orientation))

    @property
    def held(self) -> Array:
        return np.array(_HELD[self.match], dtype=np.int64)

    @property
    def orientation_volume(self) -> float:
        return _ORIENTATIONS[self.match]


def as_quaternion(orientation: Any) -> Array:
    """The quaternion of a SciPy Rotation, a rotation vector or a rotation matrix."""
    if hasattr(orientation, "as_quat"):
        quaternions = finite_array(orientation.as_quat(), "orientation")
        if quaternions.size != 4:
            raise InputError(f"orientation must be one rotation, not {quaternions.size // 4}")
        return quaternions.reshape(4)
    array = finite_array(orientation, "orientation")
    if array.shape == (3,):
        return rotations.quaternion(array)
    if array.shape != (3, 3):
        raise InputError("orientation must be a Rotation, a rotation vector, a 3x3 matrix or None")
    if np.abs(array.T @ array - np.eye(3)).max() > 1e-4 or np.linalg.det(array) < 0:
        raise InputError("orientation is a 3x3 matrix, but not a rotation")
    from scipy.spatial.transform import Rotation

    return Rotation.from_matrix(array).as_quat()
