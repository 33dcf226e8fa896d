"""The `half-molecule` method: every first half is tried with every second half."""

from functools import cached_property

import numpy as np

from ...core.lanes import SINGLE_LANES
from .capture import Capture
from .pools import Tree, stretch_toward

_PILOT_HALVES, _MOST_HALVES = 2**15, 2**19
_STRETCH = 3  # a random stream that `Capture` leaves free


class HalfMolecule(Capture):
    """Alexandrowicz's method, with halves that are themselves joined from pools of pieces."""

    method, power = "half-molecule", 2

    @property
    def sizes(self) -> tuple[int, int]:
        least = SINGLE_LANES * self._pieces_a_half
        return max(least, _PILOT_HALVES), max(least, _MOST_HALVES)

    def draw(self, size: int, generator: np.random.Generator) -> Tree:
        # Short pieces are the dearest to draw, and their reuse adds the least error.
        count = max(size // self._pieces_a_half // 4, SINGLE_LANES)
        return Tree(self.free, self.cuts, count, generator, self._stretch).grow(2, size)

    @property
    def _pieces_a_half(self) -> int:
        return (len(self.cuts) - 1) // 2

    @cached_property
    def _stretch(self) -> float:
        """Zero unless the target is farther than free chains usually reach."""
        slack = self.plain.radius if self.plain else self.target.radius / self.free.unit
        reach = float(np.linalg.norm(self.target.position)) / self.free.unit - slack
        usual = np.linalg.norm(self.free_ends, axis=0)
        if reach < usual.mean() + 2 * usual.std():
            return 0.0
        stretch, work = stretch_toward(reach, self.free, self.cuts, self.effort.generator(_STRETCH))
        self.work += work
        return stretch
