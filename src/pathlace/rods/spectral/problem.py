"""A uniform rod and its target without units, and the resolution that they call for."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.checks import Array
from .. import rotations
from ..rod import Rod
from ..target import Target


@dataclass(frozen=True, eq=False)
class Problem:
    """The `strain` (6,) and `covariance` (6, 6) of a whole rod, with lengths in units of `scale`.

    `scale` is the root mean square distance between the ends.
    """

    strain: Array
    covariance: Array
    target: Target
    scale: float

    @classmethod
    def of(cls, rod: Rod, target: Target, beta: float) -> "Problem":
        s, per_length = rod.probes[:1], np.repeat([1.0, 1 / rod.length], 3)
        strain = rod.intrinsic(s)[0] * rod.length * per_length
        covariance = rod.compliance(s)[0] * rod.length / beta * np.outer(per_length, per_length)
        size = _end_distance(strain, covariance)
        units = np.repeat([1.0, 1 / size], 3)
        return cls(strain * units, covariance * np.outer(units, units), target, size * rod.length)

    @cached_property
    def distance(self) -> float:
        return float(np.linalg.norm(self.target.position / self.scale))

    @cached_property
    def softness(self) -> Array:
        """The principal variances of the rod's total rotation, smallest first."""
        return np.linalg.eigvalsh(self.covariance[:3, :3])

    def reach(self, depth: float) -> float:
        """The distance beyond which the density has fallen by exp(-depth)."""
        stretch = math.sqrt(2 * depth * np.linalg.eigvalsh(self.covariance[3:, 3:])[-1])
        return min(float(np.linalg.norm(self.strain[3:])) + stretch, math.sqrt(depth))


def _end_distance(strain: Array, covariance: Array) -> float:
    """The root mean square of r. Seen from the moving frame, r and r.r obey linear equations."""
    from scipy.linalg import expm

    turns = rotations.hat(np.eye(3))
    swerve = np.einsum("aij,aj->i", turns, covariance[:3, 3:]) / 2
    rates = np.zeros((5, 5))  # acts on (r.r, r, 1)
    rates[0, 1:] = *(2 * (strain[3:] + swerve)), np.trace(covariance[3:, 3:])
    rates[1:4, 1:4] = np.einsum("ab,aij,bjk->ik", covariance[:3, :3], turns, turns) / 2
    rates[1:4, 1:4] -= rotations.hat(strain[:3])
    rates[1:4, 4] = strain[3:] - swerve
    return math.sqrt(expm(rates)[0, 4])


@dataclass(frozen=True, eq=False)
class Resolution:
    """What is kept of the transform so as to lose only exp(-`depth`) of its largest terms.

    Wavenumbers fade out smoothly below `cutoff`. An inextensible rod's transform decays only as
    exp(-sqrt(k)), but that tail describes the rod near full extension, not near the target.
    """

    problem: Problem
    depth: float
    sharpening: float = 1.0

    @cached_property
    def cutoff(self) -> float:
        reach = self.problem.reach(self.depth)
        gap = max(reach - self.problem.distance, reach / 8)
        return 5 * self.depth * self.sharpening / gap

    @cached_property
    def spacing(self) -> float:
        """The trapezoid rule is exact but for images of the blurred density, a period away."""
        problem = self.problem
        blur = 5 * self.depth / self.cutoff
        extent = problem.distance + problem.target.radius / problem.scale
        return 2 * np.pi / (problem.reach(self.depth) + extent + blur)

    @property
    def wavenumbers(self) -> Array:
        return np.arange(self.spacing / 2, self.cutoff, self.spacing)

    def window(self, fraction: float = 1.0) -> Array:
        """A step from 1 at k = 0 to 0 at `fraction` of the cutoff, flat to exp(-depth) at both."""
        from scipy.special import erfc

        return (
            erfc(math.sqrt(self.depth) * (2 * self.wavenumbers / (fraction * self.cutoff) - 1)) / 2
        )

    @cached_property
    def fastest_decay(self) -> float:
        """States that decay faster than this along the rod are left out.

        A wavenumber k confines the tangent like a harmonic well whose lowest level is `well`.
        """
        problem = self.problem
        speed = np.linalg.norm(problem.strain[3:])
        shear = np.ptp(np.linalg.eigvalsh(problem.covariance[3:, 3:]))
        force = self.cutoff / 2 * speed + min(self.cutoff**2 * shear / 4, 2 * self.depth)
        well = min(math.sqrt(force * problem.softness[2]), self.depth / 1.4)
        return self.depth * (1 + 0.4 * well)

    @cached_property
    def top_degree(self) -> int:
        """The highest l. Only a whole pose needs the states that spin about the stiffest axis."""
        stiffest, middle, _ = self.problem.softness
        variance = stiffest if self.problem.target.match == "pose" else middle
        return int(math.sqrt(2 * self.fastest_decay / variance)) + self.least_degree

    @property
    def least_degree(self) -> int:
        """States up to this l are always kept: they carry the moments of a long, floppy rod."""
        return int(self.depth / 6)
