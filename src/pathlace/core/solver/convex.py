"""The Legendre transform of a convex function, at many slopes at once."""

from collections.abc import Callable, Sequence

import numpy as np

from ..checks import Array

# From points (..., d) to the values, gradients and Hessians there.
Convex = Callable[[Array], Sequence[Array]]

_MOST_STEPS = 200


def point_of_slope(
    function: Convex,
    slope: Array,
    start: Array,
    inspect: Callable[[Array, Array], None] | None = None,
) -> tuple[Array, Array, Array]:
    """The x where the gradient is `slope`, or NaN; and the value and inverse Hessian there.

    It minimises f(x) - slope . x by Newton's method, backtracking to stay where f is convex.
    `inspect` sees each point that lowers it, with its Hessian.
    """
    x = np.broadcast_to(start, slope.shape).copy()
    share, settled = np.ones(x.shape[:-1]), np.zeros(x.shape[:-1], dtype=bool)
    with np.errstate(all="ignore"):
        value, gradient, second = function(x)
        if inspect:
            inspect(x, second)
        second, inside = definite(second)
        for _ in range(_MOST_STEPS):
            inverse = np.linalg.inv(second)
            step, gain = _newton(inverse, slope - gradient)
            diagonal = np.einsum("...ii->...i", second)
            level = np.abs(value) + (np.abs(slope * x) + diagonal * x**2).sum(-1) + 1e-280
            inside &= np.isfinite(gain + level)
            settled |= inside & (gain <= 1e-26 * level)
            if not (pending := inside & ~settled).any():
                break
            trial = x + share[..., None] * step
            tried = function(trial)
            rise = tried[0] - value - share * np.vecdot(slope, step)
            lower = pending & (rise <= 1e-13 * level - share * gain / 100)
            if inspect:
                inspect(trial[lower], tried[2][lower])
            # Rounding can swamp the value, as in exp(x) - 1 - x. Where f is as good as quadratic
            # the gradient is the judge, and a tiny step that it rejects is rounding too.
            change = (tried[2] - second) ** 2 / (diagonal[..., None] * diagonal[..., None, :])
            calm = (change < 1e-6).all((-2, -1)) & np.isfinite(tried[0])
            nearer = _newton(inverse, slope - tried[1])[1] <= (1 - share / 2) * gain
            settled |= pending & calm & ~nearer & (gain <= 1e-16 * level + 1e-20)
            better = pending & np.where(calm, nearer, lower) & definite(tried[2])[1]
            for whole, part in zip((x, value, gradient, second), (trial, *tried), strict=True):
                whole[better] = part[better]
            share = np.where(better, np.minimum(2 * share, 1.0), share / 4)
            inside &= settled | (share > 1e-60)
    x[~settled] = np.nan
    return x, value, inverse


def _newton(inverse: Array, residual: Array) -> tuple[Array, Array]:
    """The step, and twice what it should gain."""
    step = (inverse @ residual[..., None])[..., 0]
    return step, np.vecdot(step, residual)


def definite(matrices: Array) -> tuple[Array, Array]:
    """`matrices` with the identity in place of any that is not positive definite, and which are."""
    valid, rest = np.ones(matrices.shape[:-2], dtype=bool), matrices
    with np.errstate(all="ignore"):
        for j in range(matrices.shape[-1]):
            valid &= np.isfinite(rest[..., 0, 0]) & (rest[..., 0, 0] > 1e-13 * matrices[..., j, j])
            rest = rest[..., 1:, 1:] - rest[..., 1:, :1] * rest[..., :1, 1:] / rest[..., :1, :1]
    return np.where(valid[..., None, None], matrices, np.eye(matrices.shape[-1])), valid
