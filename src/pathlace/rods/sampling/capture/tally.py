"""What independent replicates in one window say of the density, its error and its smoothness."""

import math
from dataclasses import dataclass

import numpy as np

from ....core.checks import Array
from .pairs import Hits
from .window import DEGREE, FACTORIALS, ORDERS, TOTAL_ORDER, Window

# The first term that the fit leaves out is predicted, not measured: allow for twice as much.
_BIAS_MARGIN = 2.0


@dataclass(frozen=True)
class Roughness:
    """Rates at which the log of the density changes with squared distance and misalignment."""

    radial: float
    angular: float

    def across(self, window: Window) -> tuple[float, float]:
        return self.radial * window.radius**2, self.angular * window.misalignment


def relative_bias(radial_terms: Array, angular_terms: Array) -> Array:
    """The terms that the fit leaves out, from the sizes (..., orders) of those on each axis."""
    return _BIAS_MARGIN * np.inner(radial_terms, angular_terms[..., ::-1])


def _rate(slopes: Array) -> Array:
    """The rates that fitted `slopes` may stand for.

    However thin a layer through the target is, its mean over spheres falls only as 1 / r, which
    fits a slope of -1.5. So a falling slope near that can hide any rate.
    """
    return np.abs(slopes) / np.clip(1 + slopes / 1.5, 0.1, 1.0)


class Tally:
    """Running sums over replicates that each try `pairs` pairs in `window`.

    Densities are in multiples of exp(`log_scale`), which follows the heaviest replicate.
    """

    def __init__(self, window: Window, pairs: float) -> None:
        self.window, self.pairs = window, pairs
        self.replicates = self.hits = self.candidates = self.thinning = 0
        self.log_scale = -math.inf
        self._squares = 0.0
        self._log_moments = np.zeros(2)
        self._sums = np.zeros(TOTAL_ORDER.size)
        self._products = np.zeros((TOTAL_ORDER.size, TOTAL_ORDER.size))

    def add(self, hits: Hits, log_scale: float) -> None:
        top = max(self.log_scale, log_scale)
        old, new = math.exp(self.log_scale - top), math.exp(log_scale - top) / self.pairs
        coefficients = new * self.window.coefficients(hits.histogram).ravel()
        self.log_scale = top
        self._sums = old * self._sums + coefficients
        self._products = old**2 * self._products + np.outer(coefficients, coefficients)
        self._squares = old**2 * self._squares + hits.squares * (new / self.window.volume) ** 2
        self._log_moments += log_scale, log_scale**2
        self.replicates += 1
        self.hits += hits.count
        self.candidates += hits.candidates
        self.thinning = max(self.thinning, hits.thinning)

    @property
    def level(self) -> float:
        """The mean density over the window."""
        return float(self._sums[0]) / self.replicates

    @property
    def shot_variance(self) -> float:
        """The variance that each coefficient would have if the hits were independent."""
        return self._squares / self.replicates**2

    @property
    def effective_replicates(self) -> float:
        return float(self._sums[0] ** 2 / self._products[0, 0]) if self.level else 0.0

    @property
    def log_variance(self) -> float:
        """The variance of the log scales. Resampling makes them about normal, or else equal."""
        mean, square = self._log_moments / self.replicates
        return max(float(square - mean**2), 0.0)

    def read(self, weights: Array) -> tuple[float, float]:
        """A weighted sum of the coefficients, and its standard error.

        The scatter of the replicates holds the reuse of every piece. It is widened for Student's
        t, and because a run tends to stop when it happens to be low. It is never taken to be less
        than the shot noise, or than the spread of the log scales implies: the heaviest replicates
        may be yet to come.
        """
        flat, count = weights.ravel(), self.replicates
        mean = flat @ self._sums / count
        scatter = (flat @ self._products @ flat / count - mean**2) / (count - 1)
        lognormal = mean**2 * math.expm1(min(self.log_variance, 50)) / count
        variance = max(scatter * (1 + 12 / count), self.shot_variance * (flat @ flat), lognormal)
        return float(mean), math.sqrt(variance)

    def roughness(self, expected: Roughness) -> Roughness:
        """The roughness nearest to `expected` that the coefficients allow."""
        if not self.level:
            return expected
        window = self.window
        # Scaled so, the coefficients of exp(x s + y t) are about x^i y^j.
        scales = np.outer(window.radial.leading * FACTORIALS, window.angular.leading * FACTORIALS)
        picks = np.diag(scales.ravel() / self.level)
        terms, noise = np.array([self.read(pick) for pick in picks]).T.reshape(2, *scales.shape)
        slopes, slack = terms[[1, 0], [0, 1]], noise[[1, 0], [0, 1]]
        bounds = _rate(slopes - slack), _rate(slopes + slack)
        least = np.where(np.abs(slopes) > slack, np.minimum(*bounds), 0.0)
        rates = np.clip(expected.across(window), least, np.maximum(*bounds))

        # Slopes can cancel, so higher terms that stand clear of their noise overrule them.
        clear = np.where(TOTAL_ORDER <= DEGREE + 1, np.abs(terms) - 3 * noise, 0).clip(0)
        for axis, along in enumerate((clear[:, 0], clear[0])):
            rates[axis] = max(rates[axis], *along[1:] ** (1 / ORDERS[1:]), 1e-6)
        predicted = np.outer(rates[0] ** ORDERS, rates[1] ** ORDERS)
        rates *= max(1.0, ((clear / predicted) ** (1 / TOTAL_ORDER.clip(1))).max())
        return Roughness(rates[0] / window.radius**2, rates[1] / window.misalignment)

    def bias(self, roughness: Roughness) -> float:
        """The size of what the fit leaves out."""
        x, y = roughness.across(self.window)
        terms = self.window.radial.term_sizes(x), self.window.angular.term_sizes(y)
        return self.level * float(relative_bias(*terms))
