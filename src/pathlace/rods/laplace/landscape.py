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
from .chart import SOFT, Care, soft_chart, stress_level, symmetry_chart
from .problem import Point, Problem
from .seeds import Seeds
from .symmetry import Symmetry
from .valley import Valley

# Soft modes make for an approximate sum, which can leave out more minimizers than a plain one.
_NEGLIGIBLE_SOFT = 10.0
FLOPPY = 2.2
# A valley this many kT up is summed roughly. So is all of a chain this many persistence lengths
# long, whose fluctuations swamp any refinement.
_MINOR, _HOPELESS = 5.0, 4.0

NO_MINIMIZER = (
    "no stable shape that meets the end condition was found: "
    "it may be out of reach; try method='half-molecule', or for a rod pass a guess"
)


@dataclass(frozen=True, eq=False)
class Landscape:
    problem: Problem
    symmetry: Symmetry
    valleys: list[Valley]
    warnings: list[str]
    uncovered: float = 0.0  # an estimate of the share of the density that the valleys miss

    def result(self, method: str) -> Result:
        """The sum over the valleys."""
        minimizers = [self.minimizer(valley) for valley in self.valleys]
        total = float(np.logaddexp.reduce([m.log_value for m in minimizers]))
        bias = bias_warnings(self.problem.chain.persistence_lengths)
        if self.problem.target.radius > 0.2 * self.problem.chain.contour_length:
            bias.append("the capture radius is too large for Laplace's method: use method='auto'")
        return Result(total, method, minimizers=minimizers).warned(*self.warnings, *bias)

    def minimizer(self, valley: Valley) -> Minimizer:
        point = valley.lowest
        details: dict[str, Any] = {"soft_modes": len(valley.chart.spacing)}
        if valley.chart.ring is not None:
            details["register"] = valley.register_profile()
        shape = self.problem.chain.shape(point.u)
        return Minimizer(point.energy, valley.log_value, shape, len(valley.chart.gauge), details)


def bias_warnings(persistence_lengths: float) -> list[str]:
    if persistence_lengths < FLOPPY:
        return []
    return [
        f"at {persistence_lengths:.3g} persistence lengths Laplace's method can be off by a factor "
        "of two or more: use method='auto'"
    ]


def softness_warnings(eigenvalue: float, stress: float) -> list[str]:
    """For the plain formula: the quartic term matters once eigenvalue^2 * stress is small."""
    if eigenvalue > SOFT * min(1.0, math.sqrt(40 / max(stress, 1e-9))):
        return []
    return [
        f"a mode is soft ({eigenvalue:.2g} of its free stiffness), as near a bifurcation or near "
        "isotropy, where plain Laplace diverges: use method='laplace-soft' or 'auto'"
    ]


def plain_landscape(chain: Chain, target: Target) -> Landscape:
    """One Gaussian for each minimizer, with its exact zero modes integrated."""
    problem, symmetry = Problem(chain, target), Symmetry(chain, target)
    found = search.minimizers(problem, symmetry, Seeds(problem, symmetry).all(), 1e-8)
    valleys, warnings = [], []
    for point in found:
        if point.potential > found[0].potential + search.NEGLIGIBLE:
            break
        valley = Valley(
            problem, point, symmetry_chart(symmetry, point.u), point.u, Care(tolerance=1e-8)
        )
        valleys += [valley] if valley.nodes else []
        if point.potential < found[0].potential + 5:
            pinned = valley.nodes[()].point if valley.nodes else point
            softest = abs(problem.soft_modes(pinned)[0][0])
            warnings += softness_warnings(softest, stress_level(problem, point))
    if not valleys:
        raise ComputationError(warnings[0] if warnings else NO_MINIMIZER)
    return Landscape(problem, symmetry, valleys, warnings[:1])


def soft_landscape(chain: Chain, target: Target, softness: float = SOFT) -> Landscape:
    """Valleys with the modes below `softness` integrated."""
    return explore(Problem(chain, target), Symmetry(chain, target), (), softness)


def explore(
    problem: Problem, symmetry: Symmetry, guesses: tuple[Array, ...], softness: float
) -> Landscape:
    """As `soft_landscape`, for a problem that is already posed."""
    seeds, care = Seeds(problem, symmetry), Care(softness)
    if hopeless := problem.chain.persistence_lengths > _HOPELESS:
        care = replace(care, axes=1)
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
            care = replace(care, softness=SOFT, stride=1.5, tolerance=1e-2)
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
