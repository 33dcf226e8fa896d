"""The `spectral` method: refine the transform until it has converged, or refuse."""

import math

from ...core.effort import Effort, flag_shortfall
from ...core.errors import ComputationError, InputError
from ...core.result import Result
from ..rod import Rod
from ..target import Target
from . import forecast
from .problem import Problem, Resolution

_DEPTHS = (10, 14, 18, 23, 28, 34, 41, 50)
_SHARPENING = 1.5
# Refinement goes on past rtol, down to this error, while a level takes under _CHEAP seconds.
_ENOUGH = 3e-6
_CHEAP = 1.5
# An estimate less sure than this says nothing, not even its own error.
_USELESS = 0.2
# In kT: the forecast cancellation that `auto` should avoid, and the one that no double survives.
_RISKY, _HOPELESS = 24.0, 38.0
_OTHER_METHODS = "use method 'importance' or 'auto'"


def spectral_density(rod: Rod, target: Target, beta: float, effort: Effort) -> Result:
    """The exact density of the unloaded uniform `rod` at `target`.

    The error is the sum of the changes under a smaller basis and a lower cutoff, and of the
    rounding that cancellation magnifies. It is usually far above the true error.
    """
    from .transform import invert

    if not rod.uniform:
        raise InputError(f"method 'spectral' needs a uniform rod: {_OTHER_METHODS}")
    problem = Problem.of(rod, target, beta)

    value, error, details = math.nan, math.inf, dict[str, float]()
    previous, sharpening, spent = math.inf, 1.0, 0.0
    obstacle = "its terms cancel to below their error, as for a short rod or an unlikely end"
    for depth in _DEPTHS if forecast.cancellation(problem) < _HOPELESS else ():
        resolution = Resolution(problem, depth, sharpening)
        work = forecast.work(resolution)
        if error <= effort.rtol and (error < _ENOUGH or work > _CHEAP):
            break
        if spent + work > effort.time_limit or (details and effort.out_of_time):
            obstacle = f"it needs more than time_limit={effort.time_limit:g} s for this rod"
            break
        spent += work
        found = invert(resolution)
        doubt = abs(found.value - previous) + found.blurring + found.rounding
        if found.value > 0 and doubt / found.value < error:
            value, error = found.value, doubt / found.value
            details = {"top_degree": resolution.top_degree, "rounding": found.rounding / value}
        # A finer level would only round more.
        if found.rounding > max(found.blurring, abs(found.value - previous)):
            break
        previous = found.value
        if found.blurring > max(math.exp(-depth / 2) * found.value, found.rounding):
            sharpening *= _SHARPENING
    if error > _USELESS:
        raise ComputationError(f"method 'spectral' has no answer: {obstacle}; {_OTHER_METHODS}")
    log_value = math.log(value) - 3 * math.log(problem.scale)
    result = Result(log_value, "spectral", log_value + math.log(error), details=details)
    return flag_shortfall(result, effort)


def spectral_work(rod: Rod, target: Target, beta: float) -> float:
    """Nominal seconds for `spectral_density` to reach 1 %; infinite where it will refuse."""
    if not rod.uniform:
        return math.inf
    problem = Problem.of(rod, target, beta)
    lost = forecast.cancellation(problem)
    if lost > _RISKY:
        return math.inf
    depths = [depth for depth in _DEPTHS if depth <= 18 + lost / 2]
    growth = _SHARPENING if lost > 3 else 1.0
    return sum(forecast.work(Resolution(problem, d, growth**i)) for i, d in enumerate(depths))
