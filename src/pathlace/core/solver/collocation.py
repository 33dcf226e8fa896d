"""One Newton step for collocated Hamiltonian paths, by condensing each interval into the sweep."""

import math
from typing import NamedTuple

from numpy import uintp

from ..checks import Array
from ..kernels.blocks import add_product, add_transposed, divide, fill, set_identity, symmetrise
from ..kernels.jit import kernel, subroutine
from ..kernels.lanes import LANES, blocks, load, store
from .gauss import RUNNING, STAGES, WEIGHTS
from .sweep import Response, Sweep, factorise, solve

# Columns of the report that `newton_steps` keeps for each path.
RESIDUAL, STEP, LOG_DETERMINANT, INDEX, SOFTEST, COARSE = range(6)


class Workspace(NamedTuple):
    """Storage for one path, used in turn for each of a batch. The sweep's step 0 is the start."""

    sweep: Sweep
    response: Response
    system: Array  # the stage equations of one interval
    stage_maps: Array  # (n, stages * 2d, 2d + 1): the stages' change, affine in the node's
    flow: Array  # (2d, 2d + 1): likewise the next node's
    squares: Array  # d x d scratch
    defects: Array  # (2, 2d): by coordinate, the squared defects and the noise

    @classmethod
    def empty(cls, intervals: int, d: int) -> "Workspace":
        sweep, size = Sweep.empty(intervals + 1, d, d, moving=True), STAGES * 2 * d
        return cls(
            sweep,
            Response.like(sweep),
            blocks(size, size),
            blocks(intervals, size, 2 * d + 1),
            blocks(2 * d, 2 * d + 1),
            blocks(6, d, d),
            blocks(2, 2 * d),
        )


@subroutine
def _measure_defects(
    work: Workspace, widths: Array, nodes: Array, stages: Array, gradient: Array
) -> None:
    """Put the defects of the stage equations in the last column of the stage maps."""
    size = nodes.shape[1]
    d = size // 2
    for j in range(size):
        source, sign = (j + d, 1.0) if j < d else (j - d, -1.0)
        total = 0.0
        for i in range(len(widths)):
            across = nodes[i, j] - nodes[i + 1, j]
            for a in range(STAGES):
                across += sign * widths[i] * WEIGHTS[a] * gradient[i, a, source]
                defect = nodes[i, j] - stages[i, a, j]
                for b in range(STAGES):
                    defect += sign * widths[i] * RUNNING[a, b] * gradient[i, b, source]
                work.stage_maps[i, a * size + j, size] = defect
                total += defect * defect
            total += across * across
            (work.response.offsets if j < d else work.response.slopes)[i + 1, j % d, 0] = across
        work.defects[0, j] = total


@subroutine
def _interval_flow(work: Workspace, i: int, width: float, hessian: Array) -> None:
    """Solve the linearised stage equations of interval i, for its stage map and its flow."""
    system, stage_map, flow = work.system, work.stage_maps[i], work.flow
    size = len(flow)
    d = size // 2
    set_identity(system)
    set_identity(flow)
    for row in range(len(stage_map)):
        defect = stage_map[row, size]
        fill(stage_map[row : row + 1], 0.0)
        stage_map[row, row % size], stage_map[row, size] = 1.0, defect
    for j in range(size):
        source, signed = (j + d, width) if j < d else (j - d, -width)
        for b in range(STAGES):
            for k in range(size):
                entry = signed * hessian[b, source, uintp(k)]
                if entry != 0:
                    for a in range(STAGES):
                        system[uintp(a * size + j), uintp(b * size + k)] -= RUNNING[a, b] * entry
    divide(system, stage_map)
    for j in range(size):
        source, signed = (j + d, width) if j < d else (j - d, -width)
        for column in range(0, flow.shape[1], LANES):
            total = load(flow, j, column)
            for b in range(STAGES):
                for k in range(size):
                    entry = signed * WEIGHTS[b] * hessian[b, source, uintp(k)]
                    total += entry * load(stage_map, b * size + k, column)
            store(flow, j, column, total)


