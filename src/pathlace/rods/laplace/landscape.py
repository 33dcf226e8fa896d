"""All the valleys of a chain's energy that matter to a density."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...core.checks import Array
from ...core.errors import ComputationError
from ...core.result import Minimizer, Result
from ..chain import Chain
from ..target import Target
from . import search
from .chart import SOFT, USUAL, Care, soft_chart, symmetry_chart
from .doubts import bias_warnings, plain_warnings
from .problem import Point, Problem
from .seeds import Seeds
from .symmetry import Symmetry
from .valley import Valley

# Soft modes make for an approximate sum, which can leave out more minimizers than a plain one.
_NEGLIGIBLE_SOFT = 10.0
# A valley this many kT up is summed roughly. In a chain this many persistence lengths long,
# fluctuations swamp any refinement, so only the register is integrated.
_MINOR, _HOPELESS = 5.0, 4.0

NO_MINIMIZER = (
    "no stable shape that meets the end condition was found: "
    "it may be out of reach; try method='half-molecule', or for a rod pass a guess"
)


@dataclass(frozen=True, eq=False)
class Landscape:
    """The valleys of `problem`, lowest first."""

    problem: Problem
    symmetry: Symmetry
    valleys: list[Valley]
    warnings: list[str]
    uncovered: float = 0.0  # an estimate of the share of the density that the valleys miss

    @property
    def main_point(self) -> Point:
        """The pinned minimizer of the heaviest valley."""
        main = max(self.valleys, key=lambda valley: valley.log_value)
        return main.nodes[main.chart.origin].point

    def result(self, method: str) -> Result:
        """The sum over the valleys."""
        minimizers = [self.minimizer(valley) for valley in self.valleys]
        total = float(np.logaddexp.reduce([m.log_value for m in minimizers]))
        bias = bias_warnings(self.problem, self.main_point)
        return Result(total, method, minimizers=minimizers).warned(*self.warnings, *bias)

    def minimizer(self, valley: Valley) -> Minimizer:
        point = valley.lowest
        details: dict[str, Any] = {"soft_modes": len(valley.chart.spacing)}
        if valley.chart.ring is not None:
            details["register"] = valley.register_profile()
        shape = self.problem.chain.shape(point.u)
        return Minimizer(point.energy, valley.log_value, shape, len(valley.chart.gauge), details)


def plain_landscape(chain: Chain, target: Target) -> Landscape:
    """One Gaussian for each minimizer, with its exact zero modes integrated."""
    problem, symmetry = Problem(chain, target), Symmetry(chain, target)
    found = search.minimizers(problem, symmetry, Seeds(problem, symmetry).all(), 1e-8)
    care = Care(tolerance=1e-8)
    valleys = [
        Valley(problem, point, symmetry_chart(symmetry, point.u), point.u, care)
        for point in found
        if point.potential < found[0].potential + search.NEGLIGIBLE
    ]
    warnings = plain_warnings(problem, symmetry, found)
    if not any(valley.nodes for valley in valleys):
        raise ComputationError(warnings[-1] if warnings else NO_MINIMIZER)
    return Landscape(problem, symmetry, [valley for valley in valleys if valley.nodes], warnings)


def soft_landscape(chain: Chain, target: Target, care: Care = USUAL) -> Landscape:
    """Valleys with their soft modes integrated."""
    return explore(Problem(chain, target), Symmetry(chain, target), (), care)


def explore(
    problem: Problem, symmetry: Symmetry, guesses: tuple[Array, ...], care: Care
) -> Landscape:
    """As `soft_landscape`, for a problem that is already posed."""
    seeds = Seeds(problem, symmetry)
    if hopeless := problem.floppiness > _HOPELESS:
        care = replace(care, axes=0)
    if seeds.plain_loop and not guesses and not seeds.may_collapse:
        # One seed a linking number is enough if each valley proves to cover every register.
        found = search.minimizers(problem, symmetry, seeds.loops(1))
        landscape = _flooded(problem, symmetry, found, care)
        if landscape and (hopeless or all(valley.goes_round for valley in landscape.valleys)):
            return landscape
    found = search.minimizers(problem, symmetry, [*guesses, *seeds.all()])
    if landscape := _flooded(problem, symmetry, found, care):
        return landscape
    raise ComputationError(NO_MINIMIZER)


def _flooded(
    problem: Problem, symmetry: Symmetry, minimizers: list[Point], care: Care
) -> Landscape | None:
    valleys: list[Valley] = []
    lost: list[Point] = []
    for minimizer in minimizers:
        if valleys and minimizer.potential > minimizers[0].potential + _NEGLIGIBLE_SOFT:
            break
        if any(valley.holds(minimizer, symmetry) for valley in valleys):
            continue
        if minimizer.potential > minimizers[0].potential + _MINOR:
            care = replace(care, softness=SOFT, crowded=SOFT, stride=1.5, tolerance=1e-2)
        chart, start = soft_chart(problem, symmetry, minimizer, care)
        valley = Valley(problem, minimizer, chart, (start or minimizer).u, care)
        if valley.nodes:
            valleys.append(valley)
        else:
            lost.append(minimizer)
    if not valleys:
        return None

    total = np.logaddexp.reduce([valley.log_value for valley in valleys])
    doubt = sum(math.exp(valleys[0].minimizer.potential - point.potential) for point in lost)
    for valley in valleys:
        doubt += math.exp(valley.log_value - total) * max(valley.leak, valley.chart.leftover > 0)
    valleys.sort(key=lambda valley: valley.lowest.potential)
    warning = "some soft modes could not be integrated, so the value may be far off: use 'auto'"
    return Landscape(problem, symmetry, valleys, [warning] * bool(doubt > 0.1), doubt)
