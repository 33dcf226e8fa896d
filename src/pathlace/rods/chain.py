"""A chain of rigid frames joined by independent Gaussian steps: DNA, or a sliced rod."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..core.checks import Array
from .shape import Shape


@dataclass(frozen=True, eq=False)
class Chain:
    """Step i is (w, t) = mean[i] + factor[i] @ u, with u standard normal, so its energy is u.u/2.

    The step rotates by exp(w) and moves by exp(w/2) t, in the frame before it. `mean` is (n, 6).
    `factor` (n, 6, 6) is the lower Cholesky factor of the covariance: it has zero columns where
    the chain cannot deform, and is zero for a frozen step. `axis` is the direction in the frame
    along which the chain runs.
    """

    mean: Array
    factor: Array
    axis: Array = field(default_factory=lambda: np.array([0.0, 0.0, 1.0]))

    def __len__(self) -> int:
        return len(self.mean)

    @property
    def covariance(self) -> Array:
        return self.factor @ self.factor.transpose(0, 2, 1)

    @property
    def contour_length(self) -> float:
        return float(np.linalg.norm(self.mean[:, 3:], axis=1).sum())

    @property
    def bending_variances(self) -> Array:
        """The variance (n,) of each step's bend, averaged over the two directions."""
        return ((self.factor[:, :3] ** 2).sum((1, 2)) - self.twisting_variances) / 2

    @property
    def twisting_variances(self) -> Array:
        return ((self.axis @ self.factor[:, :3]) ** 2).sum(1)

    @property
    def persistence_lengths(self) -> float:
        """How many persistence lengths long the chain is, from thermal bending alone."""
        return float(self.bending_variances.sum())

    def steps(self, u: Array) -> Array:
        """The steps (..., n, 6) of the standardised deformation `u` (..., n, 6)."""
        return self.mean + (self.factor @ u[..., None])[..., 0]

    def stress(self, u: Array) -> Array:
        """The derivative (..., n, 6) of the energy by each step; zero in rigid directions."""
        return (self._inverse_factor.swapaxes(1, 2) @ u[..., None])[..., 0]

    def under(self, stress: Array) -> Array:
        """The deformation u that `stress` (..., n, 6) causes."""
        return (stress[..., None, :] @ self.factor)[..., 0, :]

    def deformation(self, change: Array) -> Array:
        """The u that changes the steps by `change` (..., n, k), the first k coordinates of each.

        The other coordinates relax.
        """
        k = change.shape[-1]
        u = np.zeros((*change.shape[:-1], 6))
        u[..., :k] = (self._inverse_factor[:, :k, :k] @ change[..., None])[..., 0]
        return u

    @cached_property
    def _inverse_factor(self) -> Array:
        inverse = np.zeros_like(self.factor)
        diagonal = np.einsum("nii->ni", self.factor)
        reciprocal = (diagonal > 0) / np.where(diagonal > 0, diagonal, 1.0)
        for k in range(6):
            known = (self.factor[:, k, None, :k] @ inverse[:, :k])[:, 0]
            inverse[:, k] = (np.eye(6)[k] - known) * reciprocal[:, k, None]
        return inverse

    def shape(self, u: Array) -> Shape:
        return Shape.of_steps(self.steps(u))


def cholesky(covariances: Array) -> Array:
    """Lower factors of positive semidefinite matrices (..., k, k), with zero columns if rigid."""
    rest = np.array(covariances, dtype=float)
    factors = np.zeros_like(rest)
    for k in range(rest.shape[-1]):
        pivot = rest[..., k, k]
        free = pivot > 1e-12 * covariances[..., k, k]
        column = rest[..., k:, k] * (free / np.sqrt(np.where(free, pivot, 1.0)))[..., None]
        factors[..., k:, k] = column
        rest[..., k:, k:] -= column[..., :, None] * column[..., None, :]
    return factors
