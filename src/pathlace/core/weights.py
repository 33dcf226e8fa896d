"""Running statistics of importance weights, in bounded memory."""

import math

import numpy as np

from .checks import Array

# Above this Pareto shape, the mean of the weights converges too slowly to trust its error.
HEAVY_TAIL = 0.7
_KEPT = 2048


class Weights:
    """The mean of independent weights, given by their logarithms; minus infinity is a zero."""

    def __init__(self) -> None:
        self.count = 0
        self._reference = -math.inf
        self._sum = self._squares = 0.0
        self._largest = np.empty(0)

    def add(self, log_weights: Array) -> None:
        self.count += log_weights.size
        positive = log_weights[log_weights > -np.inf]
        if not positive.size:
            return
        reference = max(self._reference, float(positive.max()))
        rescale, weights = math.exp(self._reference - reference), np.exp(positive - reference)
        self._sum = self._sum * rescale + float(weights.sum())
        self._squares = self._squares * rescale**2 + float((weights**2).sum())
        self._reference = reference
        self._largest = np.sort(np.concatenate([self._largest, positive]))[-_KEPT:]

    @property
    def log_mean(self) -> float:
        return self._reference + math.log(self._sum / self.count) if self._sum else -math.inf

    @property
    def effective_size(self) -> float:
        return self._sum**2 / self._squares if self._sum else 0.0

    @property
    def relative_error(self) -> float:
        """The standard error of the mean, over the mean."""
        if not self._sum or self.count < 2:
            return math.inf
        return math.sqrt(max(self.count / self.effective_size - 1, 0.0) / (self.count - 1))

    @property
    def tail_shape(self) -> float:
        """The Pareto shape of the largest weights: above 0.5 their variance may be infinite.

        It is the estimate of Zhang and Stephens (2009), on the largest 3 sqrt(count) weights.
        """
        size = min(int(3 * math.sqrt(self.count)), self.count // 5, len(self._largest) - 1)
        if size < 10:
            return math.inf
        top = np.exp(self._largest[-size - 1 :] - self._reference)
        excess = top[1:] - top[0]
        if excess[-1] < 1e-6 or excess[size // 4] <= 0:
            return 0.0 if top[0] > 1e-3 else math.inf
        grid = np.arange(1, 41) - 0.5
        rates = 1 / excess[-1] + (1 - np.sqrt(40 / grid)) / (3 * excess[size // 4])
        shapes = np.log1p(-rates[:, None] * excess).mean(1)
        likelihood = size * (np.log(-rates / shapes) - shapes - 1)
        posterior = np.exp(likelihood - likelihood.max())
        return float(np.log1p(-(posterior @ rates) / posterior.sum() * excess).mean())

    @property
    def heavy_tailed(self) -> bool:
        """Whether rare large weights make the error estimate too small to trust.

        The shape is blind to scale, so it counts only once a weight stands out from the mean.
        """
        stands_out = not self._sum or self._sum / self.count < 0.1
        return stands_out and self.tail_shape > HEAVY_TAIL
