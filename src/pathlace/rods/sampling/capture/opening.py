"""The first window, from the user or from the chain's own scales."""

import math
from typing import Any

import numpy as np

from ....core.checks import Array, positive
from ....core.errors import InputError
from ...chain import Chain
from ...target import Target
from ..free.poses import POSITION, QUATERNION
from .tally import Roughness
from .window import NARROWEST, WIDEST_ANGLE, Window

_FIRST_RATE = 0.6  # the change of the log density across the window, for a bias of about 1 %


def plain_window(window: Any, target: Target, unit: float) -> Window:
    """The window of `window` = (zeta, xi). A capture radius takes the place of xi."""
    try:
        zeta, xi = window
    except (TypeError, ValueError):
        raise InputError(f"window must be two numbers, (zeta, xi), not {window!r:.60}") from None
    angle = 1.0 if target.match == "position" else 2 * math.atan(positive(zeta, "window's zeta"))
    xi, ball = positive(xi, "window's xi"), target.radius / unit
    radius = ball or xi / unit
    if min(radius, angle) < NARROWEST or radius > 1 / NARROWEST or angle > 3.1:
        raise InputError(
            f"window must have zeta from {NARROWEST / 2:g} to 48, "
            f"and xi from {NARROWEST * unit:.2g} to {unit / NARROWEST:.2g}"
        )
    return Window(target.match, radius, angle, ball)


def guessed_roughness(chain: Chain, target: Target, ends: Array, stretch: float) -> Roughness:
    """From the spread of the free poses `ends` (8, k), and from the moment that bends a circle.

    Averaged over directions, a Gaussian falls by trace(C^-1) r^2 / 6, and exp(f . r) rises by
    f^2 r^2 / 6.
    """
    spread = np.linalg.eigvalsh(np.cov(ends[POSITION]))
    variances = np.append(spread, _shell_variance(ends, target)).clip(NARROWEST**2)
    flexibility = max(chain.persistence_lengths, NARROWEST)
    angular = 3 / flexibility + (2 * math.pi / max(flexibility, 0.5)) ** 2
    return Roughness(((1 / variances).sum() + stretch**2) / 6, 4 * angular / 6)


def _shell_variance(ends: Array, target: Target) -> float:
    """A stiff chain ends in a curved shell, which is thinner still at one orientation."""
    distances = np.linalg.norm(ends[POSITION], axis=0)
    known = [np.ones((1, len(distances))), ends[POSITION] / distances.clip(NARROWEST)]
    linear = np.concatenate(known if target.match == "position" else [*known, ends[QUATERNION]])
    rows, columns = np.triu_indices(len(linear))
    quadratic = (linear[rows] * linear[columns]).T
    return float(np.var(distances - quadratic @ np.linalg.lstsq(quadratic, distances)[0]))


def first_window(target: Target, unit: float, roughness: Roughness) -> Window:
    ball = target.radius / unit
    radius = max(math.sqrt(_FIRST_RATE / roughness.radial), ball, NARROWEST)
    angle = min(2 * math.sqrt(_FIRST_RATE / roughness.angular), WIDEST_ANGLE)
    return Window(target.match, radius, angle, ball)
