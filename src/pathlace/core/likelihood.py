"""Maximum-likelihood estimates within bounds, and their standard errors."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from . import progress
from .checks import Array, finite, one_of
from .errors import ComputationError, InputError
from .notices import with_warnings

Terms = Callable[[dict[str, float]], Array]

_MOST_ITERATIONS = 100
# The gain in log-likelihood that ends the search: a move of about 0.005 standard errors.
_CONVERGED = 1e-5
# Differences are taken over this fraction of a standard error, far above the noise of a solver.
_STENCIL = 0.02
_ROUNDING = 1e-12
# A direction is flat below this curvature, relative to that along each parameter alone.
_FLAT = 1e-6
# One step moves a parameter by at most this many times its size.
_LONGEST_STEP = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """Fitted `parameters` by name, and their `covariance` from the observed information.

    A parameter that ends on a bound, or that the data do not determine, has an error of NaN, and a
    warning says so.
    """

    parameters: dict[str, float]
    covariance: Array
    log_likelihood: float
    observations: int
    warnings: list[str]

    @property
    def stderr(self) -> dict[str, float]:
        return dict(zip(self.parameters, np.sqrt(np.diag(self.covariance)).tolist(), strict=True))

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood

    def __repr__(self) -> str:
        head = f"{self.observations} observations, log-likelihood {self.log_likelihood:.3f}"
        lines = [f"  {k} = {v:.6g} +- {self.stderr[k]:.2g}" for k, v in self.parameters.items()]
        summary = "\n".join([f"<{type(self).__name__} of {head}>", *lines])
        return with_warnings(summary, self.warnings)


def maximize(
    terms: Terms, initial: Mapping[str, float], bounds: Mapping[str, Any] | None = None
) -> Estimates:
    """Maximise the sum of `terms(parameters)`, the log-likelihoods of the single observations.

    `bounds` maps names to (low, high), where None is no bound. Away from `initial`, `terms` may
    raise ComputationError or return NaN or -inf: the search then steps back.

    Steps use the outer product of the scores (BHHH) while far from the maximum and the Hessian
    near it. Neither depends on the parameters' units.
    """
    surface = _Surface(terms, initial, bounds or {})
    point, converged, first_gain, gain = surface.initial, False, 0.0, math.inf
    for _ in range(_MOST_ITERATIONS):
        scores = surface.scores(point)
        slope = scores.sum(0)
        free = ~np.where(slope > 0, point >= surface.high, point <= surface.low) & scores.any(0)
        information = scores.T @ scores
        if gain < 1:
            observed = surface.information(point, free)
            information = observed if _is_definite(observed[np.ix_(free, free)]) else information
        gain = float(slope @ surface.newton_step(point, slope, information, free, np.inf)) / 2
        step = surface.newton_step(point, slope, information, free, _LONGEST_STEP)
        first_gain = first_gain or gain
        better = surface.climb(point, step) if gain > _CONVERGED else None
        if better is None:
            converged = gain < 1000 * _CONVERGED
            break
        point = better
        progress.report("fitting", math.log(first_gain / gain) / math.log(first_gain / _CONVERGED))
    progress.report("fitting", 1.0)
    covariance, warnings = _covariance(surface, point, np.abs(scores).sum(0) > 0)
    if not converged:
        warnings.insert(0, "the fit did not converge: start nearer, or bound the parameters")
    values = surface.terms(point)
    return Estimates(surface.named(point), covariance, float(values.sum()), len(values), warnings)


class _Surface:
    """The log-likelihood inside its bounds, and its derivatives by differences."""

    def __init__(self, terms: Terms, initial: Mapping[str, float], bounds: Mapping[str, Any]):
        self.names, self._terms = list(initial), terms
        self.initial = np.array([finite(value, name) for name, value in initial.items()])
        for name in bounds:
            one_of(name, self.names, "fitted parameter in bounds")
        self.low, self.high = np.array(
            [_interval(name, bounds.get(name, (None, None)), initial[name]) for name in initial]
        ).T
        self._stencil = 1e-4 * self._sizes(self.initial)
        first = np.asarray(terms(self.named(self.initial)), dtype=float)
        if not np.isfinite(first).all():
            raise ComputationError(
                f"observation {np.argmin(np.isfinite(first)) + 1} has no likelihood at the "
                "initial parameters: start from other values"
            )
        self._impossible = np.full(len(first), -np.inf)
        self._recent = {self.initial.tobytes(): first}

    def named(self, point: Array) -> dict[str, float]:
        return dict(zip(self.names, point.tolist(), strict=True))

    def terms(self, point: Array) -> Array:
        """Every term is -inf outside the bounds, and where any of them fails."""
        if (point < self.low).any() or (point > self.high).any():
            return self._impossible
        key = point.tobytes()
        if key not in self._recent:
            try:
                values = np.asarray(self._terms(self.named(point)), dtype=float)
            except ComputationError:
                values = self._impossible
            self._recent[key] = values if np.isfinite(values).all() else self._impossible
            if len(self._recent) > 4 * len(point) + 8:
                del self._recent[next(iter(self._recent))]
        return self._recent[key]

    def total(self, point: Array) -> float:
        return float(self.terms(point).sum())

    def scores(self, point: Array) -> Array:
        """The gradient of each term, (observations, parameters). Adapts the stencil to them."""
        scores = np.zeros((len(self._impossible), len(point)))
        for i, move in enumerate(np.diag(self._stencil)):
            ends = [k for k in (-1, 0, 1) if self.total(point + k * move) > -np.inf]
            if len(ends) > 1:
                rise = self.terms(point + ends[-1] * move) - self.terms(point + ends[0] * move)
                felt = np.abs(rise).max() > _ROUNDING * np.abs(self.terms(point)).max()
                scores[:, i] = felt * rise / ((ends[-1] - ends[0]) * move[i])
        sizes = np.minimum(self._sizes(point), self.high - self.low)
        spread = 1 / np.maximum(np.linalg.norm(scores, axis=0), 1 / sizes)
        self._stencil = _STENCIL * np.maximum(spread, 1e-8 * sizes)
        return scores

    def information(self, point: Array, free: Array) -> Array:
        """Minus the Hessian among the `free` parameters; not finite beside a failure."""
        margin = 1.001 * self._stencil * free
        centre = np.clip(point, self.low + margin, self.high - margin)
        moves, middle = np.diag(self._stencil), self.total(centre)

        def bend(move: Array) -> float:
            return 2 * middle - self.total(centre + move) - self.total(centre - move)

        own = {i: bend(moves[i]) for i in np.flatnonzero(free).tolist()}
        matrix = np.diag([own.get(i, 0.0) for i in range(len(point))])
        for i, j in combinations(own, 2):
            matrix[i, j] = matrix[j, i] = (bend(moves[i] + moves[j]) - own[i] - own[j]) / 2
        return matrix / np.outer(self._stencil, self._stencil)

    def newton_step(
        self, point: Array, slope: Array, information: Array, free: Array, longest: float
    ) -> Array:
        """The step to the top of the quadratic model, within the bounds and `longest` sizes."""
        from scipy.optimize import lsq_linear

        step = np.zeros(len(point))
        if free.any():
            scale = np.sqrt(np.diag(information)[free])
            scaled = information[np.ix_(free, free)] / np.outer(scale, scale)
            root = np.linalg.cholesky(scaled + 1e-10 * np.eye(len(scale)))
            reach = longest * self._sizes(point)
            room = np.clip([self.low - point, self.high - point], -reach, reach)[:, free] * scale
            top = lsq_linear(
                root.T, np.linalg.solve(root, slope[free] / scale), tuple(room), "bvls"
            )
            step[free] = top.x / scale
        return step

    def climb(self, point: Array, step: Array) -> Array | None:
        """A higher point along `step`, halved or doubled as far as that helps."""

        def at(length: float) -> Array:
            moved = point + length * step
            # A step to a bound must land on it exactly, whatever the rounding.
            near = 1e-9 * np.abs(step)
            moved = np.where(moved < self.low + near, self.low, moved)
            return np.where(moved > self.high - near, self.high, moved)

        here = self.total(point)
        length = next((x for x in 0.5 ** np.arange(25) if self.total(at(x)) > here), None)
        if length is None:
            return None
        for factor in (2.0, 0.5):
            while length < 1e9 and self.total(at(factor * length)) > self.total(at(length)):
                length *= factor
        return at(length)

    def _sizes(self, point: Array) -> Array:
        sizes = np.maximum(np.abs(point), np.abs(self.initial))
        return np.where(self.initial == 0, np.maximum(sizes, 1.0), sizes)


def _interval(name: str, given: Any, start: float) -> tuple[float, float]:
    try:
        low, high = given
        low, high = float(-np.inf if low is None else low), float(np.inf if high is None else high)
    except (TypeError, ValueError):
        raise InputError(f"the bounds of {name} must be (low, high), not {given!r:.60}") from None
    if not low < high:
        raise InputError(f"the bounds of {name} must rise, but they are {low:g} and {high:g}")
    if not low <= start <= high:
        raise InputError(f"{name} starts at {start:g}, outside its bounds {low:g} to {high:g}")
    return low, high


def _is_definite(matrix: Array) -> bool:
    diagonal = np.diag(matrix)
    if not (np.isfinite(matrix).all() and (diagonal > 0).all()):
        return False
    return bool((np.linalg.eigvalsh(matrix / np.sqrt(np.outer(diagonal, diagonal))) > _FLAT).all())


def _inverse_where_determined(information: Array) -> Array:
    """The pseudo-inverse, with NaN for each parameter that has a part in a flat direction."""
    inverse = np.full_like(information, np.nan)
    if not (np.isfinite(information).all() and (np.diag(information) > 0).all()):
        return inverse
    scale = np.sqrt(np.outer(np.diag(information), np.diag(information)))
    curvatures, axes = np.linalg.eigh(information / scale)
    firm = curvatures > _FLAT
    known = np.linalg.norm(axes[:, ~firm], axis=1) < math.sqrt(_FLAT)
    pseudo = axes[:, firm] / curvatures[firm] @ axes[:, firm].T / scale
    return np.where(np.outer(known, known), pseudo, inverse)


def _covariance(surface: _Surface, point: Array, felt: Array) -> tuple[Array, list[str]]:
    """The inverse information of the parameters that are `felt` by the data and off the bounds."""
    names = np.array(surface.names)
    bounded = (point <= surface.low) | (point >= surface.high)
    warnings = [
        f"{name} ended on its bound {value:g}, so it has no standard error, and the other errors "
        "assume that value: widen the bound, or fix the parameter"
        for name, value in zip(names[bounded], point[bounded], strict=True)
    ]
    free = felt & ~bounded
    block = np.ix_(free, free)
    covariance = np.full((len(point), len(point)), np.nan)
    information = surface.information(point, free)[block]
    covariance[block] = _inverse_where_determined(information)
    unknown = np.isnan(np.diag(covariance)) & ~bounded
    if unknown.any():
        warnings.append(
            f"the data do not determine {', '.join(names[unknown])}: fix or bound a parameter"
        )
    return covariance, warnings
