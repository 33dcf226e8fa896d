"""The `direct` method: whole, independent chains, each tried once."""

import numpy as np

from ....core.kernels.lanes import SINGLE_LANES
from ..free.pools import Tree
from .sampler import Capture

_PILOT_STEPS, _MOST_STEPS, _MOST_CHAINS = 2**21, 2**25, 2**19


class Direct(Capture):
    """Its cost is length times samples, and it needs ends that free chains often reach."""

    method, power = "direct", 1

    @property
    def sizes(self) -> tuple[int, int, int]:
        doublings = len(self.free.chain).bit_length()
        pilot, most = (
            min(max(steps >> doublings, SINGLE_LANES), _MOST_CHAINS)
            for steps in (_PILOT_STEPS, _MOST_STEPS)
        )
        return pilot, pilot, most

    def draw(self, size: int, generator: np.random.Generator) -> Tree:
        return Tree(self.free, self.cuts[[0, -1]], size, generator)
