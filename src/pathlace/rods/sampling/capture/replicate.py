"""One independent replicate: a tree of chains, matched to the target."""

from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from ...target import Target
from ..free.pools import Tree
from ..free.poses import new_pools
from . import pairs
from .window import Window

_FARTHEST = 1e15  # its square is still a single-precision number


@dataclass(frozen=True)
class Replicate:
    """The `hits`, whose weights are in multiples of exp(`log_scale`).

    So many of the chains tried are `independent`. `draw_work` is the work before the search.
    """

    hits: pairs.Hits
    log_scale: float
    independent: int
    draw_work: float

    @property
    def work(self) -> float:
        return self.draw_work + float(pairs.search_work(self.hits.candidates, self.hits.count))


def catch(tree: Tree, target: Target, window: Window, keep: int = 0) -> Replicate:
    """Find the chains of `tree` that end in `window`, and a sample of `keep` of them.

    The tree has a pool of each half, or one of whole chains, whose first half is then empty.
    """
    if len(tree.pools) == 2:
        asked, counts = tree.pools[0], (tree.size, tree.size)
    else:
        asked, counts = new_pools(1, 1)[0], (1, tree.size)
        asked[3] = 1
    position = (target.position / tree.free.unit).clip(-_FARTHEST, _FARTHEST)
    pairs.invert(asked, np.concatenate([target.quaternion, position]).astype(np.float32))
    hits = pairs.find(asked, tree.pools[-1], counts, window, tree.generator, keep)
    work = tree.work + pairs.index_work(*counts)
    return Replicate(hits, tree.log_scale, tree.independent, work)


def caught_steps(tree: Tree, replicate: Replicate) -> tuple[Array, Array]:
    """The steps (k, n, 6) of the sampled hits, and log weights (k,) that stand for all hits."""
    hits = replicate.hits
    share = hits.thinning * hits.count / max(len(hits.sample), 1)
    chosen = hits.sample.T[-len(tree.pools) :]
    return tree.steps(chosen), hits.log_weights + replicate.log_scale + np.log(share or 1.0)
