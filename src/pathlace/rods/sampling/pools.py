"""Long chains from pools of short ones, at a cost a sample that does not grow with the length.

The chain is cut into 2^d pieces. Each gets a pool of free poses. Neighbouring pools are joined
at random into one of twice the size, level by level, until the two halves remain. Every pose so
made has the law of its part of the chain, so averages are unbiased; but poses share pieces, so
only independent trees can tell the error.

A `stretch` favours extended parts, to reach far ends. Each part is then resampled in proportion
to about sinh(x) / x, with x = stretch * its end-to-end distance, which is how a force of any
direction would favour it. Weights undo that exactly.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...core.checks import Array
from ...core.jit import kernel
from ...core.lanes import SINGLE_LANES, load, store
from ..chain import Chain
from .free import STEP_WORK, FreeChains
from .normals import streams
from .poses import LOG_WEIGHT, POSITION, filled, joined, new_pools, read_poses, write_poses

_PIECE_STEPS = 24
_JOIN_WORK, _RESAMPLE_WORK = 5e-9, 25e-9


def cuts_of(chain: Chain) -> Array:
    """Where to cut `chain` into a power of two of short pieces, about equally flexible."""
    pieces = 2 ** max(2, math.ceil(math.log2(len(chain) / _PIECE_STEPS)))
    share = chain.bending_variances + 0.01 * (chain.bending_variances.mean() or 1.0)
    middles = (np.cumsum(share) - share / 2) / share.sum()
    return np.searchsorted(middles, np.linspace(0, 1, pieces + 1))


def log_favour(x: Array | float) -> Array:
    """Close to log(sinh(x) / x): x^2 / 6 when small, and of slope one when large."""
    return np.sqrt(x * x + 9) - 3


@dataclass(frozen=True)
class _Level:
    """How pools were made from those of `below` poses: by a join, then perhaps a resampling."""

    below: int
    partners: Array
    parents: Array | None


class Tree:
    """One independent draw of `pools` for the pieces between `cuts`, to be joined by `grow`.

    The true weight of a pose is exp(its log weight), times exp(`log_scale`) for the whole chain.
    """

    def __init__(
        self,
        free: FreeChains,
        cuts: Array,
        count: int,
        generator: np.random.Generator,
        stretch: float = 0.0,
    ) -> None:
        self.free, self._cuts, self.generator, self.stretch = free, cuts, generator, stretch
        self._states = streams(generator, len(cuts) - 1, count)
        self._levels: list[_Level] = []
        self.pools = free.ends(cuts, self._states)
        self.log_scale = 0.0
        self.independent = count
        self.work = count * len(free.chain) * STEP_WORK

    def grow(self, pools: int, size: int) -> "Tree":
        """Join until `pools` remain, of `size` poses or more. The last join is not resampled."""
        while len(self.pools) > pools:
            below, number = filled(self.pools).shape[2], len(self.pools) // 2
            count = max(below, size * pools // number)
            partners = self._partners(number, below, count)
            parts, self.pools = self.pools, new_pools(number, count)
            join(parts, partners, self.pools)
            self.work += number * count * _JOIN_WORK
            # A part shorter than 1 / stretch is hardly favoured; the chain is one unit long.
            parents = self._resample() if pools < number < self.stretch else None
            self._levels.append(_Level(below, partners, parents))
        return self

    def steps(self, chosen: Array) -> Array:
        """The steps (k, n, 6) of the chains made of the poses `chosen` (pools, k), replayed."""
        for level in reversed(self._levels):
            if level.parents is not None:
                chosen = np.take_along_axis(level.parents, chosen, 1)
            group, lane = np.divmod(chosen, SINGLE_LANES)
            second = np.take_along_axis(level.partners, group, 1) + lane
            chosen = np.stack([chosen, second], 1).reshape(2 * len(chosen), chosen.shape[1])
            chosen %= level.below
        return self.free.steps(self._cuts, np.take_along_axis(self._states, chosen[:, None], 2))

    def _partners(self, pools: int, below: int, count: int) -> Array:
        """Where each set of lanes starts in the second pool: at random, but using all equally."""
        shape = (pools, count // below, below // SINGLE_LANES)
        starts = np.broadcast_to(np.arange(0, below, SINGLE_LANES), shape)
        shifts = self.generator.integers(SINGLE_LANES, size=(*shape[:2], 1))
        shuffled = self.generator.permuted(starts, axis=2) + shifts
        return np.ascontiguousarray(shuffled.reshape(pools, -1))

    def _resample(self) -> Array:
        poses = filled(self.pools)
        number, _, count = poses.shape
        favour = log_favour(np.float32(self.stretch) * distances(poses))
        log_weights = poses[:, LOG_WEIGHT] + favour
        top = log_weights.max(1, keepdims=True)
        weights = np.exp(log_weights - top)
        means = weights.mean(1, dtype=float)
        self.log_scale += float((top[:, 0] + np.log(means)).sum())
        poses[:, LOG_WEIGHT] = -favour
        parents, drawn = np.zeros((number, count), np.int32), new_pools(number, count)
        strides = 2 * self.generator.integers(count // 2, size=number) + 1
        resample(self.pools, weights, means, self.generator.random(number), strides, parents, drawn)
        self.pools = drawn
        self.work += number * count * _RESAMPLE_WORK
        return parents


def distances(poses: Array) -> Array:
    positions = poses[..., POSITION, :]
    return np.sqrt(np.einsum("...ij,...ij->...j", positions, positions))


def stretch_toward(
    reach: float, free: FreeChains, cuts: Array, generator: np.random.Generator
) -> tuple[float, float]:
    """The stretch at which the chain's four quarters extend by `reach`, and the work to find it."""
    low, high, work = 0.0, math.log(100 + 100 * free.chain.persistence_lengths), 0.0
    for _ in range(7):
        stretch = math.exp((low + high) / 2)
        tree = Tree(free, cuts, 64 if len(cuts) < 64 else SINGLE_LANES, generator, stretch)
        quarters = filled(tree.grow(4, tree.independent * len(tree.pools) // 4).pools)
        x = stretch * distances(quarters).astype(float)
        log_weights = quarters[:, LOG_WEIGHT] + log_favour(x)
        weights = np.exp(log_weights - log_weights.max(1, keepdims=True))
        slopes = x * x / np.sqrt(x * x + 9) / stretch  # of log_favour, against the stretch
        if np.average(slopes, 1, weights).sum() < reach:
            low = math.log(stretch)
        else:
            high = math.log(stretch)
        work += tree.work
    return math.exp((low + high) / 2), work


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
    drawn: Array,
) -> None:
    """Systematic resampling of each pool. An odd stride scatters the copies of a pose."""
    count = weights.shape[1]
    for k in range(len(pools)):
        # Each pose marks the first of its copies; the last mark so far is then the parent.
        marks, total = drawn[k, 0], offsets[k]
        for i in range(count):
            marks[min(int(total), count)] = i
            total += weights[k, i] / means[k]
        parent = 0
        for m in range(count):
            parent = max(parent, int(marks[m]))
            parents[k, m * strides[k] & (count - 1)] = parent
        for row in range(8):
            for m in range(count):
                drawn[k, row, m] = pools[k, row, parents[k, m]]
