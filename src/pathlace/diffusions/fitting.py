"""The likelihood of an observed series, and the parameters that maximise it."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import progress
from ..core.axes import given_or_new
from ..core.checks import Array, finite_array, one_of, positive
from ..core.effort import Effort
from ..core.errors import ComputationError, InputError
from ..core.likelihood import Estimates, maximize
from ..core.limits import within
from ..core.notices import with_warnings
from .ends import MOST_ENDS
from .estimates import sampled_gap
from .laplace import NO_MINIMIZER, Laplace, laplace
from .models import Model, checked
from .transitions import Transitions

MOST_FITTED = 100
_TOLERATED_GAP = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Likelihood:
    """The log-likelihood `value`, which is the sum of the transitions' log densities `terms`."""

    terms: Array
    warnings: list[str]

    @property
    def value(self) -> float:
        return float(self.terms.sum())

    def __float__(self) -> float:
        return self.value

    def plot(self, ax: Any = None) -> Any:
        """Draw each transition's log density: an outlier stands out below the rest."""
        ax = given_or_new(ax)
        ax.plot(np.arange(1, len(self.terms) + 1), self.terms, ".")
        ax.set(xlabel="transition", ylabel="log density")
        return ax

    def __repr__(self) -> str:
        head = f"<log-likelihood {self.value:.3f} of {len(self.terms)} transitions>"
        return with_warnings(head, self.warnings)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Estimates):
    """Estimates, with the fitted `model`, and the `series` (n, d) observed at `times` (n)."""

    model: Model
    times: Array
    series: Array

    def plot(self, ax: Any = None) -> Any:
        """Draw the series, and the fitted model's noiseless forecast from several observations."""
        ax = given_or_new(ax)
        firsts = np.linspace(0, len(self.times), 6, endpoint=False).astype(int)
        horizon = np.full(len(firsts), np.ptp(self.times) / len(firsts))
        starts, free = self.series[firsts], np.zeros(self.series.shape[1], dtype=bool)
        ahead = Transitions(self.model, free, starts, 0 * starts, self.times[firsts], horizon)
        mesh, members = np.linspace(0, 1, 2 * len(self.times) // 3 + 50), np.arange(len(firsts))
        times, tracks = ahead.clock(mesh, members), ahead.noiseless(mesh, members)
        for j, name in enumerate(self.model.variables):
            ax.plot(self.times, self.series[:, j], color=f"C{j}", linewidth=1, label=name)
            lines = ax.plot(times.T, tracks[..., j].T, "k--", linewidth=1)
        lines[0].set_label("fitted drift alone")
        ax.set(xlabel="time")
        ax.legend()
        return ax


def log_likelihood(
    model: Model, observations: Any, times: Any = None, *, step: float | None = None
) -> Likelihood:
    """The log density of `observations` (n, d) given the first, by Laplace's method.

    Give their increasing `times` (n), or the `step` between them. A row with a NaN is left out. A
    transition whose density cannot be computed is an error: none is floored.
    """
    series = _Series(model, observations, times, step)
    found = series.solve(model)
    likelihood = series.likelihood(found)
    return replace(likelihood, warnings=likelihood.warnings + _bias_warning(found, "likelihood"))


def fit(
    model: Model,
    observations: Any,
    times: Any = None,
    *,
    step: float | None = None,
    fixed: Collection[str] = (),
    bounds: Mapping[str, Any] | None = None,
) -> Fit:
    """Maximise `log_likelihood` over the model's parameters, starting from their values.

    Those named in `fixed` keep their values, or take those that it maps them to. `bounds` maps
    names to (low, high), where None is no bound.
    """
    series = _Series(model, observations, times, step)
    if isinstance(fixed, Mapping):
        model = model.with_parameters(**fixed)
    names = [fixed] if isinstance(fixed, str) else fixed
    held = [one_of(name, model.parameters, "parameter") for name in names]
    bounds = {name: limits for name, limits in (bounds or {}).items() if name not in held}
    initial = {name: value for name, value in model.parameters.items() if name not in held}
    if not initial:
        raise InputError("there is nothing to fit: give the model parameters that are not fixed")
    within(len(initial), MOST_FITTED, "the number of fitted parameters")
    if series.values[1:].size <= len(initial):
        raise InputError(
            f"{series.values[1:].size} value(s) after the first observation cannot determine "
            f"{len(initial)} parameter(s): give a longer series, or fix parameters"
        )
    latest = series.solve(model)

    def terms(values: dict[str, float]) -> Array:
        nonlocal latest
        try:
            with progress.on_progress(None):
                latest = series.solve(model.with_parameters(**values), latest)
        except InputError as error:  # a trial value may put the data outside the model's domain
            raise ComputationError(str(error)) from None
        return latest.log_values

    # The search follows the minimizers that it started with, so look for new ones at its end.
    for _ in range(3):
        estimates = maximize(terms, initial, bounds)
        initial = estimates.parameters
        latest = series.solve(model.with_parameters(**initial))
        if abs(latest.log_values.sum() - estimates.log_likelihood) < 0.05:
            break
    else:
        estimates.warnings.append("the minimizers keep changing with the parameters: start nearer")
    warnings = (
        estimates.warnings + series.likelihood(latest).warnings + _bias_warning(latest, "fit")
    )
    fields: dict[str, Any] = vars(estimates) | {"warnings": warnings}
    return Fit(**fields, model=latest.transitions.model, times=series.times, series=series.values)


def _bias_warning(found: Laplace, what: str) -> list[str]:
    model = found.transitions.model
    if model.gaussian or model.is_lagrangian:
        return []
    gap = sampled_gap(found, Effort.of(_TOLERATED_GAP / 5, seed=0, time_limit=10, threads=1))
    if not gap > _TOLERATED_GAP:
        return []
    return [
        f"Laplace's densities are up to {gap:.0%} from sampled ones, which may bias the {what}: "
        "use observations that are closer together"
    ]


class _Series:
    """The complete rows of a user's observations, as transitions from each to the next."""

    def __init__(self, model: Model, observations: Any, times: Any, step: float | None) -> None:
        values, gaps = _table(observations, len(checked(model).variables))
        times = _times(times, step, len(values))
        self.rows = np.flatnonzero(~gaps)
        self.times, self.values = times[self.rows], values[self.rows]
        if len(self.rows) < 2:
            raise InputError("a likelihood needs at least two complete observations")
        self.notes = [
            f"rows with NaN were left out ({gaps.sum()}, the first is row {gaps.argmax() + 1}): "
            "fill them in to use them"
        ] * bool(gaps.any())
        whole = np.ones(values.shape[1], dtype=bool)
        self.transitions = Transitions(
            model, whole, self.values[:-1], self.values[1:], self.times[:-1], np.diff(self.times)
        )

    def solve(self, model: Model, seed: Laplace | None = None) -> Laplace:
        transitions = replace(self.transitions, model=model)
        transitions.check_starts()
        found = laplace(transitions, seed=seed)
        if (failed := ~np.isfinite(found.log_values)).any():
            raise ComputationError(f"{self._place(failed)}, {NO_MINIMIZER}")
        return found

    def likelihood(self, found: Laplace) -> Likelihood:
        doubts = [
            f"{self._place(mask)}, {why}" for why, mask in found.doubts().items() if mask.any()
        ]
        return Likelihood(found.log_values, self.notes + doubts)

    def _place(self, mask: Array) -> str:
        arrival = mask.argmax() + 1
        return (
            f"in {mask.sum()} of {len(mask)} transitions, first into observation "
            f"{self.rows[arrival] + 1} at t = {self.times[arrival]:g}"
        )


def _table(observations: Any, d: int) -> tuple[Array, Array]:
    """The observations (n, d), and which rows have a gap."""
    try:
        gaps = np.isnan(np.array(observations, dtype=float))
    except (TypeError, ValueError, OverflowError):
        raise InputError("observations must be a table of real numbers") from None
    values = finite_array(np.where(gaps, 0.0, observations), "observations")
    if values.shape[1:] != (d,) and not (values.ndim == d == 1):
        raise InputError(
            f"observations need a row for each time and {d} column(s), but their shape is "
            f"{values.shape}"
        )
    within(len(values), MOST_ENDS, "the number of observations")
    return values.reshape(-1, d), gaps.reshape(-1, d).any(1)


def _times(times: Any, step: float | None, count: int) -> Array:
    if (times is None) == (step is None):
        raise InputError("give either the times of the observations or the step between them")
    if step is not None:
        return positive(step, "step") * np.arange(count)
    if getattr(getattr(times, "dtype", None), "kind", "") in ("M", "m"):
        raise InputError("times must be numbers in the model's unit of time, not dates")
    times = finite_array(times, "times", (count,))
    if (stalled := np.diff(times) <= 0).any():
        raise InputError(f"times must increase, but time {stalled.argmax() + 2} does not")
    return times
