"""Reach ends that are farther than free chains go, by resampling pools toward them.

A chain held at a far end is under a tension, here called its stretch. Short blocks of it are
favoured by their length, as a force of any direction would favour them. They are then added one
at a time to a population of chains, which is favoured by how well it heads for the target.
Lengths are in the unit of `FreeChains`, about the whole chain.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from ....core.kernels.lanes import SINGLE_LANES
from ..free.chains import FreeChains
from ..free.pools import Tree
from ..free.poses import LOG_WEIGHT, POSITION, filled

# The work of the tension across a block, in kT. Longer blocks too seldom point the right way.
_BLOCK_WORK = 6.0
_TRIAL_POSES = 2**13


@dataclass(frozen=True)
class Guide:
    """Leads chains to within `slack` of `position` (3,) under a `stretch`.

    `dues` holds the distance that the blocks from each one on are expected to cover.
    """

    position: Array
    slack: float
    stretch: float
    dues: Array

    @property
    def blocks(self) -> int:
        return len(self.dues)

    @classmethod
    def toward(
        cls,
        position: Array,
        slack: float,
        free: FreeChains,
        cuts: Array,
        generator: np.random.Generator,
    ) -> tuple["Guide", float]:
        """The guide whose stretch extends the chain that far, and the work of finding it."""
        reach, pieces = math.hypot(*position) - slack, len(cuts) - 1
        count = max(_TRIAL_POSES // pieces, SINGLE_LANES)
        low, high, work = 0.0, math.log(100 + 100 * free.chain.persistence_lengths), 0.0
        for _ in range(8):
            stretch = math.exp((low + high) / 2)
            tree = Tree(free, cuts, count, generator)
            _stretch_blocks(tree, min(pieces, 4), count * pieces, stretch)
            # Freely jointed, the quarters extend by the slope of their log favours.
            x = stretch * _distances(filled(tree.pools)).astype(float)
            log_weights = filled(tree.pools)[:, LOG_WEIGHT] + _log_favour(x)
            weights = np.exp(log_weights - log_weights.max(1, keepdims=True))
            extension = np.average(x * x / np.sqrt(x * x + 9), 1, weights).sum() / stretch
            low, high = (math.log(stretch), high) if extension < reach else (low, math.log(stretch))
            work += tree.work
        stretch = math.exp((low + high) / 2)
        blocks = 2 ** max(round(math.log2(stretch * reach / _BLOCK_WORK)), 1)
        lengths = np.linalg.norm(free.chain.mean[:, 3:], axis=1) / free.unit + 1e-3 / cuts[-1]
        remaining = np.append(np.cumsum(lengths[::-1])[::-1], 0.0).clip(lengths[-1])
        dues = reach * remaining[cuts[: -1 : max(pieces // blocks, 1)]] / remaining[0]
        return cls(position, slack, stretch, dues), work

    def lead(self, tree: Tree, size: int) -> Tree:
        """Join the pools of `tree` into the last block and all before it, of `size` poses each."""
        _stretch_blocks(tree, self.blocks, size * self.blocks, self.stretch)
        for due in self.dues[1:-1].tolist():
            # A Gaussian for the rest of the chain, whose pull is the stretch when on course.
            gaps = (_distances(filled(tree.pools[:1]), self.position) - self.slack).clip(0)
            tree.favour(-self.stretch / 2 * (gaps * gaps / due + due))
            tree.extend_first()
        return tree


def _stretch_blocks(tree: Tree, blocks: int, total: int, stretch: float) -> None:
    """Join the pools of `tree` into `blocks`, of `total` poses in all, favouring the long."""
    while True:
        if len(tree.pools) < stretch:  # shorter parts hardly feel it
            tree.favour(_log_favour(stretch * _distances(filled(tree.pools))))
        if len(tree.pools) == blocks:
            return
        tree.pair_up(total)


def _log_favour(x: Array) -> Array:
    """Close to log(sinh(x) / x): x^2 / 6 when small, and of slope one when large."""
    return np.sqrt(x * x + 9) - 3


def _distances(poses: Array, origin: Array | None = None) -> Array:
    gaps = poses[:, POSITION]
    if origin is not None:
        gaps = gaps - origin.astype(np.float32)[:, None]
    return np.sqrt(np.einsum("kij,kij->kj", gaps, gaps))
