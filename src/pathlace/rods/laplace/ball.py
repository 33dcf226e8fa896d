"""Averages over a capture ball of a density that falls steeply across it."""

import math
from functools import cache

import numpy as np

from ...core.checks import Array
from .. import rotations


def ball_points(uniforms: Array, slope: Array, radius: float) -> tuple[Array, Array]:
    """Map `uniforms` (k, 3) to points in the ball, densest where exp(-slope . x) is large.

    Returns the points and their log weights: the mean of weight * f is the ball's average of f.
    """
    steepness = float(np.linalg.norm(slope))
    downhill = -slope / steepness if steepness else np.eye(3)[2]
    # Half the true rate, since the ball's sections widen with depth.
    rate = max(steepness * radius / 2, 1e-6)
    mass = -math.expm1(-2 * rate)
    depth = -np.log1p(-uniforms[:, 0] * mass) / rate
    section = np.maximum(depth * (2 - depth), 1e-300)
    angle, reach = 2 * math.pi * uniforms[:, 1], np.sqrt(section * uniforms[:, 2])
    local = np.column_stack([1 - depth, reach * np.cos(angle), reach * np.sin(angle)])
    log_weights = np.log(0.75 * section * mass / rate) + rate * depth
    return radius * local @ np.vstack([downhill, rotations.across(downhill)]), log_weights


@cache
def _cube_rule() -> tuple[Array, Array]:
    rules = [np.polynomial.legendre.leggauss(order) for order in (24, 10, 5)]
    points = np.stack(np.meshgrid(*[(1 + x) / 2 for x, _ in rules], indexing="ij"), -1)
    return points.reshape(-1, 3), np.einsum("i,j,k", *[w / 2 for _, w in rules]).ravel()


def ball_average(
    centre: Array, slope: Array, stiffness: Array, radius: float
) -> tuple[float, Array]:
    """Average exp(-slope . y - y' stiffness y / 2), y = x - centre, over |x| < radius.

    Returns the logarithm of the average, and the mean of x under that weight.
    """
    uniforms, rule = _cube_rule()
    points, logs = ball_points(uniforms, slope, radius)
    offsets = points - centre
    logs = logs - offsets @ slope - ((offsets @ stiffness) * offsets).sum(1) / 2
    weights = rule * np.exp(logs - logs.max())
    return float(logs.max() + np.log(weights.sum())), weights @ points / weights.sum()
