"""The exact extensible wormlike chain with pivoting ends, tabulated so that a fit is quick."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ...core.checks import Array
from ..rod import Rod
from . import galerkin
from .transfer import PulledRod

# Forces are tabulated evenly in asinh(force * persistence length / kT).
_COARSE, _FINE = np.linspace(0, 16, 81), np.linspace(0, 16, 321)
# Lengths, in persistence lengths. Above 32 the relative extension is linear in their inverse.
_LENGTHS = np.append(2.0 ** (np.arange(-80, 41) / 8), np.inf)


@dataclass(frozen=True)
class Tether:
    """distance = contour_length (g + F / stretch_modulus) + offset, at F = force - force_offset.

    g is the relative extension of the inextensible chain. Units are nm and pN.
    """

    persistence_length: float
    contour_length: float
    stretch_modulus: float
    offset: float
    force_offset: float
    kT: float

    def distance(self, force: Array) -> Array:
        from scipy.interpolate import CubicSpline

        tension, most = force - self.force_offset, np.sinh(_FINE[-1]) * self._unit
        tabulated = np.clip(tension, -most, most)
        distance = CubicSpline(*self._table())(np.arcsinh(tabulated / self._unit))
        return distance + (tension - tabulated) / self._spring

    def force(self, distance: Array) -> Array:
        from scipy.interpolate import CubicSpline

        scaled, distances = self._table()
        reachable = np.clip(distance, distances[0], distances[-1])
        tension = np.sinh(CubicSpline(distances, scaled)(reachable)) * self._unit
        return tension + (distance - reachable) * self._spring + self.force_offset

    @property
    def _spring(self) -> float:
        """Beyond the table the chain is straight, and only stretches: in pN / nm."""
        return self.stretch_modulus / self.contour_length

    @property
    def _length(self) -> float:
        """In persistence lengths. A tether stiffer than the stiffest tabulated is as rigid."""
        return max(self.contour_length / self.persistence_length, _LENGTHS[0])

    @property
    def _unit(self) -> float:
        return self.kT * self._length / self.contour_length

    def _table(self) -> tuple[Array, Array]:
        length = self._length
        above = max(int(np.searchsorted(_LENGTHS, length)), 1)
        short, long = _LENGTHS[above - 1 : above + 1]
        share = (1 / length - 1 / long) / (1 / short - 1 / long)
        relative = share * _relative_extensions(short) + (1 - share) * _relative_extensions(long)
        relative += np.sinh(_FINE) * self._unit / self.stretch_modulus
        return _odd(_FINE), self.contour_length * _odd(relative) + self.offset


def _odd(values: Array) -> Array:
    return np.concatenate([-values[:0:-1], values])


@cache
def _relative_extensions(length: float) -> Array:
    from scipy.interpolate import CubicSpline

    if length == np.inf:
        return 2 * _relative_extensions(2 * _LENGTHS[-2]) - _relative_extensions(_LENGTHS[-2])
    body = PulledRod(Rod(length, [1, 1, 1]), 1.0)
    means = [galerkin.solve(body, f, None, 3, 0, 17)[0][1] for f in np.sinh(_COARSE[1:])]
    return CubicSpline(_odd(_COARSE), _odd(np.array([0.0, *means]) / length))(_FINE)
