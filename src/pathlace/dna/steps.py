"""Base-pair step parameters, and their conversion to and from 3DNA's.

Ours are tilt, roll, twist (a rotation vector w, in rad) and shift, slide, rise (t, in nm): the
step rotates by exp(w) and moves by exp(w/2) t. Curves+ differs from that in units and order only.
3DNA rotates by Rz(twist/2) exp(b) Rz(twist/2), with b = (tilt, roll, 0), and moves by
Rz(twist/2) exp(b/2) t.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.checks import Array, finite_array
from ..core.errors import InputError
from ..core.notices import with_warnings
from ..rods import rotations
from ..rods.shape import Shape

COORDINATES = ("tilt", "roll", "twist", "shift", "slide", "rise")
# Reading a step along the other strand changes the signs of tilt and shift.
OTHER_STRAND = np.array([-1.0, 1.0, 1.0, -1.0, 1.0, 1.0])
# Listings put shift, slide and rise first, in angstroms, then the angles, in degrees.
_SWAP = [3, 4, 5, 0, 1, 2]
_LISTED_UNITS = np.repeat([np.pi / 180, 0.1], 3)


@dataclass(frozen=True, eq=False)
class Steps:
    """A run of steps: `values` (n, 6) in our coordinates, and the n + 1 bases where known.

    A step that its file leaves out is NaN. `warnings` go on to the J-factor of DNA that uses them.
    """

    values: Array
    sequence: str = ""
    warnings: tuple[str, ...] = ()

    @classmethod
    def from_3dna(cls, rows: Any, sequence: str = "") -> "Steps":
        """From 3DNA's shift, slide, rise (angstroms), tilt, roll and twist (degrees)."""
        return cls(from_3dna_angles(cls.from_curves(rows).values), sequence)

    @classmethod
    def from_curves(cls, rows: Any, sequence: str = "") -> "Steps":
        """From Curves+'s shift, slide, rise (angstroms), tilt, roll and twist (degrees)."""
        return cls(_rows(rows, "steps")[:, _SWAP] * _LISTED_UNITS, sequence)

    def to_3dna(self) -> Array:
        """The rows (n, 6) that `from_3dna` reads."""
        return (_to_3dna_angles(self.values) / _LISTED_UNITS)[:, _SWAP]

    @property
    def shape(self) -> Shape:
        return Shape.of_steps(step_values(self, "steps"))

    def plot(self, ax: Any = None) -> Any:
        return self.shape.plot(ax)

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, part: slice) -> "Steps":
        if not isinstance(part, slice) or part.step not in (None, 1):
            raise InputError("take a run of steps with a slice, such as steps[10:20]")
        start, stop, _ = part.indices(len(self))
        return Steps(self.values[part], self.sequence[start : stop + 1], self.warnings)

    def __repr__(self) -> str:
        head = f"<Steps: {len(self)}, joining {len(self) + 1} base pairs>"
        return with_warnings(head, self.warnings)


def step_values(steps: Any, name: str) -> Array:
    """Check a user's `Steps`, or rows of six numbers in our coordinates, and return (n, 6)."""
    if isinstance(steps, Steps):
        steps = steps.values
        if (missing := np.flatnonzero(np.isnan(steps).any(1))).size:
            raise InputError(
                f"step {missing[0] + 1} is missing from the structure: use the parts on either "
                f"side, steps[:{missing[0]}] and steps[{missing[0] + 1}:]"
            )
    values = _rows(steps, name)
    angles = np.hypot.reduce(values[:, :3], axis=1)
    if angles.max() > np.pi + 1e-9:
        raise InputError(
            f"step {angles.argmax() + 1} of {name} turns by more than pi: give tilt, roll, twist "
            "in rad, then shift, slide, rise in nm, or convert with Steps.from_3dna"
        )
    return values


def _rows(rows: Any, name: str) -> Array:
    values = np.atleast_2d(finite_array(rows, name))
    if values.shape[1:] != (6,) or not len(values):
        raise InputError(f"{name} must be 6 numbers or rows of 6, but its shape is {values.shape}")
    return values


def from_3dna_angles(steps: Array) -> Array:
    """Our coordinates (..., 6) of `steps` that follow 3DNA's definitions in our order and units."""
    middle, whole = _3dna_rotations(steps[..., :3])
    turn = rotations.rotation_vector(whole)
    shift = _reframed(steps[..., 3:], middle, rotations.quaternion(turn / 2))
    return np.concatenate([turn, shift], axis=-1)


def _to_3dna_angles(steps: Array) -> Array:
    x, y, z, w = rotations.quaternion(steps[:, :3]).T
    scale = 2 / np.sinc(np.arctan2(np.hypot(x, y), np.hypot(z, w)) / np.pi)
    angles = np.column_stack([scale * x, scale * y, 2 * np.arctan2(z, w)])
    ours = rotations.quaternion(steps[:, :3] / 2)
    return np.hstack([angles, _reframed(steps[:, 3:], ours, _3dna_rotations(angles)[0])])


def _3dna_rotations(angles: Array) -> tuple[Array, Array]:
    """The quaternions of 3DNA's middle frame and of the whole step."""
    twist = rotations.quaternion(angles * [0.0, 0.0, 0.5])
    bend = rotations.quaternion(angles * [0.5, 0.5, 0.0])
    middle = rotations.product(twist, bend)
    return middle, rotations.product(middle, rotations.product(bend, twist))


def _reframed(vectors: Array, old: Array, new: Array) -> Array:
    return seen_from(rotations.product(rotations.inverse(old), new), vectors)


def seen_from(frames: Array, vectors: Array) -> Array:
    """The components of `vectors` (..., 3) in the frames with the quaternions `frames`."""
    return (vectors[..., None, :] @ rotations.matrix(frames))[..., 0, :]


def steps_between(frames: Array, origins: Array) -> Array:
    """The steps (n, 6) through the quaternions `frames` (n + 1, 4) at `origins` (n + 1, 3)."""
    turn = rotations.rotation_vector(rotations.product(rotations.inverse(frames[:-1]), frames[1:]))
    middle = rotations.product(frames[:-1], rotations.quaternion(turn / 2))
    return np.hstack([turn, seen_from(middle, np.diff(origins, axis=0))])
