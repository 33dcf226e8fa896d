"""Weighted samples of the closure manifold about one pinned minimizer."""

import math
from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from ....core.kernels.lanes import LANES, blocks
from ...laplace.ball import ball_points
from ...laplace.problem import Problem
from ...laplace.valley import Node
from ...shape import poses_of
from .projection import Projection, project_draws


@dataclass(frozen=True, eq=False)
class Draws:
    """Antithetic pairs, as arrays (pairs, 2), with weights relative to the node's Laplace value.

    `log_determinants` are those of the projections, NaN where one failed. `u` (pairs, n, 6) holds
    the first of each pair, if it was asked for.
    """

    log_weights: Array
    log_determinants: Array
    u: Array


def draw(
    problem: Problem, node: Node, batches: int, generator: np.random.Generator, keep: bool = False
) -> Draws:
    """`batches` times LANES pairs about `node`."""
    point, n, pairs = node.point, len(problem.chain), batches * LANES
    gaussian = problem.gaussian_at(point)
    if gaussian is None:
        failed = np.full((pairs, 2), np.nan)
        return Draws(np.full((pairs, 2), -np.inf), failed, np.zeros((pairs * keep, n, 6)))
    sweep, roots = gaussian
    geometry, _, response = problem.storage(len(point.pins))

    goals, log_ball = np.zeros((pairs, 6)), np.zeros(pairs)
    goals[:, 3:] = problem.position
    if radius := problem.target.radius:
        offsets, log_ball = ball_points(generator.random((pairs, 3)), point.wrench[3:6], radius)
        goals[:, 3:] += offsets

    held = problem.target.held
    # The least deformations that move one held coordinate each. Softer ones give wilder weights.
    inverse = geometry.end_metric[held, : len(sweep.held)]
    normals = np.tensordot(inverse, sweep.control[..., :6], (1, 1))
    lengths = np.sqrt((normals**2).sum((1, 2)))
    normals /= lengths[:, None, None]
    steps = problem.chain.steps(point.u)
    work = Projection(
        point.u,
        steps,
        problem.factor,
        normals,
        (problem.chain.factor @ normals[..., None])[..., 0],
        held,
        1 / lengths,
        problem.start,
        problem.pull,
        math.copysign(1.0, poses_of(steps, problem.start)[-1, 3]),
        2.0 + 0.3 * float(np.linalg.norm(point.u)),
        blocks(n, 6, LANES),
        blocks(7 * len(held) + 7, LANES),
        blocks(len(held), LANES),
        blocks(len(held), len(held)),
        blocks(len(held), 1),
    )
    angles = len(node.slopes)
    out, kept = (
        np.zeros((batches, 2, 2 + angles**2, LANES)),
        np.zeros((batches * keep, n, 6, LANES)),
    )
    project_draws(
        work,
        sweep,
        response,
        roots,
        generator.standard_normal((batches, n, 6, LANES)),
        goals.reshape(batches, LANES, 6),
        np.array(node.slopes.reshape(angles**2, n, 6), order="C"),
        out,
        kept,
    )

    lines = out.transpose(0, 3, 1, 2).reshape(pairs, 2, -1)
    with np.errstate(all="ignore"):
        jacobians = np.linalg.det(lines[..., 2:].reshape(pairs, 2, angles, angles))
        logs = lines[..., 0] - lines[..., 1] + np.log(jacobians / node.jacobian)
    logs += (log_ball - node.log_capture)[:, None] + point.potential - point.energy
    # A negative Jacobian marks a point that belongs to the opposite register.
    logs[np.isnan(logs)] = -np.inf
    return Draws(logs, lines[..., 1], kept.transpose(0, 3, 1, 2).reshape(-1, n, 6))
