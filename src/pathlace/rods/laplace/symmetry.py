"""Exact continuous symmetries, which give a minimizer zero modes.

Isotropy spins the strains about the rod's axis. Uniformity shifts them along a closed rod. Both
multiply each Fourier coefficient of the stress by a phase, so the coefficients that are present
tell which of them move a given shape, and how large its orbit is.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Literal

import numpy as np

from ...core.checks import Array
from .. import rotations
from ..chain import Chain
from ..invariance import unchanged_by_turn
from ..target import Target

Generator = Literal["spin", "shift"]
_EXACT = 1e-9


@dataclass(frozen=True)
class Orbit:
    """The symmetries that move a shape, and the volume of its images, in their angles."""

    generators: tuple[Generator, ...] = ()
    volume: float = 1.0


def is_axial(chain: Chain, target: Target) -> bool:
    """Whether spinning about the chain's axis leaves the end condition as it is."""
    length = chain.contour_length or 1.0
    vectors = [target.position / length, target.pull / (np.abs(target.pull).max() or 1.0)]
    if target.match == "pose":
        vectors.append(target.quaternion[:3])
    if target.match == "tangent":
        vectors += [np.eye(3)[2], rotations.matrix(target.quaternion)[:, 2]]
    return bool(np.abs(np.array(vectors) @ rotations.hat(chain.axis)).max() < _EXACT)


def is_closed(chain: Chain, target: Target) -> bool:
    gap = np.abs(target.position).max() > _EXACT * chain.contour_length
    return target.match == "pose" and not gap and np.abs(target.quaternion[:3]).max() < _EXACT


def is_isotropic(chain: Chain) -> bool:
    first = chain.factor[0] @ chain.factor[0].T  # most chains fail at their first step
    return unchanged_by_turn(chain.mean[0], first, chain.axis) and unchanged_by_turn(
        chain.mean, chain.covariance, chain.axis
    )


def spun(chain: Chain, u: Array, angle: Array | float) -> Array:
    """The deformation under the stress of `u`, turned about the axis."""
    return chain.under(rotations.turned(chain.stress(u), chain.axis, angle))


def spin(chain: Chain, u: Array) -> Array:
    """The derivative of `spun` by its angle."""
    halves = chain.stress(u).reshape(*u.shape[:-1], 2, 3)
    return chain.under((halves @ rotations.hat(chain.axis).T).reshape(u.shape))


class Symmetry:
    """The symmetries of `chain` with the end condition `target`.

    `twist` is given for the equal slices of a uniform rod: the angle by which their frames fall
    behind the rod's. Another chain is uniform if all its steps are equal. Without `spins`, the
    energy is anisotropic beyond what the chain shows.
    """

    def __init__(
        self, chain: Chain, target: Target, twist: float | None = None, spins: bool = True
    ) -> None:
        self.chain = chain
        self.axial = is_axial(chain, target)
        self.isotropic = self.axial and spins and is_isotropic(chain)
        self._count = len(chain) - (twist is not None)
        equal = (chain.mean == chain.mean[0]).all() and (chain.factor == chain.factor[0]).all()
        self.uniform = bool(twist is not None or equal) and is_closed(chain, target)
        self._twist = twist or 0.0
        self.exists = self.isotropic or self.uniform

    def orbit(self, u: Array) -> Orbit:
        if not self.exists:
            return Orbit()
        sizes = np.abs(self._spectrum(u))
        present = sizes > 1e-3 * np.linalg.norm(sizes) + 1e-7
        charges, waves = (rates[present].tolist() for rates in self._rates)
        if self.isotropic and self.uniform:
            pairs = combinations(set(zip(charges, waves, strict=True)), 2)
            if copies := math.gcd(*(a * d - b * c for (a, b), (c, d) in pairs)):
                return Orbit(("spin", "shift"), 4 * math.pi**2 / copies)
        if self.isotropic and any(charges):
            return Orbit(("spin",), 2 * math.pi)
        if self.uniform and (copies := math.gcd(*waves)):
            return Orbit(("shift",), 2 * math.pi / copies)
        return Orbit()

    def tangent(self, generator: Generator, u: Array) -> Array:
        """How `u` changes per radian of `generator`; a shift by the whole length is 2 pi."""
        if generator == "spin":
            return spin(self.chain, u)
        return self._deformation(1j * self._rates[1] * self._spectrum(u))

    def aligned(self, u: Array, reference: Array) -> Array:
        """The image of `u` that is nearest to `reference`."""
        if not self.exists:
            return u
        charges, waves = self._rates
        overlap = self._spectrum(u) * self._spectrum(reference).conj()
        strong = np.abs(overlap) >= 1e-6 * np.abs(overlap).max()
        terms, charged, wave = overlap[strong], charges[strong], waves[strong] * self.uniform
        shift, reach = 0.0, math.pi
        for points in (16 * np.abs(wave).max() + 1, 33, 33) if self.uniform else (1,):
            shifts = shift + reach * np.linspace(-1, 1, points)
            phases = terms * np.exp(1j * shifts[:, None] * wave)
            turning, still = phases @ charged, phases @ (1 - charged)
            best = ((np.abs(turning) if self.isotropic else turning) + still).real.argmax()
            shift, reach = shifts[best], 2 * reach / points
        return self._image(u, -np.angle(turning[best]), shift)

    def scrambled(self, u: Array, generator: np.random.Generator) -> Array:
        """A random image of `u`."""
        if not self.exists:
            return u
        angle, shift = generator.uniform(), generator.integers(self._count) / self._count
        return self._image(u, 2 * math.pi * angle, 2 * math.pi * shift)

    def _image(self, u: Array, angle: float, shift: float) -> Array:
        charges, waves = self._rates
        phase = angle * self.isotropic * charges + shift * self.uniform * waves
        return self._deformation(self._spectrum(u) * np.exp(1j * phase))

    @cached_property
    def _rates(self) -> tuple[Array, Array]:
        """The multiples (4, count) of the spin and of the shift in each coefficient's phase."""
        charges = np.repeat([[1], [1], [0], [0]], self._count, axis=1)
        waves = np.rint(np.fft.fftfreq(self._count) * self._count).astype(int)
        return charges, waves - charges * round(self._twist / (2 * math.pi))

    @cached_property
    def _channels(self) -> tuple[Array, Array]:
        """Rows (4, 6) for torque and force across the axis, as complex numbers, then along it.

        With them come factors (4, count) that remove the units and make each channel periodic.
        """
        first, second = rotations.across(self.chain.axis)
        rows = np.vstack([np.kron(np.eye(2), v) for v in (first + 1j * second, self.chain.axis)])
        spread = np.sqrt((np.abs(rows @ self.chain.factor) ** 2).sum((0, 2)) / self._count)
        lag = math.remainder(self._twist, 2 * math.pi) * np.arange(self._count) / self._count
        return rows, np.maximum(spread, 1e-150)[:, None] * np.exp(-1j * self._rates[0] * lag)

    def _spectrum(self, u: Array) -> Array:
        rows, factors = self._channels
        return np.fft.fft(rows @ self.chain.stress(u)[: self._count].T * factors, norm="ortho")

    def _deformation(self, spectrum: Array) -> Array:
        rows, factors = self._channels
        stress = np.zeros((len(self.chain), 6))
        stress[: self._count] = (
            (np.fft.ifft(spectrum, norm="ortho") / factors).T @ rows.conj()
        ).real
        return self.chain.under(stress)
