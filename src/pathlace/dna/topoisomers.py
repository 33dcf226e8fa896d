"""The J-factor of a ligated circle, split by linking number."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.result import Result, scientific
from ..rods.ensemble import Ensemble
from ..rods.question import SAMPLERS
from ..rods.shape import Shape
from .topology import linking_number

_COUNTED_LOOPS, _COUNTED_STEPS = 2000, 5_000_000
_NOTABLE_SHARE = 0.01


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
    return min(_COUNTED_LOOPS, _COUNTED_STEPS // length) if method in ("auto", *SAMPLERS) else 0


def with_topoisomers(result: Result, asked: bool) -> Result:
    """`result` with `details["topoisomers"]`, where they come free or were `asked` for.

    A minimizer's share has its link, unless it comes so near itself that its fluctuations cross.
    """
    for minimizer in result.minimizers:
        minimizer.details["link"] = linking_number(minimizer.path)
    least = result.log_value + math.log(_NOTABLE_SHARE)
    crossing = any(m.log_value > least and _nears_itself(m.path) for m in result.minimizers)
    if result.minimizers and not crossing:
        found = _from_minimizers(result)
    elif asked and result.details.get("configurations"):
        found = _from_loops(result, result.details["configurations"])
    elif asked and crossing:
        found = _from_minimizers(result)
        result = result.warned(
            "the loop passes near itself, so part of each topoisomer has a link that differs by "
            "2: use method 'auto' to count them"
        )
    else:
        return result
    return replace(result, details=result.details | {"topoisomers": found})


def _nears_itself(ring: Shape) -> bool:
    """Whether some chord is under a third of its arc. On a circle the least is 2 / pi."""
    stride = max(len(ring.s) // 32, 1)
    points, count = ring.positions[:-1:stride], len(ring.s) - 1
    steps = np.abs(ring.s[:-1:stride, None] - ring.s[:-1:stride])
    edge = np.linalg.norm(np.diff(ring.positions, axis=0), axis=1).mean()
    chords = np.linalg.norm(points[:, None] - points, axis=2)
    return bool((3 * chords < edge * np.minimum(steps, count - steps)).any())


def _from_minimizers(result: Result) -> list[Topoisomer]:
    links = np.array([m.details["link"] for m in result.minimizers])
    values = np.array([m.log_value for m in result.minimizers])
    shares = np.exp(values - result.log_value)
    errors = np.array([m.details.get("relative_error", 0.0) for m in result.minimizers])
    # What the shares' own errors leave of the whole's, such as a bias, is common to them all.
    common = max(result.relative_error**2 - ((errors * shares) ** 2).sum(), 0.0)
    topoisomers = []
    for link in np.unique(links[values > -np.inf]).tolist():
        alike = links == link
        value = float(np.logaddexp.reduce(values[alike]))
        variance = common + ((errors[alike] * np.exp(values[alike] - value)) ** 2).sum()
        error = value + math.log(variance) / 2 if 0 < variance < math.inf else None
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
