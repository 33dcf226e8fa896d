"""Free chains, sixteen at a time across the lanes of single-precision vectors."""

from typing import Any

import numpy as np

from ....core.checks import Array
from ....core.kernels.jit import inline, kernel
from ....core.kernels.lanes import SINGLE_LANES, padded, spread
from ...chain import Chain
from ...motions import Vector, advance
from .normals import fill_normals, six_normals, state_at
from .poses import joined, new_pools, write_poses

STEP_WORK = 6e-9  # nominal seconds of one core for one step of one chain
# Steps are composed in runs from the identity, so that no small step is rounded to a large sum.
_RUN = 64


class FreeChains:
    """Draws the end poses of pieces of `chain`, with positions in multiples of `unit`.

    The unit is the size of the chain, so that any length fits single precision.
    """

    def __init__(self, chain: Chain) -> None:
        self.chain = chain
        self.unit = chain.contour_length + float(np.linalg.norm(chain.factor[:, 3:])) or 1.0
        table = np.concatenate([chain.factor, chain.mean[..., None]], axis=2)
        table[:, 3:] /= self.unit
        self._table = np.ascontiguousarray(table, dtype=np.float32)

    def ends(self, cuts: Array, states: Array) -> Array:
        """A pool for each piece between `cuts`, with a pose for each of its streams in `states`."""
        pools = new_pools(len(states), states.shape[2])
        walk(self._table, cuts, states, pools)
        return pools

    def steps(self, cuts: Array, states: Array) -> Array:
        """The steps (count, n, 6) that `ends` composes from `states` (pieces, 4, count)."""
        count = states.shape[2]
        whole = np.zeros((len(states), 4, padded(count, SINGLE_LANES)), np.uint32)
        whole[..., :count] = states
        normals = np.empty((len(self.chain), 6, whole.shape[2]), np.float32)
        for piece, start, stop in zip(whole, cuts, cuts[1:], strict=False):
            fill_normals(piece, normals[start:stop])
        steps = self.chain.mean[..., None] + self.chain.factor @ normals[..., :count]
        return steps.transpose(2, 0, 1)


@inline
def _affine(start: Any, row: Array, column: int, u: Vector) -> Any:
    return start + row[column] * u[0] + row[column + 1] * u[1] + row[column + 2] * u[2]


@inline
def _step(rows: Array, u: Vector, v: Vector) -> tuple[Vector, Vector]:
    """mean + factor @ (u, v), from `rows` (6, 7): the lower triangular factor, then the mean."""
    a, b, c, d, e, f = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    turn = a[6] + a[0] * u[0], b[6] + b[0] * u[0] + b[1] * u[1], _affine(c[6], c, 0, u)
    return turn, (
        _affine(d[6], d, 0, u) + d[3] * v[0],
        _affine(e[6], e, 0, u) + e[3] * v[0] + e[4] * v[1],
        _affine(_affine(f[6], f, 0, u), f, 3, v),
    )


@kernel
def walk(table: Array, cuts: Array, states: Array, pools: Array) -> None:
    """Fill pools[k] with the ends of the steps table[cuts[k] : cuts[k + 1]]."""
    zero, one = spread(np.float32(0)), spread(np.float32(1))
    identity = (zero, zero, zero, one), (zero, zero, zero)
    for k in range(len(pools)):
        for lane in range(0, states.shape[2], SINGLE_LANES):
            state, pose = state_at(states[k], lane), identity
            for start in range(cuts[k], cuts[k + 1], _RUN):
                q, r = identity
                for i in range(start, min(start + _RUN, cuts[k + 1])):
                    state, u, v = six_normals(state)
                    turn, shift = _step(table[i], u, v)
                    q, r = advance(q, r, turn, shift)
                pose = joined(pose, (q, r))
            write_poses(pools[k], lane, pose)
