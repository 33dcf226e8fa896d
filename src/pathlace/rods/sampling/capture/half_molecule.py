"""The `half-molecule` method: every first half is tried with every second half."""

import math
from functools import cached_property

import numpy as np

from ....core.kernels.lanes import SINGLE_LANES
from ..free.pools import Tree
from ..free.poses import POSITION
from .guiding import Guide
from .sampler import SURVEY, Capture

_HOPELESS = 100.0  # lengths of the chain
_POSES = 2**10, 2**16, 2**20  # on each level of a tree: at least, in the pilot, and at most


class HalfMolecule(Capture):
    """Alexandrowicz's method, with halves that are themselves joined from pools of pieces."""

    method = "half-molecule"

    @property
    def power(self) -> int:
        return min(len(self.cuts) - 1, 2)  # a single step has no halves

    @property
    def stretch(self) -> float:
        return self._guide.stretch if self._guide else 0.0

    @property
    def sizes(self) -> tuple[int, int, int]:
        fewest = SINGLE_LANES * (len(self.cuts) - 1)
        least, pilot, most = (max(poses, fewest) // self._blocks for poses in _POSES)
        return least, pilot, most

    def draw(self, size: int, generator: np.random.Generator) -> Tree:
        count = size * self._blocks // (len(self.cuts) - 1)
        if self._guide:
            return self._guide.lead(Tree(self.free, self.cuts, count, generator), size)
        if count < size:  # short pieces are the dearest to draw, and their reuse adds least error
            count = max(count // 4, SINGLE_LANES)
        return Tree(self.free, self.cuts, count, generator).grow(2, size)

    @property
    def _blocks(self) -> int:
        return self._guide.blocks if self._guide else self.power

    @cached_property
    def _guide(self) -> Guide | None:
        """None unless the target is farther than free chains usually reach."""
        position = self.target.position / self.free.unit
        slack = self.plain.radius if self.plain else self.target.radius / self.free.unit
        usual = np.linalg.norm(self.free_ends[POSITION], axis=0)
        reach = math.hypot(*position) - slack
        if self.power == 1 or not usual.mean() + 2 * usual.std() < reach < _HOPELESS:
            return None
        generator = self.effort.generator(SURVEY, 2)
        guide, work = Guide.toward(position, slack, self.free, self.cuts, generator)
        self.work += work
        return guide
