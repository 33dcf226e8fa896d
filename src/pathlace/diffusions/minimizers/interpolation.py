"""Solve the members of a dense batch cheaply, between scouts that were solved in full.

Each member gets its own Newton iteration and Morse index, but on a coarse mesh only. What
refining that mesh would add varies smoothly from member to member, so it is interpolated from the
scouts, as is the guess. A member at which two interpolants disagree is left for a full solve.
"""

from itertools import combinations_with_replacement
from math import comb

import numpy as np

from ...core import progress
from ...core.checks import Array
from ...core.solver import mesh as solver
from ...core.solver.gauss import Paths
from ..transitions import Transitions
from .branches import Branches, facts_of, joined, no_branches, resampled

MOST_COORDINATES = 3
_DEGREE = 3
_CORRECTED = ("action", "spreading", "log_determinant")
_NUMBERS_AT_ONCE = 300_000


def between_scouts(
    transitions: Transitions,
    mesh: Array,
    places: Array,
    scouts: Branches,
    members: Array,
    tolerance: float,
) -> Branches:
    """Minimizers of most of `members`. `places` (all members, m) are their varying coordinates."""
    from scipy.spatial import KDTree

    parts = [no_branches(transitions)]
    if not len(members):
        return parts[0]

    def solved(guesses: Paths, who: Array) -> tuple[Branches, Array]:
        found = solver.newton(transitions, transitions.boundary, guesses, who, tolerance, 6)
        sound = found.converged & (found.index == 0) & ~found.coarse
        return Branches(facts_of(found, who), found.paths), sound

    coarse, usable = solved(resampled(scouts.paths, mesh), scouts.members)
    usable &= np.bincount(scouts.members)[scouts.members] == 1
    changes = np.column_stack([scouts.facts[name] - coarse.facts[name] for name in _CORRECTED])
    changes[~usable] = np.nan
    tree, count = KDTree(places[scouts.members]), 2 * comb(places.shape[1] + _DEGREE, _DEGREE)

    for who in np.array_split(
        members, 1 + len(members) * coarse.paths.stages[0].size // _NUMBERS_AT_ONCE
    ):
        near = tree.query(places[who], count)[1]
        weights, lower = _weights(places[scouts.members[near]] - places[who, None])
        error = np.abs(np.einsum("bk,bkc->bc", weights - lower, changes[near])).sum(1)
        error += scouts.facts["error"][near].mean(1)
        # The allowance grows in the far tail, where the logarithm itself is large.
        fit = error < tolerance * (10 + np.abs(scouts.facts["action"][near]).min(1))
        weights, near = weights[fit], near[fit]
        guess = (_blend(weights, near, x) for x in (coarse.paths.nodes, coarse.paths.stages))
        found, sound = solved(Paths(mesh, *guess), who[fit])
        for name, change in zip(_CORRECTED, _blend(weights, near, changes).T, strict=True):
            found.facts[name] += change
        found.facts["error"] = error[fit]
        parts.append(Branches(found.facts[sound], resampled(found.paths[sound], scouts.paths.mesh)))
        progress.report("solving", sum(map(len, parts)) / len(transitions))
    return joined(parts)


def _weights(offsets: Array) -> list[Array]:
    """Weights (b, k) that give the value at zero of a cubic, and a quadratic, through `offsets`."""
    offsets = offsets / np.maximum(np.abs(offsets).max(1, keepdims=True), 1e-300)
    closeness = np.exp(-2 * np.vecdot(offsets, offsets))
    monomials: dict[tuple[int, ...], Array] = {(): np.ones_like(closeness)}
    for degree in range(1, _DEGREE + 1):
        for axes in combinations_with_replacement(range(offsets.shape[-1]), degree):
            monomials[axes] = monomials[axes[1:]] * offsets[..., axes[0]]
    basis = np.stack(list(monomials.values()), 1)
    weighted, size = basis * closeness[:, None], len(monomials)
    # The ridge lets the ends lie on a line or a plane.
    gram = weighted @ basis.mT + 1e-11 * np.eye(size)
    sizes = size, sum(len(axes) < _DEGREE for axes in monomials)
    return [
        (np.linalg.solve(gram[:, :n, :n], np.eye(n, 1)).mT @ weighted[:, :n])[:, 0] for n in sizes
    ]


def _blend(weights: Array, near: Array, values: Array) -> Array:
    from scipy.sparse import csr_array

    starts = near.shape[1] * np.arange(len(near) + 1)
    matrix = csr_array((weights.ravel(), near.ravel(), starts), (len(near), len(values)))
    return (matrix @ values.reshape(len(values), -1)).reshape(len(near), *values.shape[1:])