@subroutine
def _signed_root(noise: Array, root: Array, signs: Array, scales: Array) -> tuple[int, bool]:
    """Write `noise` = root signs root', with pivoting, destroying it.

    Returns the count of negative signs, and whether one is too large to be truncation error.
    """
    d, negatives, indefinite = len(noise), 0, False
    fill(root, 0.0)
    set_identity(signs)
    for j in range(d):
        scales[0, j] = 1 / abs(noise[j, j]) if noise[j, j] != 0 else 0.0
    for column in range(d):
        k, best = 0, 0.0
        for j in range(d):
            if abs(noise[j, j]) * scales[0, j] > best:
                k, best = j, abs(noise[j, j]) * scales[0, j]
        if best < 1e-13:
            break
        sign, size = math.copysign(1.0, noise[k, k]), math.sqrt(abs(noise[k, k]))
        signs[column, column], scales[0, k] = sign, 0.0
        negatives += sign < 0
        indefinite |= sign < 0 and column == 0
        for j in range(d):
            root[j, column] = noise[j, k] / size
        for j in range(d):
            for other in range(d):
                noise[j, other] -= sign * root[j, column] * root[other, column]
    return negatives, indefinite


@subroutine
def _symplectic_step(work: Workspace, step: int) -> tuple[float, int, bool]:
    """Turn the flow [[a, b], [c, e]] into the sweep's A = e^-T, BRB' = b e^-1 and W = e^-1 c.

    Returns log det e, the negative signs in R, and whether the interval is too wide to trust.
    """
    sweep, flow, squares = work.sweep, work.flow, work.squares
    b, c, e, inverse, noise, zero = (
        squares[0], squares[1], squares[2], squares[3], squares[4], squares[5],
    )  # fmt: skip
    d = len(b)
    fill(e, 0.0)
    for j in range(d):
        for k in range(d):
            b[j, k], c[j, k], e[j, k] = flow[j, d + k], flow[d + j, k], flow[d + j, d + k]
    set_identity(inverse)
    logarithm, flips = divide(e, inverse)
    add_product(noise, zero, 1.0, b, inverse)
    add_product(sweep.state_cost[step], zero, 1.0, inverse, c)
    symmetrise(noise)
    symmetrise(sweep.state_cost[step])

    slope, offset = work.response.slopes[step], work.response.offsets[step]
    fill(e, 0.0)
    for j in range(d):
        e[j, 0] = slope[j, 0] + flow[d + j, 2 * d]
        offset[j, 0] += flow[j, 2 * d]
        work.defects[1, j] += abs(noise[j, j])
        for k in range(d):
            sweep.transition[step, j, k] = inverse[k, j]
    add_product(slope, zero, 1.0, inverse, e)
    add_product(offset, offset, -1.0, b, slope)
    negatives, indefinite = _signed_root(noise, sweep.control[step], sweep.control_cost[step], e)
    return logarithm, negatives, indefinite or flips > 0


@subroutine
def _clear(response: Response) -> None:
    fill(response.end, 0.0)
    fill(response.slopes[len(response.controls)], 0.0)
    for i in range(len(response.controls)):
        fill(response.slopes[i], 0.0)
        fill(response.offsets[i], 0.0)


@subroutine
def _set_ends(work: Workspace, nodes: Array, fixed: Array, ends: Array) -> None:
    """Step 0 moves the free coordinates of the start at no cost; the held end gets a penalty."""
    sweep, response, d = work.sweep, work.response, fixed.shape[1]
    last = len(sweep.control)
    for j in range(d):
        near, far = j + d * (fixed[0, j] == 0), j + d * (fixed[1, j] == 0)
        first_miss, last_miss = ends[0, j] - nodes[0, near], ends[1, j] - nodes[last - 1, far]
        work.defects[0, near] += first_miss**2
        work.defects[0, far] += last_miss**2
        sweep.control[0, j, j], sweep.control_cost[0, j, j] = 1 - fixed[0, j], fixed[0, j]
        response.offsets[0, j, 0] = fixed[0, j] * first_miss
        response.controls[0, j, 0] = (1 - fixed[0, j]) * first_miss
        sweep.held[j] = fixed[1, j]
        response.end[j, 0] = fixed[1, j] * last_miss
        response.slopes[last, j, 0] = (fixed[1, j] - 1) * last_miss


