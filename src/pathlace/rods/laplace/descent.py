"""Newton's method for a chain's energy, staying on the manifold of its end condition."""

import math

from ...core.checks import Array
from ...core.kernels.blocks import assign, fill
from ...core.kernels.jit import kernel, subroutine
from ...core.kernels.lanes import load, store
from ...core.solver.sweep import Response, Sweep, factorise, solve
from .variations import (
    CORRECTION,
    MISS,
    MULTIPLIERS,
    Geometry,
    first_variation,
    generalised_force,
    second_variation,
)

# No step may turn any frame by more radians than this: beyond it, linearisation misleads.
_SWAY = 0.7
# Keeps round-off from driving a step along an exact zero mode.
_LEAST_SHIFT = 1e-11


@subroutine
def _move(sweep: Sweep, u: Array, step: Array, most: float, moved: Array) -> float:
    """moved = u + share * step, with the largest share up to `most` that respects _SWAY."""
    x = y = z = sway = 0.0
    for i in range(len(u)):
        control = sweep.control[i]
        for k in range(6):
            x += control[0, k] * step[i, k]
            y += control[1, k] * step[i, k]
            z += control[2, k] * step[i, k]
        sway = max(sway, x * x + y * y + z * z)
    share = min(most, _SWAY / math.sqrt(sway + 1e-300))
    for i in range(len(u)):
        store(moved, i, 0, load(u, i, 0) + share * load(step, i, 0))
    return share


@subroutine
def _length(u: Array) -> float:
    total = 0.0
    for i in range(len(u)):
        for k in range(6):
            total += u[i, k] ** 2
    return math.sqrt(total)


@subroutine
def _project(
    geometry: Geometry, sweep: Sweep, u: Array, step: Array, accuracy: float, attempts: float
) -> tuple[float, float]:
    """Gauss-Newton steps onto the manifold. Returns the Lagrangian, or NaN, and the distance."""
    for _ in range(int(attempts)):
        energy, distance = first_variation(geometry, sweep, u)
        if distance <= accuracy:
            return energy, distance
        if not distance < math.inf:
            break
        for i in range(len(u)):
            store(step, i, 0, generalised_force(sweep.control[i], geometry.vectors, CORRECTION))
        _move(sweep, u, step, 1.0, u)
    return math.nan, math.inf


@subroutine
def _newton_step(
    geometry: Geometry, sweep: Sweep, response: Response, gradient: Array, step: Array
) -> None:
    fill(response.end, 0.0)
    for j in range(len(sweep.held)):
        response.end[j, 0] = -geometry.vectors[MISS, j]
    for i in range(len(step)):
        fill(response.controls[i], 0.0)
        for k in range(6):
            response.controls[i, k, 0] = gradient[i, k]
    solve(sweep, response)
    for i in range(len(step)):
        for k in range(6):
            step[i, k] = response.controls[i, k, 0]


@kernel
def descend(
    geometry: Geometry,
    sweep: Sweep,
    response: Response,
    buffers: Array,
    tolerance: float,
    penalty: float,
    iterations: int,
    downhill: bool,
) -> tuple[bool, float, float, int]:
    """Move buffers[0] to a stationary point; the other four (n, 6) blocks are scratch.

    With `downhill` the Hessian is shifted until it is stable, so that saddles repel. Returns
    whether the relative gradient fell below `tolerance`, the energy less the work of the pull,
    log|det| and the Morse index. The sweep is left factorised there.
    """
    u, trial, step, gradient, spare = buffers[0], buffers[1], buffers[2], buffers[3], buffers[4]
    energy, distance = _project(geometry, sweep, u, spare, 0.05 * _length(u) + 1e-9, 60.0)
    shift = _LEAST_SHIFT
    for _ in range(iterations):
        if math.isnan(energy):
            break
        for i in range(len(u)):
            reaction = generalised_force(sweep.control[i], geometry.vectors, MULTIPLIERS)
            store(gradient, i, 0, load(u, i, 0) - reaction)
        size = _length(u) + 1e-3
        slope = (_length(gradient) + distance) / size
        second_variation(geometry, sweep, penalty)
        shift = _LEAST_SHIFT if slope <= tolerance else max(min(shift / 4, slope), _LEAST_SHIFT)
        log_determinant, index, _ = factorise(sweep, shift)
        if slope <= tolerance:
            return math.isfinite(log_determinant), energy, log_determinant, index
        while downhill and index > 0 and shift < 1e6:
            shift = max(4 * shift, min(slope, 0.1))
            log_determinant, index, _ = factorise(sweep, shift)
        _newton_step(geometry, sweep, response, gradient, step)

        share, length = _move(sweep, u, step, 1.0, trial), _length(step)
        while True:
            accuracy = 0.1 * share * length + 1e-12 * size
            lower, nearer = _project(geometry, sweep, trial, spare, accuracy, 8.0)
            slack = 2 * (distance**2 + nearer**2) + 1e-13 * (size**2 + abs(energy))
            if lower <= energy + slack or (not downhill and math.isfinite(lower)):
                break
            share /= 3
            if not share * length > 1e-9 * size or share < 1e-8:
                return False, energy, math.nan, 0
            for i in range(len(u)):
                store(trial, i, 0, load(u, i, 0) + share * load(step, i, 0))
        assign(u, 1.0, trial)
        energy, distance = lower, nearer
    return False, energy, math.nan, 0
