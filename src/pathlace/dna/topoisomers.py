"""The J-factor of a ligated circle, split by linking number."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.result import Result, scientific
from ..rods.ensemble import Ensemble
from .topology import linking_number

_COUNTED_LOOPS, _COUNTED_STEPS = 2000, 5_000_000


@dataclass(frozen=True)
class Topoisomer:
    """The circles of one linking number: their J-factor in mol/L, and their `fraction` of all.

    `log_stderr` is None for a method that has no error estimate.
    """

    link: int
    log_value: float
    log_stderr: float | None
    fraction: float

    @property
    def value(self) -> float:
        return math.exp(self.log_value)

    @property
    def stderr(self) -> float | None:
        return None if self.log_stderr is None else math.exp(self.log_stderr)

    def __repr__(self) -> str:
        error = "" if self.log_stderr is None else f" +- {scientific(self.log_stderr, 2)}"
        return f"<Lk {self.link}: {scientific(self.log_value)}{error} M, {self.fraction:.1%}>"


def loops_to_count(length: int, method: str) -> int:
    """How many loops `method` should return so that their links can be counted."""
    samples_blindly = method in ("auto", "direct", "half-molecule")
    return min(_COUNTED_LOOPS, _COUNTED_STEPS // length) if samples_blindly else 0


def with_topoisomers(result: Result, from_loops: bool) -> Result:
    """`result` with `details["topoisomers"]`: from its minimizers, or else `from_loops`."""
    if result.minimizers:
        found = _from_minimizers(result)
    elif from_loops and result.details.get("configurations"):
        found = _from_loops(result, result.details["configurations"])
    else:
        return result
    return replace(result, details=result.details | {"topoisomers": found})


def _from_minimizers(result: Result) -> list[Topoisomer]:
    """Add up the minimizers' shares by the link of their paths, which is noted in each."""
    shares: dict[int, list[tuple[float, float]]] = {}
    for minimizer in result.minimizers:
        link = minimizer.details["link"] = linking_number(minimizer.path)
        # A share that was not sampled by itself has the relative error of the whole.
        error = minimizer.details.get("log_stderr")
        if error is None and result.log_stderr is not None:
            error = result.log_stderr + minimizer.log_value - result.log_value
        shares.setdefault(link, []).append((minimizer.log_value, error or -math.inf))
    topoisomers = []
    for link, parts in sorted(shares.items()):
        value, variance = np.logaddexp.reduce(np.multiply(parts, [1, 2])).tolist()
        error = None if result.log_stderr is None else variance / 2
        if value > -math.inf:
            topoisomers.append(Topoisomer(link, value, error, math.exp(value - result.log_value)))
    return topoisomers


def _from_loops(result: Result, loops: Ensemble) -> list[Topoisomer]:
    """Share the answer out by the weights of sampled `loops`, which may be only nearly closed."""
    links = np.array([linking_number(loops[k]) for k in range(len(loops))])
    topoisomers = []
    for link in np.unique(links[loops.weights > 0]).tolist():
        fraction = float(loops.weights @ (links == link))
        spread = float(np.linalg.norm(loops.weights * ((links == link) - fraction)))
        error = math.hypot(spread, fraction * result.relative_error)
        value = result.log_value + math.log(fraction)
        topoisomers.append(Topoisomer(link, value, result.log_value + math.log(error), fraction))
    return topoisomers
