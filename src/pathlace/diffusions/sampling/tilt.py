"""Wider draws of a Wiener path's slow modes, where a bridge's weights turn out uneven."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.checks import Array

_MOST_MODES, _MOST_COORDINATES = 8, 24
_DEGREES_OF_FREEDOM = 6
_PLAIN_SHARE = 0.15


def _modes(steps: int, noises: int) -> Array:
    """Orthonormal cosines (steps, k)."""
    orders = np.arange(min(max(_MOST_COORDINATES // noises, 1), _MOST_MODES))
    cosines = np.cos(np.pi * np.outer(np.arange(steps) + 0.5, orders) / steps)
    return cosines / np.linalg.norm(cosines, axis=0)


def _amplitudes(normals: Array) -> Array:
    return np.tensordot(_modes(*normals.shape[:2]), normals, (0, 0)).reshape(-1, normals.shape[2])


@dataclass(frozen=True, eq=False)
class Tilt:
    """A Student distribution for the slow modes' amplitudes, mixed with their plain normal one."""

    mean: Array
    root: Array

    @classmethod
    def fitted(cls, normals: Array, log_weights: Array) -> "Tilt":
        """Match the weighted paths `normals` (n, m, b), but be no narrower than the normal."""
        weights = np.nan_to_num(np.exp(log_weights - np.nanmax(log_weights)))
        # Capped, a single path cannot take over the fit.
        weights = np.minimum(weights, weights.mean() * math.sqrt(len(weights)))
        amplitudes = _amplitudes(normals)
        covariance = np.atleast_2d(np.cov(amplitudes, aweights=weights, ddof=0))
        variances, axes = np.linalg.eigh(covariance)
        mean = np.average(amplitudes, 1, weights)
        return cls(mean[:, None], axes * np.sqrt(np.maximum(variances, 1.0)))

    def apply(self, normals: Array, random: np.random.Generator) -> Array:
        """Redraw the slow modes of `normals` in place; return the log weights that undo it."""
        steps, noises, count = normals.shape
        plain, size, nu = _amplitudes(normals), len(self.mean), _DEGREES_OF_FREEDOM
        wide = self.mean + self.root @ plain * np.sqrt(nu / random.chisquare(nu, count))
        drawn = np.where(random.random(count) < _PLAIN_SHARE, plain, wide)
        normals += np.tensordot(
            _modes(steps, noises), (drawn - plain).reshape(-1, noises, count), 1
        )

        distance = (np.linalg.solve(self.root, drawn - self.mean) ** 2).sum(0)
        log_student = (
            math.lgamma((nu + size) / 2)
            - math.lgamma(nu / 2)
            - size / 2 * math.log(nu * math.pi)
            - np.linalg.slogdet(self.root)[1]
            - (nu + size) / 2 * np.log1p(distance / nu)
        )
        log_normal = -((drawn**2).sum(0) + size * math.log(2 * math.pi)) / 2
        return -np.logaddexp(
            math.log(_PLAIN_SHARE), math.log1p(-_PLAIN_SHARE) + log_student - log_normal
        )
