"""The one kind of result that every density and J-factor comes back as."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .errors import InputError
from .notices import with_warnings

# A float, or an array with one entry per end point.
Values = Any


def _exp(logarithm: Values) -> Values:
    with np.errstate(over="ignore"):
        value = np.exp(logarithm)
    return value if np.ndim(value) else float(value)


def scientific(log_value: float, digits: int = 4) -> str:
    """Format exp(log_value), also where it is beyond the range of a float."""
    if not math.isfinite(log_value) or abs(log_value) < 700:
        return f"{_exp(log_value):.{digits}g}"
    exponent, fraction = divmod(log_value / math.log(10), 1)
    return f"{10**fraction:.{digits}g}e{exponent:+.0f}"


@dataclass(frozen=True, eq=False)
class Minimizer:
    """A locally most likely path, with its share of the answer.

    `energy` is the elastic energy in kT, or the action. `path` has a `plot(ax)` method.
    """

    energy: Values
    log_value: Values
    path: Any = field(repr=False)
    zero_modes: int = 0
    details: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def value(self) -> Values:
        return _exp(self.log_value)


@dataclass(frozen=True, eq=False)
class Result:
    """A density, its error against the true density, and every reason to doubt it.

    The value and the error are kept as logarithms, so that neither is lost to underflow.
    `log_stderr` is None for a method that has no error estimate. `details` holds the method's own
    diagnostics by name.
    """

    log_value: Values
    method: str
    log_stderr: Values | None = None
    minimizers: list[Minimizer] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    unit: str = ""

    @property
    def value(self) -> Values:
        return _exp(self.log_value)

    @property
    def stderr(self) -> Values | None:
        return None if self.log_stderr is None else _exp(self.log_stderr)

    @property
    def relative_error(self) -> Values:
        """stderr / value: infinite where there is no estimate, zero for an exact zero."""
        if self.log_stderr is None:
            return math.inf
        with np.errstate(invalid="ignore"):
            ratio = np.subtract(self.log_stderr, self.log_value)
        return _exp(np.where(np.isneginf(self.log_stderr), -np.inf, ratio))

    def scaled(self, log_factor: float, relative_error: float = 0.0) -> "Result":
        """This result times a factor that has an independent `relative_error` of its own."""
        log_stderr = self.log_stderr
        if log_stderr is not None:
            if relative_error > 0:
                added = self.log_value + math.log(relative_error)
                log_stderr = np.logaddexp(2 * log_stderr, 2 * added) / 2
            log_stderr = log_stderr + log_factor
        details = dict(self.details)
        if "upper_bound" in details:
            details["upper_bound"] *= _exp(log_factor)
        return replace(
            self,
            log_value=self.log_value + log_factor,
            log_stderr=log_stderr,
            details=details,
            minimizers=[replace(m, log_value=m.log_value + log_factor) for m in self.minimizers],
        )

    def warned(self, *warnings: str) -> "Result":
        """This result with more `warnings`, none twice."""
        return replace(self, warnings=list(dict.fromkeys([*self.warnings, *warnings])))

    def plot(self, ax: Any = None) -> Any:
        """Draw the most likely path on the Matplotlib axes `ax`, and return them."""
        if not self.minimizers:
            raise InputError(
                f"method {self.method!r} finds no path to draw: use 'laplace' or 'importance'"
            )
        return self.minimizers[0].path.plot(ax)

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        if np.ndim(self.log_value):
            text = f"{' x '.join(map(str, np.shape(self.log_value)))} values"
        else:
            text = scientific(self.log_value)
            if self.log_stderr is not None:
                text += f" +- {scientific(self.log_stderr, 2)}"
        head = f"<Result {f'{text} {self.unit}'.strip()} by {self.method}>"
        return with_warnings(head, self.warnings)
