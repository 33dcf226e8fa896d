"""Starting shapes for the search for minimizers."""

import math
from collections.abc import Iterator

import numpy as np

from ...core.checks import Array
from .. import rotations
from .problem import Problem
from .symmetry import Symmetry

# A linking number whose twist costs this many kT more than the best one's is not tried.
_TWIST_CUTOFF = 10.0
_MOST_LINKS = 7
_RANDOM_SEEDS = 16


class Seeds:
    """Bent shapes of a chain, each drawn as a curvature in a frame that does not twist."""

    def __init__(self, problem: Problem, symmetry: Symmetry) -> None:
        chain, target = problem.chain, problem.target
        self._chain, self._target, self._symmetry = chain, target, symmetry
        self._across = rotations.across(chain.axis)
        self._plane = self._across[0] + 1j * self._across[1]
        bending = chain.bending_variances
        twisting = chain.twisting_variances
        self._twist_variance = twisting.sum()
        self._bend_shares = bending / (bending.sum() or 1.0)
        self._twist_shares = twisting / (twisting.sum() or 1.0)
        self._s = _midpoints(self._bend_shares)
        twist = chain.mean[:, :3] @ chain.axis
        self._phase, self._own_twist = _midpoints(twist), twist.sum()
        self._own_bend = chain.mean[:, :3] @ self._plane * np.exp(1j * self._phase)

        turning = np.cumsum(self._own_bend)
        self._curved = bool(np.abs(turning).max() > 1.2)
        runs = np.linalg.norm(chain.mean[:, 3:], axis=1)
        uneven = np.abs(np.cumsum(self._bend_shares - runs / (runs.sum() or 1.0))).max() > 0.05
        gap = np.linalg.norm(target.position) > 0.02 * runs.sum()
        # Whether every minimizer that matters is a plain ring or teardrop, in some register.
        self.plain_loop = not (self._curved or uneven or gap or target.match == "nothing")
        self.plain_loop &= symmetry.axial
        # Whether squashing the chain flat costs little more than the 20 lp/L of bending it round.
        stretching = ((chain.axis @ chain.factor[:, 3:]) ** 2).sum()
        self.may_collapse = runs.sum() ** 2 / 2 < stretching * (40 / (bending.sum() or 1.0) + 20)

    def loops(self, registers: int) -> Iterator[Array]:
        """Rings of each linking number that matters, or teardrops."""
        if self._target.match in ("pose", "tangent"):
            bend = np.full(len(self._s), 2 * math.pi)
        else:
            bend = 7.15 * np.sin(math.pi * self._s)
        for twist in self._twists():
            yield from self._in_registers(bend, twist, registers)

    def all(self) -> Iterator[Array]:
        """The unstressed shape, loops, figure-eights, and for other problems many more."""
        s, twist = self._s, self._twists()[0]
        yield np.zeros((len(s), 6))
        yield from self.loops(4)
        if self._target.match in ("pose", "tangent"):
            yield from self._in_registers(14.4 * np.cos(2 * math.pi * s), twist, 4)
            for other in self._twists(math.inf)[1:3]:
                if other not in self._twists():
                    yield from self._in_registers(np.full(len(s), 2 * math.pi), other, 2)
        if self.plain_loop:
            return
        cantilever, bow = 2.5 * np.cos(math.pi * s / 2), 5 * np.cos(2 * math.pi * s)
        for bend in (cantilever, bow):
            yield from self._in_registers(bend, twist, 4)
        if self._curved:
            for other in self._twists(math.inf)[:2]:
                for bend in self._registers(4):
                    yield self._seed(2 * math.pi * bend * self._bend_shares - self._own_bend, other)
        generator = np.random.default_rng(0)
        waves = np.cos(math.pi * np.arange(4)[:, None] * s)
        for size in np.linspace(1.0, 5.0, _RANDOM_SEEDS):
            bend = size * (generator.normal(size=(4, 2)) @ [1, 1j]) @ waves
            yield self._seed(bend * self._bend_shares, twist + size * generator.normal() / 2)

    def _twists(self, cutoff: float = _TWIST_CUTOFF) -> list[float]:
        """The excess twists that close the chain, the cheapest first."""
        if self._target.match != "pose" or not self._twist_variance:
            return [0.0]
        end = self._target.quaternion
        wanted = 2 * math.atan2(end[:3] @ self._chain.axis, end[3])
        least = math.remainder(wanted - self._own_twist, 2 * math.pi)
        twists = sorted((least + 2 * math.pi * k for k in range(-4, 5)), key=abs)[:_MOST_LINKS]
        # Intrinsic bends add writhe, so the two nearest may not be in the order of their twist.
        highest = (abs(least) + 0.5 + 2 * self._curved) ** 2 + 2 * cutoff * self._twist_variance
        return [twist for twist in twists if twist**2 <= highest]

    def _registers(self, count: int) -> Array:
        """Directions of bending, from the one that leads toward the target.

        They are slightly askew, since Newton's method cannot leave a plane of symmetry.
        """
        target = self._target
        toward = 1j * ((target.position + target.pull) @ self._plane)
        if not toward and target.match != "position":
            toward = target.quaternion[:3] @ self._plane
        count = 1 if self._symmetry.isotropic else count
        return np.exp(1j * (np.angle(toward) + 0.05 + 2 * math.pi * np.arange(count) / count))

    def _in_registers(self, curvature: Array, twist: float, count: int) -> Iterator[Array]:
        for direction in self._registers(count):
            yield self._seed(direction * curvature * self._bend_shares, twist)

    def _seed(self, bend: Array, twist: float) -> Array:
        """The deformation that adds the complex `bend` to each step, and `twist` in all."""
        local = bend * np.exp(-1j * (self._phase + twist * _midpoints(self._twist_shares)))
        change = np.column_stack([local.real, local.imag, twist * self._twist_shares])
        return self._chain.deformation(change @ np.vstack([self._across, self._chain.axis]))


def _midpoints(parts: Array) -> Array:
    """The running sum of `parts`, at the middle of each."""
    return np.cumsum(parts) - parts / 2
