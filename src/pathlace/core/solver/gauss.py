"""Gauss-Legendre collocation of order eight, and paths stored at its points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..checks import Array

STAGES = 4
_roots, _weights = np.polynomial.legendre.leggauss(STAGES)
POINTS, WEIGHTS = (1 + _roots) / 2, _weights / 2
_powers = np.arange(1, STAGES + 1)
# Integrals from the start of an interval to each point, from the values at all of them.
RUNNING = (POINTS[:, None] ** _powers / _powers) @ np.linalg.inv(POINTS[:, None] ** (_powers - 1))
_COEFFICIENTS = np.linalg.inv(np.vander([0.0, *POINTS, 1.0]))


def stage_times(mesh: Array) -> Array:
    """The collocation points (n, STAGES) of `mesh` (n + 1)."""
    return mesh[:-1, None] + np.diff(mesh)[:, None] * POINTS


def halved(mesh: Array) -> Array:
    return np.interp(np.arange(2 * len(mesh) - 1) / 2, np.arange(len(mesh)), mesh)


@dataclass(frozen=True, eq=False)
class Paths:
    """Paths z = (q, p) on one mesh: `nodes` (b, n + 1, 2d), `stages` (b, n, STAGES, 2d)."""

    mesh: Array
    nodes: Array
    stages: Array

    @classmethod
    def of(cls, mesh: Array, function: Callable[[Array], Array]) -> "Paths":
        """Sample `function`, which maps times (k) to states (b, k, 2d)."""
        count = len(mesh)
        values = function(np.concatenate([mesh, stage_times(mesh).ravel()]))
        stages = values[:, count:].reshape(len(values), count - 1, STAGES, values.shape[-1])
        return cls(mesh, np.array(values[:, :count], order="C"), np.array(stages, order="C"))

    @classmethod
    def joined(cls, batches: Sequence["Paths"]) -> "Paths":
        """One batch from several on the same mesh."""
        nodes, stages = [b.nodes for b in batches], [b.stages for b in batches]
        return cls(batches[0].mesh, np.concatenate(nodes), np.concatenate(stages))

    def __len__(self) -> int:
        return len(self.nodes)

    def __getitem__(self, members: Array | slice) -> "Paths":
        return Paths(self.mesh, self.nodes[members], self.stages[members])

    def at(self, times: Array) -> Array:
        """The states (b, k, 2d) at `times` (k), by interpolation of order six."""
        cell = np.searchsorted(self.mesh[1:-1], times, side="right")
        local = (times - self.mesh[cell]) / np.diff(self.mesh)[cell]
        weights = np.vander(local, STAGES + 2) @ _COEFFICIENTS
        ends = self.nodes[:, :-1, None], self.nodes[:, 1:, None]
        known = np.concatenate([ends[0], self.stages, ends[1]], axis=2).transpose(1, 2, 0, 3)
        values = weights[:, None] @ known.reshape(len(known), STAGES + 2, -1)[cell]
        return values.reshape(len(times), *known.shape[2:]).transpose(1, 0, 2)

    def on(self, mesh: Array) -> "Paths":
        return Paths.of(mesh, self.at)

    def integrals(self, values: Array) -> Array:
        """Integrals (b, k) over the mesh of `values` (b, n, STAGES, k) at the stages."""
        return np.einsum("bnsk,ns->bk", values, np.diff(self.mesh)[:, None] * WEIGHTS)
