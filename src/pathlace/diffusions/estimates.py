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
from .laplace import DIVERGES, UNSEEN, Laplace
from .sampling.free_paths import FreePaths
from .sampling.importance import BridgeSampler

# `auto` samples at most this many members. Of a larger batch it samples a few, to gauge the bias.
_MOST_SAMPLED, _PROBES = 400, 6
_ROUNDING = 1e-11
# Free paths check sampled densities to this relative error, and Laplace's at a few ends to that.
_CHECKED_TO, _GLANCED_TO, _MOST_GLANCED = 0.009, 0.04, 16
# The kicks that free paths may take for a glance, for a check, and in place of the bridges.
_GLANCE_KICKS, _CHECK_KICKS, _MOST_KICKS = 5e5, 1e7, 3e8
_WORST_SIMULATED, _LAPLACE_SHORTFALL = 0.1, 0.15
# A sampled normalisation this many e-folds above Laplace's comes from paths that run away.
_RUNAWAY = 50.0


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


def by_checked_laplace(found: Laplace) -> Densities:
    """Laplace's densities, doubted at a few ends if a glance at free paths finds much more."""
    densities, model = by_laplace(found), found.transitions.model
    process = model.dynamics.as_diffusion()
    if process is None or model.gaussian or len(found.transitions) > _MOST_GLANCED:
        return densities
    effort = Effort.of(seed=0, threads=1)
    free = FreePaths(found.transitions, process, effort)
    free.refine(np.isfinite(found.log_values), _GLANCED_TO, _GLANCE_KICKS, effort)
    values, errors = free.estimates()
    densities.doubt(
        "plain simulation finds much more density than the minimizers carry: use method='auto'",
        _shortfall(found.log_values, values) > np.maximum(3 * errors, _LAPLACE_SHORTFALL),
    )
    return densities


def by_importance(found: Laplace, effort: Effort) -> Densities:
    """Bridges, or free paths where those show that the bridges miss a share of the density."""
    free = FreePaths(found.transitions, _process(found), effort)
    everyone = np.full(len(found.transitions), not found.transitions.model.gaussian)
    free.refine(everyone, _CHECKED_TO, _CHECK_KICKS, _part(effort, 3, effort.rtol))
    values, errors = free.estimates()
    # Bridges are slow where Laplace's method is far off, and needless if free paths have sufficed.
    far_off = np.abs(_shortfall(found.log_values, values)) > _LAPLACE_SHORTFALL
    settled = far_off & (errors < min(effort.rtol, _LAPLACE_SHORTFALL / 5))
    bridged = np.flatnonzero(np.isfinite(found.log_values) & ~settled)
    densities = _by_bridges(found, _part(effort, 1.25, effort.rtol), bridged)
    own = densities.relative_errors
    assert own is not None

    def missed(deviations: float) -> Array:
        values, errors = free.estimates()
        agrees = _shortfall(densities.log_values, values) < deviations * np.hypot(errors, own)
        return ~agrees & (errors < _WORST_SIMULATED)

    free.refine(missed(1.5) & ~missed(4), _CHECKED_TO / 1.5, 3 * _CHECK_KICKS, effort)
    better = free.estimates()[1] < np.minimum(own, _WORST_SIMULATED)
    replaced = missed(2.5) | (better & (own > effort.rtol))
    free.refine(replaced, max(effort.rtol, _CHECKED_TO / 2), _MOST_KICKS, effort)
    values, errors = free.estimates()
    replaced &= errors < _WORST_SIMULATED
    # A share smaller than the check's own error could have been missed unnoticed.
    checked = errors < 3 * _CHECKED_TO
    own[checked] = np.maximum(own, np.minimum(errors, 0.9 * effort.rtol))[checked]
    if replaced.any():
        densities.log_values[replaced], own[replaced] = np.log(values[replaced]), errors[replaced]
        for mask in densities.doubts.values():
            mask[replaced] = False
        for detail in densities.details.values():
            detail[replaced] = np.nan
        densities.details["simulated"] = replaced.astype(float)
    densities.doubt(
        f"rtol={effort.rtol:g} was not reached: raise time_limit or rtol", own > effort.rtol
    )
    return densities


def _shortfall(log_values: Array, simulated: Array) -> Array:
    """The share of the `simulated` densities that `log_values` lack."""
    with np.errstate(all="ignore"):
        return 1 - np.exp(log_values) / simulated


def _process(found: Laplace) -> Diffusion:
    process = found.transitions.model.dynamics.as_diffusion()
    if process is None:
        raise InputError(
            "a Lagrangian whose mass depends on the state defines no one process to sample: use "
            "method='laplace'"
        )
    return process


def _by_bridges(found: Laplace, effort: Effort, members: Array) -> Densities:
    """Sample `members`, sharing the time evenly. The others are NaN."""
    process, count = _process(found), len(found.transitions)
    errors = np.full(count, np.nan)
    densities = Densities("importance", errors.copy(), errors, {UNSEEN: found.doubts()[UNSEEN]})
    each, total = effort, Result(0.0, "importance", -math.inf)
    if found.normalisation is not None:
        each = replace(effort, rtol=effort.rtol * 0.8)
        total = _sample(found.normalisation, 0, process, _part(effort, 2, effort.rtol * 0.6), 1)
        if total.log_value > found.normalisation.log_values[0] + _RUNAWAY:
            raise ComputationError(DIVERGES)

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
    sampled = _by_bridges(found, effort, probes).log_values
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