@subroutine
def _expand(work: Workspace, node_steps: Array, stage_steps: Array) -> None:
    """Read the change of every node and stage off the solved sweep."""
    sweep, response, momentum = work.sweep, work.response, work.squares[0]
    size = node_steps.shape[1]
    d = size // 2
    for i in range(len(node_steps)):
        state = response.states[i + 1]
        add_transposed(momentum, response.slopes[i + 1], 1.0, sweep.cost_to_go[i + 1], state)
        add_product(momentum, momentum, 1.0, sweep.reach[i + 1], response.end)
        for j in range(d):
            node_steps[i, j], node_steps[i, d + j] = state[j, 0], -momentum[j, 0]
    for i in range(len(stage_steps)):
        for a in range(STAGES):
            for j in range(size):
                row = work.stage_maps[i, a * size + j]
                total = row[size]
                for k in range(size):
                    total += row[uintp(k)] * node_steps[i, uintp(k)]
                stage_steps[i, a, j] = total


@subroutine
def _rescale(work: Workspace, nodes: Array, node_steps: Array, scales: Array) -> float:
    """Set each coordinate's scale, never below that of its noise; return the scaled step."""
    d, largest = len(scales) // 2, 0.0
    for j in range(2 * d):
        origin = nodes[0, j] if j < d else 0.0
        extent, step = 1e-5 * abs(origin), 0.0
        for i in range(len(nodes)):
            extent, step = max(extent, abs(nodes[i, j] - origin)), max(step, abs(node_steps[i, j]))
        noise = math.sqrt(work.defects[1, j % d]) + 1e-150
        scales[j] = extent + step + (noise if j < d else 1 / noise)
        largest = max(largest, step / scales[j])
    return largest


@subroutine
def _residual(work: Workspace, scales: Array) -> float:
    total = 0.0
    for j in range(len(scales)):
        total += work.defects[0, j] / scales[j] ** 2
    return math.sqrt(total)


@subroutine
def _softest(work: Workspace) -> float:
    """Estimate by inverse iteration the eigenvalue nearest zero, relative to the free one."""
    controls, sweep = work.response.controls, work.sweep
    n, d = controls.shape[0], controls.shape[1]
    for i in range(n):
        for j in range(d):
            controls[i, j, 0] = (i > 0) * (1 + (i / n - 0.3) * (3 + j % 3)) / (1 + j)
    before = after = 1.0
    for _ in range(4):
        _clear(work.response)
        solve(sweep, work.response)
        fill(controls[0], 0.0)
        before, after = after, 0.0
        for i in range(n):
            for j in range(d):
                after += controls[i, j, 0] ** 2
    return math.sqrt(before / after) if after > 0 else 1.0


@kernel
def newton_steps(
    work: Workspace,
    widths: Array,
    state: tuple[Array, Array],
    derivatives: tuple[Array, Array],
    boundary: tuple[Array, Array],
    steps: tuple[Array, Array],
    scales: Array,
    report: Array,
    tolerance: float,
) -> None:
    """For each path of a batch, write its Newton `steps`, its `scales` and its `report`.

    On entry report[RESIDUAL] is the residual to beat, in the old scales. A path that does not
    beat it gets the step size -1 and is otherwise left alone.
    """
    sweep, response = work.sweep, work.response
    for b in range(len(report)):
        nodes, line = state[0][b], report[b]
        _clear(response)
        for i in range(len(response.controls)):
            fill(response.controls[i], 0.0)
        fill(work.defects, 0.0)
        _measure_defects(work, widths, nodes, state[1][b], derivatives[0][b])
        _set_ends(work, nodes, boundary[0], boundary[1][b])
        if not _residual(work, scales[b]) <= line[RESIDUAL]:
            line[STEP] = -1.0
            continue

        log_determinant, signs, coarse = 0.0, 0, False
        for i in range(len(widths)):
            _interval_flow(work, i, widths[i], derivatives[1][b, i])
            logarithm, negatives, wide = _symplectic_step(work, i + 1)
            log_determinant, signs = log_determinant + logarithm, signs + negatives
            coarse |= wide
        for j in range(len(sweep.held)):
            noise = work.defects[1, j]
            sweep.cost_to_go[len(widths) + 1, j, j] = sweep.held[j] / noise if noise > 0 else 0.0
        logarithm, index, _ = factorise(sweep, 0.0)
        solve(sweep, response)
        _expand(work, steps[0][b], steps[1][b])

        line[LOG_DETERMINANT], line[INDEX] = log_determinant + logarithm, index - signs
        line[STEP], line[COARSE] = _rescale(work, nodes, steps[0][b], scales[b]), coarse
        line[RESIDUAL] = _residual(work, scales[b])
        if line[STEP] <= tolerance:
            line[SOFTEST] = _softest(work)
