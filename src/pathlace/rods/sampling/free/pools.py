"""Long chains from pools of short ones, at a cost a sample that does not grow with the length.

The chain is cut into 2^d pieces. Each gets a pool of free poses. Neighbouring pools are joined
at random into one of twice the size, level by level, until the two halves remain. Every pose so
made has the law of its part of the chain, so averages are unbiased; but poses share pieces, so
only independent trees can tell the error.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from ....core.kernels.jit import kernel
from ....core.kernels.lanes import SINGLE_LANES, load, store
from ...chain import Chain
from .chains import STEP_WORK, FreeChains
from .normals import streams
from .poses import LOG_WEIGHT, filled, joined, new_pools, read_poses, write_poses

_PIECE_STEPS = 24
_CALL_WORK, _JOIN_WORK, _RESAMPLE_WORK = 5e-5, 8e-9, 20e-9  # nominal seconds of one core


def cuts_of(chain: Chain) -> Array:
    """Where to cut `chain` into a power of two of short pieces, alike in flexibility and length."""
    doublings = math.ceil(math.log2(len(chain) / _PIECE_STEPS))
    pieces = 2 ** max(doublings, (len(chain) > 1) + (len(chain) > 15))
    measures = chain.bending_variances, np.linalg.norm(chain.mean[:, 3:], axis=1)
    share = sum(measure / (measure.mean() or 1.0) for measure in measures) + 0.01
    middles = (np.cumsum(share) - share / 2) / np.sum(share)
    return np.searchsorted(middles, np.linspace(0, 1, pieces + 1))


@dataclass(frozen=True)
class _Join:
    """The first pools were made of pairs of pools of `below` poses, with these `partners`."""

    below: int
    partners: Array

    def undo(self, chosen: Array) -> Array:
        made, rest = np.split(chosen, [len(self.partners)])
        group, lane = np.divmod(made, SINGLE_LANES)
        second = np.take_along_axis(self.partners, group, 1) + lane
        parts = np.stack([made, second], 1).reshape(2 * len(made), made.shape[1])
        return np.concatenate([parts % self.below, rest])


@dataclass(frozen=True)
class _Resampling:
    """The poses of the first pools were copied from these `parents`."""

    parents: Array

    def undo(self, chosen: Array) -> Array:
        made, rest = np.split(chosen, [len(self.parents)])
        return np.concatenate([np.take_along_axis(self.parents, made, 1), rest])


class Tree:
    """One independent draw of `count` poses for each piece between `cuts`, and what they become.

    `pools` holds the parts of the chain in order. The weight of a chain is the exponential of the
    log weights of its parts plus `log_scale`.
    """

    def __init__(
        self, free: FreeChains, cuts: Array, count: int, generator: np.random.Generator
    ) -> None:
        self.free, self._cuts, self.generator = free, cuts, generator
        self._states = streams(generator, len(cuts) - 1, count)
        self._history: list[_Join | _Resampling] = []
        self.pools = free.ends(cuts, self._states)
        self.log_scale = 0.0
        self.independent = count
        self.work = count * len(free.chain) * STEP_WORK

    @property
    def size(self) -> int:
        return filled(self.pools).shape[2]

    def grow(self, pools: int, size: int) -> "Tree":
        """Join neighbours until so many `pools` remain, of `size` poses or more."""
        while len(self.pools) > pools:
            self.pair_up(size * pools)
        return self

    def pair_up(self, total: int) -> None:
        """Join the pools two by two, into about `total` poses in all."""
        self.pools = self._joined(self.pools, max(self.size, 2 * total // len(self.pools)))

    def extend_first(self) -> None:
        """Join the first pool to the second, and leave the rest."""
        self.pools[1] = self._joined(self.pools[:2], self.size)[0]
        self.pools = self.pools[1:]

    def favour(self, log_favours: Array) -> None:
        """Resample the first k pools in proportion to exp(`log_favours`) (k, size).

        The log weights undo that exactly, so any favours leave averages unbiased.
        """
        pools = self.pools[: len(log_favours)]
        weights = filled(pools)[:, LOG_WEIGHT] + log_favours
        top = weights.max(1, keepdims=True)
        np.exp(np.subtract(weights, top, weights), weights)
        means = weights.mean(1, dtype=float)
        self.log_scale += float((top[:, 0] + np.log(means)).sum())
        filled(pools)[:, LOG_WEIGHT] = -log_favours
        offsets = self.generator.random(len(pools))
        strides = 2 * self.generator.integers(self.size // 2, size=len(pools)) + 1
        parents, scratch = np.empty(weights.shape, np.int32), np.empty(self.size + 1, np.float32)
        resample(pools, weights, means, offsets, strides, parents, scratch)
        self._history.append(_Resampling(parents))
        self.work += _CALL_WORK + parents.size * _RESAMPLE_WORK

    def steps(self, chosen: Array) -> Array:
        """The steps (k, n, 6) of the chains made of the poses `chosen` (pools, k), replayed."""
        for event in reversed(self._history):
            chosen = event.undo(chosen)
        return self.free.steps(self._cuts, np.take_along_axis(self._states, chosen[:, None], 2))

    def _joined(self, parts: Array, count: int) -> Array:
        # Each set of lanes starts at random in the second pool, but all poses are used equally.
        number = len(parts) // 2
        shape = (number, count // self.size, self.size // SINGLE_LANES)
        starts = np.broadcast_to(np.arange(0, self.size, SINGLE_LANES), shape)
        shifts = self.generator.integers(SINGLE_LANES, size=(*shape[:2], 1))
        shuffled = self.generator.permuted(starts, axis=2) + shifts
        partners = np.ascontiguousarray(shuffled.reshape(number, -1))
        pools = new_pools(number, count)
        join(parts, partners, pools)
        self._history.append(_Join(self.size, partners))
        self.work += _CALL_WORK + number * count * _JOIN_WORK
        return pools


@kernel
def join(parts: Array, partners: Array, pools: Array) -> None:
    """Fill pools[k] with poses of parts[2k], in turn, followed by `partners` in parts[2k + 1]."""
    below = parts.shape[2] - SINGLE_LANES
    for k in range(len(pools)):
        first, second = parts[2 * k], parts[2 * k + 1]
        for row in range(8):
            store(second, row, below, load(second, row, 0))
        for group in range(partners.shape[1]):
            out, j = group * SINGLE_LANES, partners[k, group]
            i = out & (below - 1)
            write_poses(pools[k], out, joined(read_poses(first, i), read_poses(second, j)))
            log_weight = load(first, LOG_WEIGHT, i) + load(second, LOG_WEIGHT, j)
            store(pools[k], LOG_WEIGHT, out, log_weight)


@kernel
def resample(
    pools: Array,
    weights: Array,
    means: Array,
    offsets: Array,
    strides: Array,
    parents: Array,
    scratch: Array,
) -> None:
    """Systematic resampling of each pool, in place. An odd stride scatters the copies of a pose."""
    count = weights.shape[1]
    for k in range(len(pools)):
        # Each pose marks the first of its copies; the last mark so far is then the parent.
        total = offsets[k]
        for m in range(count):
            scratch[m] = 0
        for i in range(count):
            scratch[min(int(total), count)] = i
            total += weights[k, i] / means[k]
        parent = 0
        for m in range(count):
            parent = max(parent, int(scratch[m]))
            parents[k, m * strides[k] & (count - 1)] = parent
        for row in range(8):
            for m in range(count):
                scratch[m] = pools[k, row, np.uint32(parents[k, m])]
            for m in range(count):
                pools[k, row, m] = scratch[m]
