"""The generator of a uniform rod, cut down to its slow states and split by its symmetries.

In a representation, the mean of the rod's end pose is exp(A), with A = x0.Y + Y'CY/2 for the
strain x0, the covariance C and the generators Y = (X, k P). So A = A0 + k A1 + k^2 A2.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from ...core.checks import Array
from ..chain import cholesky
from . import harmonics
from .problem import Resolution


@dataclass(frozen=True, eq=False)
class Sector:
    """Some of the slow `states` that the generator mixes with no others, and its `terms` there."""

    states: Array
    terms: Array

    def propagators(self, wavenumbers: Array) -> Array:
        k = wavenumbers[:, None, None]
        return linalg.expm(self.terms[0] + k * (self.terms[1] + k * self.terms[2]))


class SlowStates:
    """For each l, the invariant subspace of A0 that decays slowly enough to matter."""

    def __init__(self, resolution: Resolution) -> None:
        self._resolution = resolution
        self.blocks = [self._slow_subspace(degree) for degree in range(resolution.top_degree + 1)]
        while not self.blocks[-1].size:
            self.blocks.pop()
        self.degrees = np.repeat(np.arange(len(self.blocks)), [b.shape[1] for b in self.blocks])
        basis = sparse.block_diag([sparse.coo_array(block) for block in self.blocks])
        self._motions = harmonics.Motions(basis, self.degrees)

        problem = resolution.problem
        identity = sparse.eye_array(self._motions.basis.shape[0])
        noise = cholesky(problem.covariance).T
        self._noises = [sparse.kron(half, identity, "csr") for half in np.hsplit(noise, 2)]
        projection = self._motions.basis.T
        self._drifts = [
            sparse.kron(x[None], projection, "csr") for x in problem.strain.reshape(2, 3)
        ]
        self._turning = self._noises[0] @ self._motions.turns
        self._constant = self._drifts[0] @ self._motions.turns - self._turning.T @ self._turning / 2

    def sectors(self, helicity: int, wanted: Array) -> Iterator[Sector]:
        """The sectors of one helicity that hold a `wanted` state and have not decayed."""
        shifts = self._motions.shifts(helicity)
        shifting = self._noises[1] @ shifts
        mixed = self._turning.T @ shifting
        terms = [self._constant, self._drifts[1] @ shifts - (mixed + mixed.T) / 2]
        terms.append(-shifting.T @ shifting / 2)
        present = np.flatnonzero(self.degrees >= abs(helicity))
        terms = [sparse.csr_array(term)[present][:, present] for term in terms]
        labels = connected_components(sum(map(_links, terms)), directed=False)[1]
        order = np.argsort(labels, kind="stable")
        terms = [term[order][:, order] for term in terms]
        edges = np.searchsorted(labels[order], np.arange(labels.max() + 2))
        for label in np.unique(labels[wanted[present]]):
            part = slice(edges[label], edges[label + 1])
            dense = np.array([term[part, part].toarray() for term in terms])
            # The symmetric part of A is at most that of A0 unless rotation and shear are coupled.
            if mixed.nnz or np.linalg.eigvalsh(dense[0] + dense[0].T)[-1] / 2 > -self._depth:
                yield Sector(present[order[part]], dense)

    @property
    def _depth(self) -> float:
        return self._resolution.depth + 3

    def _slow_subspace(self, degree: int) -> Array:
        resolution, problem = self._resolution, self._resolution.problem
        turning = harmonics.turning(degree)
        if degree <= resolution.least_degree:
            return np.eye(2 * degree + 1)
        generator = np.tensordot(problem.strain[:3], turning, 1)
        generator += (turning @ np.tensordot(problem.covariance[:3, :3], turning, 1)).sum(0) / 2
        count, labels = connected_components(_links(generator), directed=False)
        columns = []
        for label in range(count):
            members = np.flatnonzero(labels == label)
            _, vectors, kept = linalg.schur(
                generator[np.ix_(members, members)],
                sort=lambda real, _: real > -resolution.fastest_decay,
            )
            columns.append(np.eye(len(labels))[:, members] @ vectors[:, :kept])
        return np.hstack(columns)


def _links(matrix: Any) -> Any:
    """Which entries are more than rounding."""
    size = abs(matrix)
    return size > 1e-14 * size.max()
