"""Signs that Laplace's approximation is far from the true density."""

import math

from .chart import SOFT, stress_level, symmetry_chart
from .problem import Point, Problem
from .symmetry import Symmetry

# Laplace's method can be off by a factor of two from this many persistence lengths, or where the
# end condition curves away from its tangent by this squared distance.
_FLOPPY, _LARGEST_MISS = 2.2, 0.9
_REMEDY = "Laplace's method can be off by a factor of two or more: use method='auto'"


def _size_warnings(problem: Problem) -> list[str]:
    if problem.floppiness > _FLOPPY:
        return [f"at {problem.floppiness:.3g} persistence lengths {_REMEDY}"]
    if problem.target.radius > 0.2 * problem.chain.contour_length:
        return [f"with so large a capture radius {_REMEDY}"]
    return []


def bias_warnings(problem: Problem, point: Point) -> list[str]:
    """Of fluctuations too large for any Gaussian about the pinned minimizer `point`."""
    warnings = _size_warnings(problem)
    if not warnings and problem.thermal_miss(point) > _LARGEST_MISS:
        return [f"the end leaves little room to fluctuate, as near full extension, so {_REMEDY}"]
    return warnings


def plain_warnings(problem: Problem, symmetry: Symmetry, minimizers: list[Point]) -> list[str]:
    """Of bias, and of a soft mode in one of the lowest `minimizers`."""
    bias: list[str] = []
    for minimizer in minimizers:
        if minimizer.potential > minimizers[0].potential + 5:
            break
        pins = symmetry_chart(symmetry, minimizer.u).constraints(problem, ())[0]
        point = problem.solve(minimizer.u, pins) or minimizer
        # The quartic term matters once the eigenvalue squared, times the stress, is small.
        soft = SOFT * min(1.0, math.sqrt(40 / max(stress_level(problem, point), 1e-9)))
        if problem.modes_below(point, soft):
            softest = abs(problem.soft_modes(point)[0][0])
            return [
                *_size_warnings(problem),
                f"a mode is soft ({softest:.2g} of its free stiffness), as near a bifurcation or "
                "near isotropy, where plain Laplace diverges: use method='laplace-soft' or 'auto'",
            ]
        if minimizer is minimizers[0]:
            bias = bias_warnings(problem, point)
    return bias
