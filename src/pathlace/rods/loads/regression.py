"""Least squares whose errors allow for the uneven, drifting noise of an instrument."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from ...core.checks import Array
from ...core.likelihood import Estimates

_MOST_EVALUATIONS = 400
_DRIFT_POINTS = 4
# Residuals this small are the rounding of computed data, not noise.
_NO_NOISE = 1e-5


def regress(
    misfit: Callable[[dict[str, float]], Array],
    guess: dict[str, float],
    bounds: Mapping[str, tuple[float, float]],
    along_curve: Array,
) -> Estimates:
    """Minimise the squares of `misfit`. Parameters with `bounds` are positive scales.

    The covariance is the leave-one-out sandwich, widened by the autocorrelation of the residuals:
    in time, which shows drift, or in the order `along_curve`, which shows a wrong model.
    """
    from scipy.optimize import least_squares

    names = list(guess)
    logged = np.array([name in bounds for name in names])
    low, high = np.array([np.log(bounds[n]) if n in bounds else (-np.inf, np.inf) for n in names]).T

    def named(point: Array) -> dict[str, float]:
        values = np.where(logged, np.exp(point * logged), point)
        return dict(zip(names, values.tolist(), strict=True))

    start = np.array([math.log(v) if n in bounds else v for n, v in guess.items()]).clip(low, high)
    best = least_squares(
        lambda point: misfit(named(point)), start, "3-point", (low, high),
        x_scale="jac", max_nfev=_MOST_EVALUATIONS,
    )  # fmt: skip
    values, residuals = named(best.x), best.fun
    bounded = np.minimum(best.x - low, high - best.x) < 1e-3
    rates = np.where(logged, list(values.values()), 1.0)
    together = max(_correlated_points(residuals), _correlated_points(residuals[along_curve]))
    covariance = np.full((len(names), len(names)), np.nan)
    inner = _sandwich(best.jac[:, ~bounded] / rates[~bounded], residuals)
    covariance[np.ix_(~bounded, ~bounded)] = inner * together

    warnings = [] if best.success else ["the fit did not converge: fix a parameter"]
    for name, at_bound, error in zip(names, bounded, np.diag(covariance) ** 0.5, strict=True):
        if at_bound:
            warnings.append(
                f"{name} ended on its bound {values[name]:.3g}, so it is undetermined and has no "
                "standard error; the others assume that value: fix it, or change the force range"
            )
        elif not error < (0.3 * values[name] if name in bounds else np.inf):
            warnings.append(f"the data hardly determine {name}: fix it, or widen the force range")
    if together > _DRIFT_POINTS:
        warnings.append(
            f"the residuals run together over {together:.0f} points, from drift or a model that "
            "does not fit, and the errors are widened for it: check the plot and the force range"
        )
    variance = max(float(np.mean(residuals**2)), np.finfo(float).tiny)
    log_likelihood = -len(residuals) * (1 + math.log(2 * math.pi * variance)) / 2
    return Estimates(values, covariance, log_likelihood, len(residuals), warnings)


def _sandwich(jacobian: Array, residuals: Array) -> Array:
    scales = np.linalg.norm(jacobian, axis=0)
    with np.errstate(all="ignore"):
        left, singular, right = np.linalg.svd(np.nan_to_num(jacobian / scales), full_matrices=False)
        influence = (left / singular) @ right / scales
        influence *= (residuals / (1 - (left**2).sum(1)))[:, None]
        return influence.T @ influence


def _correlated_points(residuals: Array) -> float:
    """How many neighbouring residuals count as one: their integrated autocorrelation."""
    spectrum = np.abs(np.fft.rfft(residuals, 2 * len(residuals))) ** 2
    products = np.fft.irfft(spectrum)[: len(residuals)]
    until_zero = products[: np.argmax(products <= 0) or len(products)]
    return float(2 * until_zero.sum() / products[0] - 1) if products[0] > _NO_NOISE**2 else 1.0
