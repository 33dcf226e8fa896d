"""What the transform will cost, and how much of it will cancel, before any of it is done."""

import math

import numpy as np

from ..invariance import unchanged_by_turn
from .problem import Problem, Resolution

_MOST_DEGREE = 250
_MOST_WAVENUMBERS = 100_000
_D3 = np.array([0.0, 0.0, 1.0])

# Directions of the angular momentum, evenly spread over an octant.
_HEIGHT, _AZIMUTH = (np.arange(100) + 0.5) / 100, np.arange(100) * 0.618034 % 1 * np.pi / 2
_SQUARES = np.array([np.cos(_AZIMUTH) ** 2, np.sin(_AZIMUTH) ** 2]) * (1 - _HEIGHT**2)
_SQUARES = np.vstack([_HEIGHT**2, _SQUARES])


def work(resolution: Resolution) -> float:
    """Nominal seconds for one inversion, from a classical count of the slow states."""
    problem, top = resolution.problem, resolution.top_degree
    count = resolution.cutoff / resolution.spacing
    if top > _MOST_DEGREE or count > _MOST_WAVENUMBERS:
        return math.inf
    degrees = np.arange(top + 1)
    rates = np.outer(degrees * (degrees + 1) / 2, problem.softness @ _SQUARES)
    slow = (rates < resolution.fastest_decay).mean(1)
    slow[: resolution.least_degree + 1] = 1.0
    match = problem.target.match
    helicities = np.zeros(1, int) if match == "position" else degrees
    helicities = helicities[helicities**2 * problem.softness[0] / 2 < resolution.depth]
    states = np.cumsum((slow * (2 * degrees + 1))[::-1])[::-1][helicities]

    def symmetric(angle: float) -> bool:
        return unchanged_by_turn(problem.strain, problem.covariance, _D3, angle)

    if symmetric(1.0):
        sectors = len(helicities) if match == "pose" else 1
        sizes = np.minimum(states, top + 1 - helicities) * (2 if match == "pose" else 1)
        sizes = np.minimum(sizes, 2 * states / sectors + 4)
    else:
        pieces = 2 if symmetric(np.pi) else 1
        sectors, sizes = (pieces if match == "pose" else 1), states / pieces
    each = 2e-5 + 1.5e-8 * sizes**2 + 8e-10 * sizes**3
    if problem.distance:
        entries = sizes * (1 if match == "position" else sizes)
        each += (top + resolution.cutoff * problem.distance / 2) * (3e-8 + 2e-10 * entries)
    per_helicity = 4e-3 + 2e-6 * states + sectors * (5e-4 + count * each)
    return 5e-3 + 5e-5 * top**2 + float(per_helicity @ np.where(helicities > 0, 2, 1))


def cancellation(problem: Problem) -> float:
    """Roughly the energy, in kT, of reaching the target: the transform cancels by exp of that."""
    length, distance = float(np.linalg.norm(problem.strain[3:])), problem.distance
    distance = max(distance - problem.target.radius / problem.scale, 0.0)
    stretch = np.linalg.eigvalsh(problem.covariance[3:, 3:])[-1]
    straining = (length - distance) ** 2 / (2 * stretch) if stretch > 0 else math.inf
    if distance >= length:
        return max(straining, 1.5 * (distance**2 - 1)) if length or distance else 0.0
    slack = 1 - distance / length
    curl = float(np.linalg.norm(np.cross(problem.strain[:3], problem.strain[3:]))) / length
    turning = (5.3 if problem.target.match == "position" else 2 * np.pi) * math.sqrt(slack)
    bending = max(turning - curl, 0.0) ** 2 / (2 * problem.softness[2])
    # Near full extension, what is lost is the entropy of bending.
    straightening = problem.softness[1] / 4 * (1 - slack) ** 2 / (slack + stretch**0.5 / length)
    return max(min(bending, straining), straightening, 1.5 * (distance**2 - 1))
