"""The first and second variation of a chain's end, as steps of the Jacobi sweep.

Everything is in the fixed frame in which the target orientation is the identity. The sweep's
state is what the steps so far do to the far end: its rotation, its displacement, and the change
of each pin, which is a linear functional of u. Lanes run over the six controls of a step.
"""

import math
from typing import Any, NamedTuple

from ...core.checks import Array
from ...core.kernels.blocks import add_transposed, divide, fill, set_identity
from ...core.kernels.jit import inline, subroutine
from ...core.kernels.lanes import load, store
from ...core.solver.sweep import Sweep
from ..motions import (
    SINE_DEFECT,
    VERSINE,
    Vector,
    compose,
    cross,
    dot,
    half_turn,
    plus,
    rotate,
    scale,
    series,
)

# Twice the derivatives of the two series, padded to the same length.
_VERSINE_SLOPE, _DEFECT_SLOPE = (
    (0.0, *(2.0 * (9 - k) * c for k, c in enumerate(terms[:-1])))
    for terms in (VERSINE, SINE_DEFECT)
)
MISS, MULTIPLIERS, CORRECTION, PULL, GOAL = range(5)


class Geometry(NamedTuple):
    """A chain with its end condition, and room for its linearisation. d = 6 + pins."""

    mean: Array  # (n, 6)
    factor: Array  # (n, 6, 6) blocks
    pins: Array  # (k, n, 6) blocks
    start: Array  # (4): the quaternion of the near end
    frames: Array  # (n, 17): the quaternion before a step and halfway, its w and chord, its end
    vectors: Array  # (5, d), in the rows named above
    end_metric: Array  # (d, d): the inverse covariance of the held end, when free and linear
    sums: Array  # (d * (d + 1), lanes) scratch
    scratch: Array  # (4, 9, 6) scratch


@inline
def _three(array: Array, row: int, first: int) -> Vector:
    return array[row, first], array[row, first + 1], array[row, first + 2]


@inline
def _rows(block: Array, first: int) -> Vector:
    return load(block, first, 0), load(block, first + 1, 0), load(block, first + 2, 0)


@inline
def _set_rows(block: Array, first: int, a: Vector) -> None:
    store(block, first, 0, a[0])
    store(block, first + 1, 0, a[1])
    store(block, first + 2, 0, a[2])


@inline
def _spin(w: Vector, change: Vector) -> Vector:
    """The small rotation that takes exp(w) to exp(w + change): the left Jacobian."""
    square, across = dot(w, w), cross(w, change)
    once = plus(change, series(VERSINE, square), across)
    return plus(once, series(SINE_DEFECT, square), cross(w, across))


@inline
def _spin_curvature(w: Vector, torque: Vector, change: Vector) -> Vector:
    """The vector whose product with `change` is torque . (d/dw _spin(w, change)) change."""
    square, along = dot(w, w), dot(torque, w)
    defect, slope = series(SINE_DEFECT, square), series(_DEFECT_SLOPE, square)
    lever = plus(scale(series(_VERSINE_SLOPE, square), cross(torque, w)), slope * along, w)
    lever = plus(lever, -slope * square - defect, torque)
    return plus(scale(defect * along, change), dot(w, change), lever)


@inline
def _step_changes(geometry: Geometry, i: int) -> tuple[Any, ...]:
    """For each control: the change of w, the turn of the middle frame, the change of the chord."""
    frame, factor = geometry.frames[i], geometry.factor[i]
    change = rotate((frame[0], frame[1], frame[2], frame[3]), _rows(factor, 0))
    slide = rotate((frame[4], frame[5], frame[6], frame[7]), _rows(factor, 3))
    return change, scale(0.5, _spin(scale(0.5, _three(geometry.frames, i, 8)), change)), slide


@inline
def _lever(geometry: Geometry, i: int) -> Vector:
    """From the end of step i to the far end."""
    frames = geometry.frames
    return plus(_three(frames, len(frames) - 1, 14), -1.0, _three(frames, i, 14))


@subroutine
def _place(geometry: Geometry, held: Array, u: Array) -> None:
    """Compose the steps, and measure how the end misses its goal."""
    start, x = geometry.start, geometry.scratch[0, 0]
    q, r = (start[0], start[1], start[2], start[3]), (0.0, 0.0, 0.0)
    for i in range(len(u)):
        for j in range(6):
            total = geometry.mean[i, j]
            for k in range(6):
                total += geometry.factor[i, j, k] * u[i, k]
            x[j] = total
        w, frame = (x[0], x[1], x[2]), geometry.frames[i]
        half = half_turn(w)
        middle = compose(q, half)
        chord = rotate(middle, (x[3], x[4], x[5]))
        r = plus(r, 1.0, chord)
        frame[0], frame[1], frame[2], frame[3] = q
        frame[4], frame[5], frame[6], frame[7] = middle
        frame[8], frame[9], frame[10] = rotate(q, w)
        frame[11], frame[12], frame[13] = chord
        frame[14], frame[15], frame[16] = r
        q = compose(middle, half)

    if held[2] > 0:
        axis = scale(math.copysign(1.0, q[3]), (q[0], q[1], q[2]))
        angle = 2 * math.atan2(math.sqrt(dot(axis, axis)), abs(q[3]))
    else:
        tangent = rotate(q, (0.0, 0.0, 1.0))
        axis = -tangent[1], tangent[0], 0.0
        angle = math.atan2(math.sqrt(dot(axis, axis)), tangent[2])
    miss = geometry.vectors[MISS]
    miss[0], miss[1], miss[2] = scale(angle / (math.sqrt(dot(axis, axis)) + 1e-300), axis)
    miss[3], miss[4], miss[5] = r
    for pin in range(len(geometry.pins)):
        total = 0.0
        for i in range(len(u)):
            for k in range(6):
                total += geometry.pins[pin, i, k] * u[i, k]
        miss[6 + pin] = total
    for j in range(len(held)):
        miss[j] = held[j] * (miss[j] - geometry.vectors[GOAL, j])


