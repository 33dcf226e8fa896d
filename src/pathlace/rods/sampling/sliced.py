"""Sample a continuum rod through its slices, with their bias removed or counted in the error."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.effort import Effort
from ...core.result import Result
from ..laplace.densities import ladder, sliced_landscape
from ..laplace.landscape import Landscape
from ..laplace.problem import Problem
from ..laplace.rod_search import slicing_for
from ..rod import Rod
from ..slicing import Slicing, slices_for
from ..target import Target
from .capture import Capture
from .importance import Importance

# The term in 1/n^2 at n, from values at n, 2n and 4n.
_SECOND_ORDER = np.array([1.0, -3.0, 2.0]) * 8 / 3
# Against exact values, n thermal slices err by up to this over n^2.
_SLICING_ERROR = 10.0


@dataclass(frozen=True, eq=False)
class Sliced:
    """A `Sampler` of slices, times exp(`log_correction`), with the relative error `bias` added."""

    sampler: Importance | Capture
    slicing: Slicing
    log_correction: float
    bias: float

    @property
    def work(self) -> float:
        return self.sampler.work

    @property
    def samples(self) -> int:
        return self.sampler.samples

    @property
    def trusted(self) -> bool:
        return getattr(self.sampler, "trusted", True)

    def advance(self) -> None:
        self.sampler.advance()

    def work_needed(self, rtol: float) -> float:
        return self.sampler.work_needed(_remaining(rtol, self.bias))

    def result(self) -> Result:
        result = self.sampler.result().scaled(self.log_correction, self.bias)
        shape = self.slicing.shape
        details = {**result.details, "slices": len(self.slicing.nodes) - 1}
        if "configurations" in details:
            details["configurations"] = replace(details["configurations"], shape_of=shape)
        minimizers = [replace(m, path=shape(m.path.steps)) for m in result.minimizers]
        return replace(result, minimizers=minimizers, details=details)


def _remaining(rtol: float, bias: float) -> float:
    return math.sqrt(max(rtol**2 - bias**2, rtol**2 / 4))


def _fineness(effort: Effort) -> float:
    return min(max(0.01 / effort.rtol, 0.25), 1e3) ** 0.5


def sliced_importance(
    rod: Rod, beta: float, target: Target, effort: Effort, keep: int, guess: Any
) -> Sliced:
    """Slices are halved until the 1/n^2 term of their Laplace value is small; it is taken out."""
    slicing = slicing_for(rod, beta, target, math.ceil(64 * _fineness(effort)), thermal=True)
    for remaining in (2, 1, 0):
        landscape = sliced_landscape(slicing, target, guess)
        excess = _second_order_term(landscape, slicing)
        if abs(excess) < 3 * effort.rtol or not remaining:
            break
        slicing = slicing.halved()
    bias = abs(excess) / 10 + _SLICING_ERROR / 4 / len(slicing.nodes) ** 2
    share = replace(effort, rtol=_remaining(effort.rtol, bias))
    return Sliced(Importance(landscape, share, keep), slicing, -excess, bias)


def _second_order_term(landscape: Landscape, slicing: Slicing) -> float:
    target, half = landscape.problem.target, slicing.halved()
    problems = [Problem(level.chain, target) for level in (half, half.halved())]
    nodes = [node for valley in landscape.valleys for node in valley.nodes.values()]
    heaviest = sorted(nodes, key=lambda node: -node.log_value)[:8]
    ladders = [rungs for node in heaviest if (rungs := ladder(node, problems))]
    if not ladders:
        return 0.0
    logs = np.array([[node.log_value for node in rungs] for rungs in ladders])
    weights = np.exp(logs[:, 0] - logs[0, 0])
    return float(weights @ logs @ _SECOND_ORDER / weights.sum())


def sliced_capture(
    kind: type[Capture], rod: Rod, beta: float, target: Target, effort: Effort, **options: Any
) -> Sliced:
    """Free chains are cheap, so their slices are simply made thin enough."""
    fineness = _fineness(effort)
    count = slices_for(rod, beta, math.ceil(128 * fineness), 0.03 / fineness)
    slicing = slicing_for(rod, beta, target, count, thermal=True)
    thickest = slicing.chain.bending_variances.max()
    bias = _SLICING_ERROR / len(slicing.nodes) ** 2 + thickest**2 / 2
    share = replace(effort, rtol=_remaining(effort.rtol, bias))
    return Sliced(kind(slicing.chain, target, share, **options), slicing, 0.0, bias)
