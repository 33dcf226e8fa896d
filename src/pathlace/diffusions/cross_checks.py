"""Two routes to the Gaussian path integral that do not use Jacobi fields.

Each takes `coefficients(times)`, which gives P, C and Q as (3, len(times), d, d), the span of time,
whether the start is free, and which end coordinates are. Each returns the integral's logarithm.
"""

import math
from collections.abc import Callable

import numpy as np

from ..core.checks import Array
from ..core.errors import ComputationError

Coefficients = Callable[[Array], Array]
_LOG_2PI = math.log(2 * math.pi)


def _symmetric(matrix: Array) -> Array:
    return (matrix + matrix.mT) / 2


def by_slicing(
    coefficients: Coefficients, span: Array, free_start: bool, free_end: Array, slices: int
) -> float:
    """Integrate over the path's values at equally spaced times, last first.

    A slice of length e from a to b has 2 e S = (b - a)' P (b - a) + e (b - a)' (C b + C_a a)
    + e^2 b' Q b, with P, C and Q taken at its end. The error falls as 1 / slices.
    """
    step = (span[1] - span[0]) / slices
    p, c, q = coefficients(np.linspace(span[0], span[1], slices + 1))
    near = p[1:] - step * _symmetric(c[:-1])
    far = p[1:] + step * _symmetric(c[1:]) + step**2 * q[1:]
    coupling = p[1:] + step / 2 * (c[1:].mT - c[:-1])

    total = np.linalg.slogdet(p[1:])[1].sum() / 2
    later, free = np.zeros_like(p[0]), free_end
    try:
        for j in reversed(range(slices)):
            root = np.linalg.cholesky((far[j] + later)[np.ix_(free, free)])
            total -= np.log(np.diag(root)).sum()
            half = np.linalg.solve(root, coupling[j][free])
            later, free = near[j] - half.T @ half, np.ones_like(free)
        if free_start:
            total -= np.log(np.diag(np.linalg.cholesky(later))).sum()
    except np.linalg.LinAlgError:
        raise ComputationError(f"the integral over {slices} slices diverges: use more") from None
    surplus = free_start * len(free_end) - np.count_nonzero(~free_end)
    return float(total + surplus / 2 * (_LOG_2PI + math.log(step)))


def by_papadopoulos(
    coefficients: Coefficients, span: Array, free_start: bool, free_end: Array
) -> float:
    """Solve (D'P)' + D Cs' - D (Q + Ca P^-1 Ca) = D' Ca - D Ca P^-1 D^-1 D' P backwards.

    Cs and Ca are the symmetric and antisymmetric parts of C. The unknowns are D and
    Y = D'P + D Cs, so that no derivative of C is needed.
    """
    from scipy.integrate import solve_ivp

    size, duration = len(free_end), span[1] - span[0]

    def rates(log_remaining: float, state: Array) -> Array:
        remaining = math.exp(log_remaining)
        p, c, q = coefficients(np.array([max(span[1] - remaining, span[0])]))[:, 0]
        d, y = state.reshape(2, size, size)
        skew, inverse = c - _symmetric(c), np.linalg.inv(p)
        d_rate = (y - d @ _symmetric(c)) @ inverse
        twist = d @ skew @ inverse @ (skew - np.linalg.solve(d, d_rate) @ p)
        return -remaining * np.ravel([d_rate, d_rate @ c + d @ q + twist])

    # The equation is singular where D is, at a fixed end. Start just inside, in logarithmic time.
    offset = 1e-10 * duration
    p, c, _ = coefficients(span[1:])[:, 0]
    d_rate = _final_rate(p, c, free_end)
    d = np.diag(free_end.astype(float)) - offset * d_rate
    state = np.ravel([d, d_rate @ p + d @ _symmetric(c)])
    tolerance = 1e-13 * np.repeat([np.abs(d).max(1), np.abs(p).max(1) / duration], size)
    with np.errstate(all="ignore"):
        solution = solve_ivp(
            rates, np.log([offset, duration]), state, "DOP853", rtol=1e-11, atol=tolerance
        )
    d, y = solution.y[:, -1].reshape(2, size, size)
    sign, log_det = np.linalg.slogdet(-y / (2 * math.pi) if free_start else d)
    if not solution.success or sign <= 0 or np.linalg.cond(d / np.abs(d).max(0)) > 1e9:
        raise ComputationError("the Papadopoulos equation lost its accuracy: use method='jacobi'")
    return float(-log_det - np.count_nonzero(~free_end) * _LOG_2PI) / 2


def _final_rate(p: Array, c: Array, free: Array) -> Array:
    """D' at the end, where D is 1 on the free coordinates v and 0 on the fixed ones f."""
    vv, vf, fv, ff = (np.ix_(rows, columns) for rows in (free, ~free) for columns in (free, ~free))
    inverse = np.linalg.inv(p[vv])
    schur_inverse = np.linalg.inv(p[ff] - p[fv] @ inverse @ p[vf])
    w = c[vv] @ inverse @ p[vf] - (c[vf] - c[fv].T) / 2
    rate = np.empty_like(p)
    rate[vv] = -(_symmetric(c[vv]) + w @ schur_inverse @ p[fv]) @ inverse
    rate[vf] = w @ schur_inverse
    rate[fv] = schur_inverse @ p[fv] @ inverse
    rate[ff] = -schur_inverse
    return rate
