"""Draw from Laplace's Gaussian and project onto the end condition, eight samples at a time.

A draw d lies in the tangent space of the constraints. It is moved along fixed directions N, scaled
so that the linearised end moves by exactly a, until u = u* + d + N a meets them. Against Laplace's
value, the true density at u weighs exp(-(E(u) - E(u*)) + d'Hd / 2) / |det d(end)/da|.
"""

import math
from typing import Any, NamedTuple

from ....core.checks import Array
from ....core.kernels.blocks import divide, fill, set_identity
from ....core.kernels.jit import inline, kernel, subroutine
from ....core.kernels.lanes import LANES, load, spread, store
from ....core.solver.sweep import Response, Sweep, steer
from ...motions import advance

_NUDGE = 1e-6
_CLOSED = 1e-4
_ITERATIONS = 14


class Projection(NamedTuple):
    """A minimizer and its normal directions, with room to project one set of lanes."""

    u: Array  # (n, 6)
    steps: Array  # (n, 6): those of u
    factor: Array  # (n, 6, 6) blocks
    normals: Array  # (k, n, 6), one for each held coordinate, of unit length
    normal_steps: Array  # (k, n, 6): what each does to the steps
    held: Array  # (k): the coordinates
    scales: Array  # (k): how far each normal moves its coordinate
    start: Array  # (4): the quaternion of the near end
    pull: Array  # (3)
    sign: float  # that of the minimizer's end quaternion, which tells odd links from even
    longest: float  # the longest Newton step
    drawn: Array  # (n, 6, lanes): the steps before projection
    poses: Array  # (7 * (k + 1), lanes): the end, and the end after a nudge along each normal
    amounts: Array  # (k, lanes): a
    jacobian: Array  # (k, k) block
    miss: Array  # (k, 1) block


@inline
def _advance_pose(poses: Array, first: int, x: tuple[Any, ...]) -> None:
    q = load(poses, first, 0), load(poses, first + 1, 0), load(poses, first + 2, 0)
    r = load(poses, first + 4, 0), load(poses, first + 5, 0), load(poses, first + 6, 0)
    q, r = advance((q[0], q[1], q[2], load(poses, first + 3, 0)), r, x[:3], x[3:])
    for j in range(4):
        store(poses, first + j, 0, q[j])
    for j in range(3):
        store(poses, first + 4 + j, 0, r[j])


@inline
def _along(x: tuple[Any, ...], amount: Any, direction: Array) -> tuple[Any, ...]:
    return (
        x[0] + amount * direction[0],
        x[1] + amount * direction[1],
        x[2] + amount * direction[2],
        x[3] + amount * direction[3],
        x[4] + amount * direction[4],
        x[5] + amount * direction[5],
    )


@subroutine
def _compose(work: Projection) -> None:
    count, poses = len(work.held), work.poses
    for row in range(len(poses)):
        store(poses, row, 0, work.start[row % 7] if row % 7 < 4 else 0.0)
    for i in range(len(work.drawn)):
        rows = work.drawn[i]
        x = load(rows, 0, 0), load(rows, 1, 0), load(rows, 2, 0)
        step = x[0], x[1], x[2], load(rows, 3, 0), load(rows, 4, 0), load(rows, 5, 0)
        for k in range(count):
            step = _along(step, load(work.amounts, k, 0), work.normal_steps[k, i])
        _advance_pose(poses, 0, step)
        for k in range(count):
            _advance_pose(poses, 7 * k + 7, _along(step, _NUDGE, work.normal_steps[k, i]))


@inline
def _coordinate(work: Projection, pose: int, k: int, lane: int) -> float:
    """Held coordinate k of the end, in units of its normal; of unit slope at the target."""
    j, column = work.held[k], work.poses[7 * pose : 7 * pose + 7, lane]
    x, y, z, w = column[0], column[1], column[2], column[3]
    if j >= 3:
        value = column[j + 1]
    elif len(work.held) == 6:
        value = 2 * column[j] / w
    else:  # the tangent, in stereographic projection
        value = 2 * (w * x - y * z if j == 0 else w * y + x * z) / (w * w + z * z)
    return value / work.scales[k]


