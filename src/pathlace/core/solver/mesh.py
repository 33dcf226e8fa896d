"""Hamiltonian two-point problems, by damped Newton iteration on a collocation mesh.

Many problems of one system are solved as a batch. A step costs time linear in the mesh.
"""

from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np

from ..checks import Array
from . import collocation
from .collocation import COARSE, INDEX, LOG_DETERMINANT, RESIDUAL, SOFTEST, STEP
from .gauss import Paths, halved, stage_times

_SMALLEST_DAMPING = 1e-3
# Halving the mesh divides the error by 256 in the limit; this much is counted on.
_TRUSTED_GAIN = 16


class Hamiltonian(Protocol):
    """q' = dH/dp, p' = -dH/dq, with H convex in p, for the `members` (b) of a batch.

    `times` is (n, STAGES) and `states` (b, n, STAGES, 2d), q then p. NaN marks a state outside
    the domain, and makes the solver step back.
    """

    def derivatives(self, times: Array, states: Array, members: Array) -> tuple[Array, Array]:
        """The gradient (..., 2d) and the Hessian (..., 2d, 2d) of H."""

    def integrands(self, times: Array, states: Array, members: Array) -> Array:
        """Whatever (..., k) is to be integrated under error control, such as the action."""


@dataclass(frozen=True, eq=False)
class Boundary:
    """`fixed` (2, d) says which q are given at the start and at the end; elsewhere p is.

    `values` (b, 2, d) holds the given q or p.
    """

    fixed: Array
    values: Array


@dataclass(eq=False)
class Solution:
    """Stationary paths, and for each (b) the facts below. They hold only where `converged`.

    Laplace's factor is (2 pi)^((free starts - fixed ends) / 2) exp(-log_determinant / 2).
    `index` is the Morse index. `softest` estimates the eigenvalue of the second variation nearest
    zero: it is 1 for a linear system and 0 at a caustic. `error` estimates the mesh error of the
    `integrals` (b, k) plus that of log_determinant / 2; it is infinite if unknown.
    """

    paths: Paths
    converged: Array
    integrals: Array
    log_determinant: Array
    index: Array
    softest: Array
    error: Array
    coarse: Array  # the mesh is plainly too wide for this path


