"""Find the pairs of half chains that nearly meet a target, through a grid of cells.

The chain A B ends at T where A^-1 T = B. So each first half becomes the pose that it asks of the
second, and the mismatch of those two poses is exactly that of the chain's end.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from ....core.checks import Array
from ....core.kernels.jit import inline, kernel
from ....core.kernels.lanes import SINGLE_LANES, below, blocks, store
from ...motions import compose, dot, plus, rotate
from ..free.poses import LOG_WEIGHT, POSITION, Pose, new_pools, read_poses, write_poses
from .window import BINS, Window

# At most so many candidates are examined for each pose. Past that, first halves are thinned.
CROWD_LIMIT = 1024
_CELLS_A_SIDE = 96
_INSIDE = BINS * (1 - 1e-6)  # rounding must not carry a hit past the last bin
# Nominal seconds of one core.
_SEARCH_WORK, _ASKED_WORK, _GIVEN_WORK = 5e-4, 60e-9, 15e-9
_CANDIDATE_WORK, _HIT_WORK = 0.3e-9, 15e-9


@dataclass(frozen=True)
class Hits:
    """The pairs within a window.

    `histogram` (BINS, BINS) sums their weights by squared distance and by angle, and `squares` sums
    their squared weights. Only one first half in `thinning` was tried; `histogram` makes up for
    that. `sample` (k, 2) indexes some of the pairs, chosen evenly, with their `log_weights`.
    """

    histogram: Array
    squares: float
    count: int
    candidates: int
    thinning: int
    sample: Array
    log_weights: Array


def index_work(asked: int, given: int) -> float:
    return _SEARCH_WORK + asked * _ASKED_WORK + given * _GIVEN_WORK


def search_work(candidates: Array | float, hits: Array | float) -> Array | float:
    return candidates * _CANDIDATE_WORK + hits * _HIT_WORK


def find(
    asked: Array,
    given: Array,
    counts: tuple[int, int],
    window: Window,
    generator: np.random.Generator,
    keep: int = 0,
) -> Hits:
    """Match the first `counts` poses of two pools, which are overwritten.

    A pair weighs the exponential of the log weights of its two poses.
    """
    pools = asked, given
    boxes = [pool[POSITION, :count] for pool, count in zip(pools, counts, strict=True)]
    low = np.maximum(*(box.min(1) for box in boxes)).astype(float) - window.radius
    high = np.minimum(*(box.max(1) for box in boxes)).astype(float) + window.radius
    sides = np.maximum(high - low, 0.0)
    width = max(window.radius, sides.max() / min(_CELLS_A_SIDE, 2 * math.cbrt(max(counts))))
    shape = (sides / width).astype(np.int64) + 3  # with an empty layer all round

    indexed = []
    for pool, count in zip(pools, counts, strict=True):
        if window.match == "tangent":
            point_along(pool)
        elif window.match == "position":
            pool[:3], pool[3] = 0, 1
        starts = np.zeros(shape.prod() + 2, np.int32)
        cells, order, ordered = (
            np.empty(count, np.int32),
            np.empty(count, np.int32),
            new_pools(1, count)[0],
        )
        sort_by_cell(pool, low, width, shape, cells, starts, order, ordered)
        indexed.append((ordered, starts, order))
    (first, first_starts, first_order), (second, second_starts, second_order) = indexed

    crowd = 27 * np.dot(np.diff(first_starts).astype(float), np.diff(second_starts))
    thinning = min(int(crowd / (CROWD_LIMIT * sum(counts))) + 1, counts[0])
    histogram, sample = np.zeros((BINS, BINS)), np.zeros((keep, 2), np.int64)
    squares, count, candidates = scan(
        (first, first_starts, second, second_starts, shape),
        (int(generator.integers(thinning)), thinning),
        (
            window.radius**2,
            window.misalignment,
        ),
        blocks(2, SINGLE_LANES, dtype=np.float32),
        histogram,
        sample,
        int(generator.integers(1 << 62)),
    )
    i, j = sample[:count].T
    log_weights = first[LOG_WEIGHT, i].astype(float) + second[LOG_WEIGHT, j]
    sample = np.stack([first_order[i], second_order[j]], 1)
    return Hits(histogram, squares, count, candidates, thinning, sample, log_weights)


@kernel
def invert(pool: Array, end: Array) -> None:
    """Replace each pose A by A^-1 T, where T is `end`: a quaternion, then a position."""
    for i in range(0, pool.shape[1], SINGLE_LANES):
        q, r = read_poses(pool, i)
        back = q[0], q[1], q[2], 0 - q[3]
        rest = plus((end[4], end[5], end[6]), -1.0, r)
        write_poses(pool, i, (compose(back, (end[0], end[1], end[2], end[3])), rotate(back, rest)))


@kernel
def point_along(pool: Array) -> None:
    """Replace each quaternion by the unit vector (d3, 1) / sqrt(2), which forgets the twist."""
    for i in range(0, pool.shape[1], SINGLE_LANES):
        director = rotate(read_poses(pool, i)[0], (0.0, 0.0, 0.5**0.5))
        for k in range(3):
            store(pool, k, i, director[k])
        store(pool, 3, i, 0.5**0.5)


@kernel
def sort_by_cell(
    pool: Array,
    low: Array,
    width: float,
    shape: Array,
    cells: Array,
    starts: Array,
    order: Array,
    ordered: Array,
) -> None:
    """Counting sort: cell c gets ordered[:, starts[c] : starts[c + 1]]. Outsiders are dropped."""
    for i in range(len(cells)):
        cell, inside = 0, True
        for k in range(3):
            place = (pool[4 + k, i] - low[k]) / width + 1
            inside &= (place >= 1) & (place < shape[k] - 1)
            cell = cell * shape[k] + int(place)
        cells[i] = cell if inside else -1
    for cell in cells:
        if cell >= 0:
            starts[cell + 2] += 1
    for cell in range(1, len(starts)):
        starts[cell] += starts[cell - 1]
    for i in range(len(cells)):
        if cells[i] >= 0:
            order[starts[cells[i] + 1]] = i
            starts[cells[i] + 1] += 1
    for row in range(8):
        for i in range(starts[-1]):
            ordered[row, i] = pool[row, order[i]]


@inline
def _matches(
    pool: Array, i: int, poses: Pose, reach: float, misalignment: float
) -> tuple[int, Any, Any]:
    """A bit for each of `poses` that matches pose i, their squared distances and misalignments."""
    p, (q, r) = (pool[0, i], pool[1, i], pool[2, i], pool[3, i]), poses
    gap = r[0] - pool[4, i], r[1] - pool[5, i], r[2] - pool[6, i]
    distance, along = dot(gap, gap), dot(p, q) + p[3] * q[3]
    found = below(distance, reach) & below(1 - along * along, misalignment + 2e-6)
    if not found:
        return found, distance, along
    # The same again, but without the cancellation that would blur a narrow window.
    across, last = plus(q, 0 - along, p), q[3] - along * p[3]
    angle = dot(across, across) + last * last
    return found & below(angle, misalignment), distance, angle


@inline
def _reserve(sample: Array, seen: int, seed: int, i: int, j: int) -> int:
    """Keep `sample` an even choice of the pairs `seen` so far. Returns the next seed."""
    seed = seed * 6364136223846793005 + 1442695040888963407
    slot = seen - 1 if seen <= len(sample) else ((seed >> 32) & 0xFFFFFFFF) * seen >> 32
    if slot < len(sample):
        sample[slot, 0], sample[slot, 1] = i, j
    return seed


@kernel
def scan(
    index: tuple[Array, Array, Array, Array, Array],
    turns: tuple[int, int],
    bounds: tuple[float, float],
    scratch: Array,
    histogram: Array,
    sample: Array,
    seed: int,
) -> tuple[float, int, int]:
    """Try the first poses of each cell against the second poses of the 27 cells around it.

    `turns` is the (offset, stride) of the first poses tried. Returns the sum of squared weights,
    the hits and the candidates.
    """
    first, first_starts, second, second_starts, shape = index
    (offset, stride), (reach, misalignment) = turns, bounds
    squares, hits, candidates, log_weight, weight = 0.0, 0, 0, math.inf, 0.0
    for cell in range(len(first_starts) - 1):
        if first_starts[cell] == first_starts[cell + 1]:
            continue
        begin = first_starts[cell] + (offset - first_starts[cell]) % stride
        tried = (first_starts[cell + 1] - begin + stride - 1) // stride
        for column in range(9):
            middle = cell + ((column // 3 - 1) * shape[1] + column % 3 - 1) * shape[2]
            start, stop = second_starts[middle - 1], second_starts[middle + 2]
            candidates += tried * (stop - start)
            for j in range(start, stop, SINGLE_LANES):
                poses, present = read_poses(second, j), (1 << min(stop - j, SINGLE_LANES)) - 1
                for turn in range(tried):
                    i = np.uint64(begin + turn * stride)  # unsigned, so never wrapped round
                    found, distance, angle = _matches(first, i, poses, reach, misalignment)
                    found &= present
                    if not found:
                        continue
                    store(scratch, 0, 0, distance * (_INSIDE / reach))
                    store(scratch, 1, 0, angle * (_INSIDE / misalignment))
                    while found:
                        lane = trailing_zeros(found)
                        found &= found - 1
                        total = first[LOG_WEIGHT, i] + second[LOG_WEIGHT, j + lane]
                        if total != log_weight:  # without a guide, all pairs weigh the same
                            log_weight, weight = total, stride * math.exp(np.float64(total))
                        histogram[np.uint32(scratch[0, lane]), np.uint32(scratch[1, lane])] += (
                            weight
                        )
                        squares += weight * weight
                        hits += 1
                        if len(sample):
                            seed = _reserve(sample, hits, seed, i, j + lane)
    return squares, hits, candidates
