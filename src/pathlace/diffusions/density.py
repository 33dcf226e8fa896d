"""The transition density of an SDE or a Lagrangian."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.checks import Array, finite, finite_array, one_of, positive
from ..core.effort import DEFAULT_TIME_LIMIT, Effort
from ..core.errors import ComputationError, InputError
from ..core.result import Minimizer, Result
from .ends import EndPoints
from .estimates import Densities, by_cheapest, by_checked_laplace, by_importance, by_laplace
from .laplace import NO_MINIMIZER, Laplace, laplace
from .models import Model, checked
from .results import DensityMap, Trajectory
from .transitions import Transitions

METHODS = ("auto", "laplace", "laplace-ratio", "importance")
_OUTSIDE = "the end is outside the model's domain, so the density is zero: check the end"


def transition_density(
    model: Model,
    start: Any,
    end: Any,
    time: float,
    method: str = "auto",
    rtol: float = 0.01,
    seed: int | None = None,
    *,
    start_time: float = 0.0,
    time_limit: float = DEFAULT_TIME_LIMIT,
) -> Result:
    """The density of being at `end` a `time` after leaving `start` at `start_time`.

    `end` has an entry for each variable: a number, None to marginalise it, or an array; arrays
    broadcast. It may also be one array with the points along its last axis. The density is per
    unit of each variable that is not marginalised.

    For an array of ends the result holds arrays. A value that could not be computed is NaN, and
    `details["doubts"]` maps each warning to a mask of the ends that it is about.
    """
    one_of(method, METHODS, "method")
    if checked(model).is_lagrangian and method == "laplace-ratio":
        raise InputError("'laplace-ratio' is for an SDE: for a Lagrangian, 'laplace' is that ratio")
    effort = Effort.of(rtol, seed, time_limit, threads=1)
    ends, d = EndPoints.of(end, model.variables), len(model.variables)
    origin = finite_array(np.atleast_1d(finite_array(start, "start")), "start", (d,))
    span = finite(start_time, "start_time"), positive(time, "time")
    points = ends.points
    starts = np.broadcast_to(origin, points.shape)
    batch = Transitions(model, ends.fixed, starts, points, *(np.full(len(points), x) for x in span))
    batch[:1].check_starts()
    inside = np.flatnonzero(batch.admits_ends())

    if not len(inside):
        zeros = Densities(method, np.empty(0), None if "laplace" in method else np.empty(0))
        return _result(zeros, ends, inside, [], {})
    found = laplace(batch[inside], ratio=method == "laplace-ratio")
    unsolved = np.isnan(found.log_values).all()
    if unsolved and ("laplace" in method or model.gaussian or model.is_lagrangian):
        raise ComputationError(NO_MINIMIZER)
    if method == "auto":
        densities = by_cheapest(found, effort)
    elif method == "importance":
        densities = by_importance(found, effort)
    elif method == "laplace":
        densities = by_checked_laplace(found)
    else:
        densities = by_laplace(found, method)
    if np.isnan(densities.log_values).all():
        reasons = [reason for reason, mask in densities.doubts.items() if mask.any()]
        raise ComputationError(NO_MINIMIZER if unsolved else reasons[-1])
    blank = np.isnan(found.log_values) & np.isnan(densities.log_values)
    densities.doubt(f"{NO_MINIMIZER}; the value is NaN", blank)
    minimizers = [] if unsolved else _minimizers(found, densities, ends, inside)
    details = {"seed": effort.seed} if densities.method == "importance" else {}
    return _result(densities, ends, inside, minimizers, details)


def _placed(values: Array, ends: EndPoints, inside: Array, elsewhere: Any) -> Any:
    """`values` at the ends `inside` the domain and `elsewhere` at the rest, in the ends' shape."""
    whole = np.full(int(np.prod(ends.shape)), elsewhere, dtype=values.dtype)
    whole[inside] = values
    return ends.shaped(whole)


def _minimizers(
    found: Laplace, densities: Densities, ends: EndPoints, inside: Array
) -> list[Minimizer]:
    first, duration = found.transitions.start_times[0], found.transitions.durations[0]
    shares = found.log_shares + np.nan_to_num(densities.log_values - found.log_values)[:, None]
    return [
        Minimizer(
            _placed(action, ends, inside, np.nan),
            _placed(share, ends, inside, -np.inf),
            Trajectory(
                found.branches.paths,
                np.ravel(_placed(rows, ends, inside, -1)),
                ends,
                (first, first + duration),
            ),
            details={"softest": _placed(softest, ends, inside, np.nan)},
        )
        for rows, share, action, softest in zip(
            found.table.T, shares.T, found.fact("action").T, found.fact("softest").T, strict=True
        )
    ]


def _result(
    densities: Densities,
    ends: EndPoints,
    inside: Array,
    minimizers: list[Minimizer],
    details: dict[str, Any],
) -> Result:
    doubts = {k: _placed(mask, ends, inside, False) for k, mask in densities.doubts.items()}
    doubts[_OUTSIDE] = _placed(np.zeros(len(inside), dtype=bool), ends, inside, True)
    doubts = {reason: mask for reason, mask in doubts.items() if np.any(mask)}
    details |= {k: _placed(x, ends, inside, np.nan) for k, x in densities.details.items()}
    log_value, log_stderr = _placed(densities.log_values, ends, inside, -np.inf), None
    if densities.relative_errors is not None:
        log_errors = densities.log_values + np.log(densities.relative_errors)
        log_stderr = _placed(log_errors, ends, inside, -np.inf)
    if not ends.shape:
        return Result(log_value, densities.method, log_stderr, minimizers, list(doubts), details)
    result = DensityMap.of(ends, log_value, densities.method, log_stderr, doubts)
    return replace(result, minimizers=minimizers, details=result.details | details)
