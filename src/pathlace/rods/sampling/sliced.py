"""Sample a continuum rod through its slices, with their bias removed or counted in the error."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ...core.effort import Effort
from ...core.result import Result
from ..laplace.chart import FOR_SAMPLING
from ..laplace.densities import sliced_landscape
from ..laplace.refinement import SECOND_ORDER, Refinement
from ..laplace.rod_search import slicing_for
from ..rod import Rod
from ..slicing import Slicing, slices_for
from ..target import Target
from .capture.sampler import Capture
from .importance.sampler import Importance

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
        return self.sampler.trusted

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
        landscape = sliced_landscape(slicing, target, guess, FOR_SAMPLING)
        nodes = [node for valley in landscape.valleys for node in valley.nodes.values()]
        shares, logs = Refinement(slicing, target).log_values(nodes)
        excess = float(shares @ logs @ SECOND_ORDER)
        if abs(excess) < 3 * effort.rtol or not remaining:
            break
        slicing = slicing.halved()
    bias = abs(excess) / 10 + _SLICING_ERROR / 4 / len(slicing.nodes) ** 2
    share = replace(effort, rtol=_remaining(effort.rtol, bias))
    return Sliced(Importance(landscape, share, keep), slicing, -excess, bias)


def sliced_capture(
    kind: type[Capture], rod: Rod, beta: float, target: Target, effort: Effort, **options: Any
) -> Sliced:
    """Free chains are cheap, so their slices are simply made thin enough."""
    fineness = _fineness(effort)
    count = slices_for(rod, beta, math.ceil(128 * fineness), 0.03 / fineness)
    taut = _taut_error(rod, beta, target)
    count = max(count, min(math.ceil(math.sqrt(5 * taut / effort.rtol)), 8 * count))
    slicing = slicing_for(rod, beta, target, count, thermal=True)
    thickest = slicing.chain.bending_variances.max()
    bias = (_SLICING_ERROR + taut) / len(slicing.nodes) ** 2 + thickest**2 / 2
    share = replace(effort, rtol=_remaining(effort.rtol, bias))
    return Sliced(kind(slicing.chain, target, share, **options), slicing, 0.0, bias)


def _taut_error(rod: Rod, beta: float, target: Target) -> float:
    """n^2 times the slicing error due to a far end, whose tension shortens the bends.

    Each of N correlation lengths errs as (N / n)^2. The tension is Marko and Siggia's.
    """
    extension = min(math.hypot(*target.position) / (rod.contour_length or 1.0), 0.98)
    tension = extension + (1 / (1 - extension) ** 2 - 1) / 4
    return 0.06 * (rod.persistence_lengths(beta) * math.sqrt(tension)) ** 3
