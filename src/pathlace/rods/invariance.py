"""Whether turning a rod's cross-section leaves its properties as they were."""

import numpy as np

from ..core.checks import Array
from . import rotations


def unchanged_by_turn(strains: Array, compliances: Array, axis: Array, angle: float = 1.0) -> bool:
    """Test `strains` (..., 6) and `compliances` (..., 6, 6) to rounding, whatever their units.

    One radian is no fraction of a turn, so the default tests for full symmetry about `axis`.
    """

    def largest_of_half(values: Array) -> Array:
        return np.abs(values).reshape(-1, 2, 3).max(2).repeat(3, 1)

    turn = rotations.turned(np.eye(6), axis, angle)
    spread = np.sqrt(largest_of_half(np.einsum("...ii->...i", compliances)))
    change = np.abs(turn @ compliances @ turn.T - compliances)
    return bool(
        (change <= 1e-13 * spread[:, None] * spread[..., None]).all()
        and (np.abs(strains @ turn - strains) <= 1e-13 * largest_of_half(strains)).all()
    )