@subroutine
def _project(work: Projection, goals: Array, log_determinants: Array) -> None:
    """Newton's method in each lane. A lane that fails gets a determinant of NaN."""
    count = len(work.held)
    pending = (1 << LANES) - 1
    for _ in range(_ITERATIONS):
        _compose(work)
        for lane in range(LANES):
            if not pending >> lane & 1:
                continue
            set_identity(work.jacobian)
            for k in range(count):
                here = _coordinate(work, 0, k, lane)
                work.miss[k, 0] = here - goals[lane, work.held[k]] / work.scales[k]
                for j in range(count):
                    work.jacobian[k, j] = (_coordinate(work, j + 1, k, lane) - here) / _NUDGE
            logarithm, _ = divide(work.jacobian, work.miss)
            square = 0.0
            for k in range(count):
                square += work.miss[k, 0] ** 2
            share = min(1.0, work.longest / math.sqrt(square))
            for k in range(count):
                work.amounts[k, lane] -= share * work.miss[k, 0]
            if not square > _CLOSED**2:
                pending ^= 1 << lane
                same_link = count < 6 or work.poses[3, lane] * work.sign > 0
                log_determinants[lane] = logarithm if same_link and square >= 0 else math.nan
        if not pending:
            return
    for lane in range(LANES):
        if pending >> lane & 1:
            log_determinants[lane] = math.nan


@kernel
def project_draws(
    work: Projection,
    sweep: Sweep,
    response: Response,
    roots: Array,
    normals: Array,
    goals: Array,
    slopes: Array,
    out: Array,
    kept: Array,
) -> None:
    """Weigh the draws made from standard `normals` (b, n, 6, lanes), and their negatives.

    `goals` (b, lanes, 6) are the end's coordinates, and `slopes` (s, n, 6) functionals of u.
    Each out[b, sign] (2 + s, lanes) gets the log weight before its determinant, that determinant's
    logarithm, and the functionals. `kept` (b or 0, n, 6, lanes) gets the u of each draw.
    """
    n, draws = len(work.u), response.controls
    for b in range(len(normals)):
        exponent = spread(0.0)
        for i in range(n):
            for j in range(6):
                total = spread(0.0)
                for k in range(j + 1):
                    total += roots[i, j, k] * load(normals[b, i], k, 0)
                store(draws[i], j, 0, total)
                exponent += load(normals[b, i], j, 0) * load(normals[b, i], j, 0)
        fill(response.end, 0.0)
        steer(sweep, response)
        # Holding the end takes its share out of the exponent: the multipliers times the miss.
        for j in range(len(response.end)):
            exponent -= load(response.end, j, 0) * load(sweep.state_scratch[1], j, 0)

        for side in range(2):
            sign, lines = 1.0 - 2 * side, out[b, side]
            for i in range(n):
                for j in range(6):
                    total = spread(0.0)
                    for k in range(j + 1):
                        total += work.factor[i, j, k] * load(draws[i], k, 0)
                    store(work.drawn[i], j, 0, work.steps[i, j] + sign * total)
            fill(work.amounts, 0.0)
            _project(work, goals[b], lines[1])

            fill(lines[2:], 0.0)
            energy = spread(0.0)
            for i in range(n):
                for j in range(6):
                    change = sign * load(draws[i], j, 0)
                    for k in range(len(work.held)):
                        change += work.normals[k, i, j] * load(work.amounts, k, 0)
                    u = work.u[i, j] + change
                    energy += change * (u + work.u[i, j])
                    for s in range(len(slopes)):
                        store(lines, 2 + s, 0, load(lines, 2 + s, 0) + slopes[s, i, j] * u)
                    if len(kept) and side == 0:
                        store(kept[b, i], j, 0, u)
            work_done = spread(0.0)
            for j in range(3):
                work_done += work.pull[j] * load(work.poses, 4 + j, 0)
            store(lines, 0, 0, 0.5 * (exponent - energy) + work_done)
