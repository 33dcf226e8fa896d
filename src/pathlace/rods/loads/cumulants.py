"""The logarithm of a pulled model's partition function, with its derivatives and their errors."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ...core.checks import Array
from ...core.effort import Effort

# A level that costs less than this many nominal seconds is done even when rtol is already met.
_CHEAP = 0.05
_AFFORDABLE = 10.0
_ENOUGH = 1e-8
# Two levels can agree by chance, so no level is trusted to gain more than this on the last.
_FASTEST_GAIN = 0.03

# The nominal seconds that a level will take, and the job that gives its values and their rounding.
Level = tuple[float, Callable[[], tuple[Array, float]]]


@dataclass(frozen=True, eq=False)
class Cumulants:
    """`values` is log Z alone, or log Z and the mean and the variance of the extension."""

    values: Array
    errors: Array
    method: str
    warnings: list[str] = field(default_factory=list)

    @property
    def error(self) -> float:
        """The relative error of Z; with moments, the worst of the three against its own size."""
        if not np.isfinite([self.values, self.errors]).all():
            return np.inf
        if len(self.values) == 1:
            return float(self.errors[0])
        log_z, mean, variance = np.abs(self.values)
        # A rigid chain has no variance to compare with.
        variance += 1e-10 * mean**2 + np.finfo(float).tiny
        return float(np.max(self.errors / [max(log_z, 1.0), max(mean, variance**0.5), variance]))


def refined(levels: Iterable[Level], method: str, effort: Effort) -> Cumulants | None:
    """The best of ever finer `levels`, each with its change from the one before as its error."""
    best, previous, earlier_change = None, None, np.zeros(1)
    for work, job in levels:
        error = np.inf if best is None else best.error
        if error < _ENOUGH or work > (_CHEAP if error <= effort.rtol else _AFFORDABLE):
            break
        if best is not None and effort.out_of_time:
            break
        with np.errstate(all="ignore"):  # a coarse level may give Z < 0, and so NaN
            values, rounding = job()
            if previous is not None:
                change = np.abs(values - previous)
                errors = np.maximum(change, _FASTEST_GAIN * earlier_change) + 1e-11 * np.abs(values)
                earlier_change = change
                errors[0] += rounding
                found = Cumulants(values, errors, method)
                if found.error < error:
                    best = found
                elif error <= effort.rtol:  # rounding has taken over
                    break
        previous = values
    return best
