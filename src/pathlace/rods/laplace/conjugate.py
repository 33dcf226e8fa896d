"""Where along an equilibrium the rest of the rod turns unstable."""

from collections.abc import Callable

import numpy as np

from ...core.solver import mesh
from ...core.solver.gauss import Paths, halved
from .hamiltonian import RodSystem

_MARGIN = 1e-4  # a zero mode has a conjugate point at the very start


def index_changes(
    index: Callable[[float], int | None],
    ends: tuple[float, float],
    indices: tuple[int, int],
    gap: float,
) -> list[tuple[float, int]]:
    """Bisect to within `gap` for each place where `index` changes, and by how much.

    `index` may give None where it is too near the change to tell.
    """
    (low, high), (first, last) = ends, indices
    if first == last:
        return []
    middle = (low + high) / 2
    if high - low < gap or (between := index(middle)) is None:
        return [(middle, last - first)]
    before = index_changes(index, (low, middle), (first, between), gap)
    after = index_changes(index, (middle, high), (between, last), gap)
    # Rounding can split a multiple change in two.
    if before and after and after[0][0] - before[-1][0] < 100 * gap:
        before[-1] = (before[-1][0], before[-1][1] + after.pop(0)[1])
    return [change for change in before + after if change[1]]


def conjugate_points(system: RodSystem, paths: Paths) -> list[float]:
    """The arc lengths s, with multiplicity, at which the rod from s to its end is marginal.

    `system` and `paths` have no pins. The Morse index of that part, clamped at s, counts the
    conjugate points beyond s.
    """
    whole = system.boundary(np.zeros(0))

    def index(start: float) -> int | None:
        inner = paths.mesh[:-1][paths.mesh[:-1] > start + _MARGIN]
        part = paths.on(halved(np.array([start, *inner, 1.0])))
        values = whole.values.copy()
        values[0, 0] = part.nodes[0, 0, :7]
        found = mesh.full_step(system, mesh.Boundary(whole.fixed, values), part)
        return int(found.index[0]) if found.converged[0] else None

    changes = index_changes(index, (_MARGIN, 1.0), (index(_MARGIN) or 0, 0), 1e-7)
    return [time * system.rod.length for time, change in changes for _ in range(-change)]
