"""One configuration of a rod or a chain."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.axes import given_or_new
from ..core.checks import Array
from . import rotations
from .motions import trace

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation


def poses_of(steps: Array, start: Array) -> Array:
    """Quaternions and positions (n + 1, 7) along `steps`, from the origin and the turn `start`."""
    poses = np.zeros((len(steps) + 1, 7))
    poses[0, :4] = start
    trace(np.ascontiguousarray(steps), poses)
    return poses


@dataclass(frozen=True, eq=False)
class Shape:
    """Frames along a rod, from the origin and the identity at `s` = 0.

    `s` (n + 1) is the arc length, or the index of the base pair. `positions` is (n + 1, 3) and
    `quaternions` (n + 1, 4). A rod's shape has its `strains` (n + 1, 6) at `s`; a chain's has its
    `steps` (n, 6).
    """

    s: Array
    positions: Array
    quaternions: Array
    strains: Array | None = None
    steps: Array | None = None

    @classmethod
    def of_steps(cls, steps: Array) -> "Shape":
        steps = np.array(steps, dtype=float, order="C")
        poses = poses_of(steps, rotations.IDENTITY)
        return cls(np.arange(len(poses), dtype=float), poses[:, 4:], poses[:, :4], steps=steps)

    @property
    def frames(self) -> Array:
        """Rotation matrices (n + 1, 3, 3), whose columns are the directors."""
        return rotations.matrix(self.quaternions)

    @property
    def orientations(self) -> "Rotation":
        from scipy.spatial.transform import Rotation

        return Rotation.from_quat(self.quaternions)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw the centre line: in space on 3-D axes, in its best-fitting plane on plain axes."""
        ax = given_or_new(ax, "3d")
        points = self.positions
        if ax.name == "3d":
            centre, reach = points.mean(0), np.ptp(points, axis=0).max() * 0.6 or 1.0
            x, y, z = np.column_stack([centre - reach, centre + reach])
            ax.set(xlabel="x", ylabel="y", zlabel="z", xlim=x, ylim=y, zlim=z)
            ax.set_box_aspect((1, 1, 1))
        else:
            centred = points - points.mean(0)
            points = points @ np.linalg.eigh(centred.T @ centred)[1][:, :0:-1]
            ax.set_aspect("equal", adjustable="datalim")
        (line,) = ax.plot(*points.T, **style)
        ax.plot(*points[:1].T, "o", color=line.get_color())
        return ax

    def __repr__(self) -> str:
        return f"<Shape of {len(self.s)} frames, ending at {self.positions[-1].round(6) + 0.0}>"