@inline
def generalised_force(control: Array, vectors: Array, row: int) -> Any:
    """B' times one row of `vectors`."""
    total = vectors[row, 0] * load(control, 0, 0)
    for j in range(1, len(control)):
        total += vectors[row, j] * load(control, j, 0)
    return total


@subroutine
def first_variation(geometry: Geometry, sweep: Sweep, u: Array) -> tuple[float, float]:
    """Fill B, the least-squares multipliers, and the least correction that would mend the miss.

    Returns the Lagrangian, which is the energy to second order in the miss, and the length of
    that correction.
    """
    held, sums, vectors, d = sweep.held, geometry.sums, geometry.vectors, len(sweep.held)
    _place(geometry, held, u)
    fill(sums, 0.0)
    energy = 0.0
    for i in range(len(u)):
        control = sweep.control[i]
        change, turn, slide = _step_changes(geometry, i)
        spin = _spin(_three(geometry.frames, i, 8), change)
        moved = plus(slide, 1.0, cross(spin, _lever(geometry, i)))
        _set_rows(control, 0, spin)
        _set_rows(control, 3, plus(moved, 1.0, cross(turn, _three(geometry.frames, i, 11))))
        for pin in range(d - 6):
            store(control, 6 + pin, 0, load(geometry.pins[pin], i, 0))
        gradient = load(u, i, 0) - generalised_force(control, vectors, PULL)
        for j in range(d):
            row = load(control, j, 0)
            store(sums, d * d + j, 0, load(sums, d * d + j, 0) + row * gradient)
            for k in range(j + 1):
                store(sums, d * j + k, 0, load(sums, d * j + k, 0) + row * load(control, k, 0))
        for k in range(6):
            energy += u[i, k] ** 2 / 2

    for row in range(len(sums)):
        for k in range(1, 6):
            sums[row, 0] += sums[row, k]
    gramian, metric = sweep.state_scratch[1], geometry.end_metric
    fill(metric, 0.0)
    for j in range(d):
        for k in range(j + 1):
            gramian[j, k] = gramian[k, j] = held[j] * held[k] * sums[d * j + k, 0]
        gramian[j, j] += 1 - held[j]
        metric[j, j] = held[j]
    divide(gramian, metric)

    square = 0.0
    energy -= dot(_three(vectors, PULL, 3), _three(geometry.frames, len(u) - 1, 14))
    for j in range(d):
        multiplier = correction = 0.0
        for k in range(d):
            multiplier += metric[j, k] * sums[d * d + k, 0]
            correction -= metric[j, k] * vectors[MISS, k]
        vectors[MULTIPLIERS, j], vectors[CORRECTION, j] = multiplier + vectors[PULL, j], correction
        energy -= multiplier * vectors[MISS, j]
        square -= correction * vectors[MISS, j]
    return energy, math.sqrt(abs(square))


@subroutine
def second_variation(geometry: Geometry, sweep: Sweep, penalty: float) -> None:
    """Fill R, N and P: the identity less the curvature of the work of the end's wrench."""
    n, d = len(sweep.control), len(sweep.held)
    scratch = geometry.scratch
    left, right, unit, cost = scratch[0], scratch[1], scratch[2, :6], scratch[3, :6]
    torque, force = (
        _three(geometry.vectors, MULTIPLIERS, 0),
        _three(geometry.vectors, MULTIPLIERS, 3),
    )
    set_identity(unit)
    for i in range(n):
        w, chord = _three(geometry.frames, i, 8), _three(geometry.frames, i, 11)
        lever, spin = _lever(geometry, i), _rows(sweep.control[i], 0)
        change, turn, slide = _step_changes(geometry, i)
        whole = _spin_curvature(w, plus(torque, 1.0, cross(lever, force)), change)
        half = _spin_curvature(scale(0.5, w), cross(chord, force), change)
        _set_rows(left, 0, change)
        _set_rows(right, 0, plus(whole, 0.25, half))
        _set_rows(left, 3, cross(force, spin))
        _set_rows(right, 3, cross(spin, lever))
        _set_rows(left, 6, cross(force, turn))
        _set_rows(right, 6, plus(cross(turn, chord), 2.0, slide))
        add_transposed(cost, unit, -1.0, left, right)
        for j in range(6):
            for k in range(6):
                sweep.control_cost[i, j, k] = (cost[j, k] + cost[k, j]) / 2

        # Earlier steps rotate what this one does to the end.
        _set_rows(left, 0, plus(cross(force, _rows(sweep.control[i], 3)), 0.5, cross(torque, spin)))
        for k in range(6):
            for j in range(3):
                sweep.cross_cost[i, k, j] = left[j, k]

    final = sweep.cost_to_go[n]
    for j in range(d):
        for k in range(d):
            final[j, k] = penalty * geometry.end_metric[j, k]
    # Where twist is free, it turns the two held directions.
    free_twist = 1 - sweep.held[2]
    for j, entry in ((0, -torque[1] / 2), (1, torque[0] / 2)):
        final[j, 2] += free_twist * entry
        final[2, j] += free_twist * entry