def newton(
    system: Hamiltonian,
    boundary: Boundary,
    guess: Paths,
    members: Array | None = None,
    tolerance: float = 1e-8,
    iterations: int = 40,
) -> Solution:
    """Solve on the mesh of `guess`, until the relative step is below `tolerance`.

    `members` says which problems of `system` and `boundary` the guesses are for; by default, all.
    """
    count, _, size = guess.nodes.shape
    members = np.arange(count) if members is None else members
    times, widths = stage_times(guess.mesh), np.diff(guess.mesh)
    work = collocation.Workspace.empty(len(widths), size // 2)
    fixed, values = _plain(boundary.fixed), _plain(boundary.values[members])
    state = _plain(guess.nodes), _plain(guess.stages)
    steps = np.zeros_like(state[0]), np.zeros_like(state[1])
    scales, report = np.ones((count, size)), np.full((count, 6), np.inf)
    damping, converged = np.ones(count), np.zeros(count, dtype=bool)
    active = np.arange(count)

    with np.errstate(all="ignore"):
        for _ in range(iterations):
            if not len(active):
                break
            share = damping[active, None, None]
            direction = steps[0][active], steps[1][active]
            trial = (
                state[0][active] + share * direction[0],
                state[1][active] + share[..., None] * direction[1],
            )
            gradient, hessian = system.derivatives(times, trial[1], members[active])
            lines, new_scales = report[active], scales[active]
            # A small residual may rise: by rounding, or on a step along a curved, flat valley.
            lines[:, RESIDUAL] = np.maximum(lines[:, RESIDUAL] * (1 - share[:, 0, 0] / 100), 0.01)
            collocation.newton_steps(
                work,
                widths,
                trial,
                (_plain(gradient, copy=None), _plain(hessian, copy=None)),
                (fixed, values[active]),
                direction,
                new_scales,
                lines,
                float(tolerance),
            )
            better = (lines[:, STEP] >= 0) & np.isfinite(lines[:, LOG_DETERMINANT])
            moved = active[better]
            for whole, part in zip((*state, *steps), (*trial, *direction), strict=True):
                whole[moved] = part[better]
            report[moved], scales[moved] = lines[better], new_scales[better]
            damping[active] = np.minimum(damping[active] * np.where(better, 3.0, 0.4), 1.0)
            converged[moved] = report[moved, STEP] <= tolerance
            hopeful = (damping[active] > _SMALLEST_DAMPING) & np.isfinite(report[active, STEP])
            active = active[hopeful & ~converged[active]]

        for whole, step in zip(state, steps, strict=True):
            whole[converged] += step[converged]
        paths = Paths(guess.mesh, *state)
        integrals = paths.integrals(system.integrands(times, paths.stages, members))
    converged &= np.isfinite(integrals).all(1)
    index = np.where(converged, report[:, INDEX], -1).astype(int)
    facts = report[:, LOG_DETERMINANT], index, report[:, SOFTEST], np.full(count, np.inf)
    return Solution(paths, converged, integrals, *facts, report[:, COARSE] > 0)


def full_step(
    system: Hamiltonian, boundary: Boundary, guess: Paths, members: Array | None = None
) -> Solution:
    """One Newton step without damping. A path outside the domain stays as it is, unconverged."""
    return newton(system, boundary, guess, members, np.inf, iterations=1)


def solve(
    system: Hamiltonian,
    boundary: Boundary,
    guess: Paths,
    members: Array | None = None,
    tolerance: float = 1e-7,
    most_intervals: int = 4096,
) -> Solution:
    """Solve, then halve the mesh for each path until its `error` is below `tolerance`.

    A path that Newton's method loses is tried once more on a finer mesh. One that is still not
    accurate at `most_intervals` stays `converged`, with its larger `error`. All paths come back on
    the finest mesh that any needed.
    """
    members = np.arange(len(guess)) if members is None else members
    # The determinant belongs to the iterate before the last step, so that step is an error too.
    last_step = max(tolerance / 4, 1e-10)
    best = newton(system, boundary, guess, members, last_step)
    pending = np.arange(len(guess))
    lost = ~best.converged
    for whole, given in ((best.paths.nodes, guess.nodes), (best.paths.stages, guess.stages)):
        whole[lost] = given[lost]

    while len(pending) and 2 * (len(best.paths.mesh) - 1) <= most_intervals:
        best.paths = best.paths.on(halved(best.paths.mesh))
        finer = newton(system, boundary, best.paths[pending], members[pending], last_step)
        with np.errstate(invalid="ignore"):
            change = np.abs(finer.integrals - best.integrals[pending]).sum(1)
            change += np.abs(finer.log_determinant - best.log_determinant[pending]) / 2
            change -= 1e-13 * np.abs(finer.integrals).sum(1)
        comparable = finer.converged & best.converged[pending] & ~finer.coarse
        comparable &= finer.index == best.index[pending]
        finer.error = np.where(comparable, np.maximum(change, 0) / _TRUSTED_GAIN, np.inf)
        finer.error += tolerance / 4
        for fact in fields(Solution)[1:]:
            getattr(best, fact.name)[pending] = getattr(finer, fact.name)
        kept = pending[finer.converged]
        best.paths.nodes[kept] = finer.paths.nodes[finer.converged]
        best.paths.stages[kept] = finer.paths.stages[finer.converged]
        pending = pending[finer.converged & (finer.error > tolerance)]
    return best


def _plain(array: Array, copy: bool | None = True) -> Array:
    """As the kernel wants it: writable floats in C order."""
    plain = np.array(array, dtype=float, order="C", copy=copy)
    return plain if plain.flags.writeable else plain.copy()
