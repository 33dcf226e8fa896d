"""The logarithm of a pulled model's partition function, with its derivatives and their errors."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import numpy as np

from ...core.checks import Array
from ...core.effort import Effort

# A level that costs less than this many nominal seconds is done even when rtol is already met.
_CHEAP = 0.05
_AFFORDABLE = 10.0
_ENOUGH, _SETTLED = 1e-8, 0.01
# Two levels can agree by chance, so a gain faster than this is doubted, up to tenfold.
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
        """The relative error of Z; with moments, the worst of log Z, the mean and the spread."""
        if not np.isfinite([self.values, self.errors]).all():
            return np.inf
        if len(self.values) == 1:
            return float(self.errors[0])
        log_z, mean, variance = np.abs(self.values)
        # A rigid chain has no variance to compare with.
        variance += 1e-10 * mean**2 + np.finfo(float).tiny
        return float(
            np.max(self.errors / [max(log_z, 1.0), max(mean, variance**0.5), 2 * variance])
        )


def refined(levels: Iterable[Level], effort: Effort) -> Cumulants | None:
    """The last of ever finer `levels`, with its change from the one before as its error.

    Levels that have not settled to 1 % say nothing, not even their error, and give None.
    """
    found, error, previous, earlier_change = None, np.inf, None, np.zeros(1)
    for work, job in levels:
        met = error <= min(effort.rtol, _SETTLED)
        if error < _ENOUGH or work > (_CHEAP if met else _AFFORDABLE):
            break
        if effort.out_of_time and work > (_CHEAP if error <= _SETTLED else 10 * _CHEAP):
            break
        with np.errstate(all="ignore"):  # a coarse level may give Z < 0, and so NaN
            values, rounding = job()
            if previous is not None:
                change = np.abs(values - previous)
                errors = np.fmin(np.maximum(change, _FASTEST_GAIN * earlier_change), 10 * change)
                errors += 1e-11 * np.abs(values)
                errors[0] += rounding
                finer, earlier_change = Cumulants(values, errors, "transfer"), change
                if error <= _SETTLED and finer.error > error and rounding > change[0] / 100:
                    break  # from here on, rounding only grows
                found, error = finer, finer.error
        previous = values
    return found if error <= _SETTLED else None
