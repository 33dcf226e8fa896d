"""Pools of poses in single precision, laid out for lanes.

A pool is (8, count + 16): four rows of quaternion, three of position and one of log weight. The
spare columns let a kernel read a whole set of lanes from any pose on.
"""

import numpy as np

from ....core.checks import Array
from ....core.kernels.jit import inline
from ....core.kernels.lanes import SINGLE_LANES, blocks, load, store
from ...motions import Quaternion, Vector, compose, dot, plus, rotate

Pose = tuple[Quaternion, Vector]
QUATERNION, POSITION, LOG_WEIGHT = slice(0, 4), slice(4, 7), 7


def new_pools(pools: int, count: int) -> Array:
    return blocks(pools, 8, count + SINGLE_LANES, dtype=np.float32)


def filled(pools: Array) -> Array:
    """The view of `pools` without the spare columns."""
    return pools[..., :-SINGLE_LANES]


@inline
def read_poses(pool: Array, i: int) -> Pose:
    q = load(pool, 0, i), load(pool, 1, i), load(pool, 2, i), load(pool, 3, i)
    return q, (load(pool, 4, i), load(pool, 5, i), load(pool, 6, i))


@inline
def write_poses(pool: Array, i: int, pose: Pose) -> None:
    q, r = pose
    store(pool, 3, i, q[3])
    for k in range(3):
        store(pool, k, i, q[k])
        store(pool, k + 4, i, r[k])


@inline
def joined(first: Pose, second: Pose) -> Pose:
    """`second` in the frame of `first`. A Newton step keeps rounding from changing the norm."""
    q = compose(first[0], second[0])
    mend = 1.5 - 0.5 * (dot(q, q) + q[3] * q[3])
    position = plus(first[1], 1.0, rotate(first[0], second[1]))
    return (mend * q[0], mend * q[1], mend * q[2], mend * q[3]), position
