"""The densities of a batch of transitions by each method, with every doubt tied to its members."""

import math
import time
from contextlib import nullcontext
from dataclasses import dataclass, field, replace

import numpy as np

from ..core import progress
from ..core.checks import Array
from ..core.effort import Effort, run
from ..core.errors import ComputationError, InputError
from ..core.result import Result
from .dynamics import Diffusion
from .laplace import UNSEEN, Laplace
from .sampling.importance import BridgeSampler

# `auto` samples at most this many members. Of a larger batch it samples a few, to gauge the bias.
_MOST_SAMPLED, _PROBES = 400, 6
_ROUNDING = 1e-11


@dataclass(eq=False)
class Densities:
    """`log_values` (b) and their `relative_errors`; `doubts` maps a warning to its members."""

    method: str
    log_values: Array
    relative_errors: Array | None = None
    doubts: dict[str, Array] = field(default_factory=dict)
    details: dict[str, Array] = field(default_factory=dict)

    def doubt(self, reason: str, members: Array | int | slice) -> None:
        self.doubts.setdefault(reason, np.zeros(len(self.log_values), dtype=bool))[members] = True


def by_laplace(found: Laplace, method: str = "laplace") -> Densities:
    return Densities(method, found.log_values, doubts=found.doubts())


def by_importance(found: Laplace, effort: Effort, members: Array | None = None) -> Densities:
    """Sample `members`, by default all, sharing the time evenly. The others are NaN."""
    process, count = found.transitions.model.dynamics.as_diffusion(), len(found.transitions)
    if process is None:
        raise InputError(
            "a Lagrangian whose mass depends on the state defines no one process to sample: use "
            "method='laplace'"
        )
    errors = np.full(count, np.nan)
    densities = Densities("importance", errors.copy(), errors, {UNSEEN: found.doubts()[UNSEEN]})
    members = np.flatnonzero(np.isfinite(found.log_values)) if members is None else members
    each, total = effort, Result(0.0, "importance", -math.inf)
    if found.normalisation is not None:
        each = replace(effort, rtol=effort.rtol * 0.8)
        total = _sample(found.normalisation, 0, process, _part(effort, 2, effort.rtol * 0.6), 1)

    # Spread out, so that running out of time leaves gaps and not a blank half.
    for done, member in enumerate(np.random.default_rng(0).permutation(members).tolist()):
        if done and effort.out_of_time:
            densities.doubt("time ran out before sampling: raise time_limit", member)
            continue
        try:
            with progress.on_progress(None) if len(members) > 1 else nullcontext():
                share = _part(effort, (len(members) - done + 2) / 3, each.rtol)
                result = _sample(found, member, process, share, 0)
        except ComputationError as error:
            densities.doubt(str(error), member)
            continue
        result = result.scaled(-total.log_value, total.relative_error)
        densities.log_values[member], errors[member] = result.log_value, result.relative_error
        for reason in (*result.warnings, *total.warnings):
            densities.doubt(reason, member)
        for name, value in result.details.items():
            densities.details.setdefault(name, np.full(count, np.nan))[member] = value
        progress.report("sampling", (done + 1) / len(members))
    densities.doubt(
        f"rtol={effort.rtol:g} was not reached: raise time_limit or rtol", errors > effort.rtol
    )
    return densities


def _part(effort: Effort, parts: float, rtol: float) -> Effort:
    """One of `parts` equal shares of the time that is left."""
    now = time.monotonic()
    left = effort.time_limit - (now - effort.started)
    return replace(effort, rtol=rtol, time_limit=left / parts, started=now)


def _sample(found: Laplace, member: int, process: Diffusion, effort: Effort, stream: int) -> Result:
    sampler = BridgeSampler(found, member, process, effort, stream)
    run(sampler, effort)
    return sampler.result()


def sampled_gap(found: Laplace, effort: Effort) -> float:
    """The largest relative error of Laplace's method at a few members, from likely to rare."""
    ranked = np.argsort(-found.log_values)[: np.isfinite(found.log_values).sum()]
    probes = np.unique(ranked[np.linspace(0, len(ranked) - 1, _PROBES).astype(int)])
    sampled = by_importance(found, effort, probes).log_values
    with np.errstate(over="ignore"):
        return float(np.fmax.reduce(np.abs(np.expm1(found.log_values - sampled))))


def by_cheapest(found: Laplace, effort: Effort) -> Densities:
    """Laplace where it is exact, else sampling, else Laplace with a warning."""
    model, rough = found.transitions.model, by_laplace(found)
    solved = np.flatnonzero(np.isfinite(found.log_values))
    if model.gaussian:
        rough.relative_errors = found.fact("error")[:, 0] + _ROUNDING * (
            1 + np.abs(rough.log_values)
        )
        if found.normalisation is not None:
            rough.relative_errors += found.normalisation.fact("error").max()
        rough.doubt(
            f"rtol={effort.rtol:g} is beyond the solver: raise it",
            rough.relative_errors > effort.rtol,
        )
        return rough
    unknown = "this is Laplace's approximation, whose error is unknown"
    if model.dynamics.as_diffusion() is None:
        rough.doubt(
            f"{unknown}, as the mass depends on the state: ask for method='laplace'", solved
        )
        return rough
    if len(solved) > _MOST_SAMPLED:
        gap = sampled_gap(found, _part(effort, 6, effort.rtol))
        rough.doubt(
            f"{unknown} (up to {gap:.1%} at a few sampled ends): ask for at "
            f"most {_MOST_SAMPLED} ends, or for method='importance' with a longer time_limit",
            solved,
        )
        return rough
    exact = by_importance(found, effort)
    skipped = np.isnan(exact.log_values) & np.isfinite(rough.log_values)
    if skipped.any() and exact.relative_errors is not None:
        exact.log_values[skipped], exact.relative_errors[skipped] = (
            rough.log_values[skipped],
            np.inf,
        )
        exact.doubt(f"{unknown}, as sampling gave nothing: raise time_limit", skipped)
    return exact
