"""The exact density of one transition, from bridges along each of its minimizers."""

import math

import numpy as np

from ...core.checks import Array
from ...core.effort import Effort
from ...core.errors import ComputationError
from ...core.result import Result
from ...core.weights import Weights
from ..dynamics import Diffusion
from ..laplace import Laplace
from .bridges import Bridge
from .proposals import MOST_STEPS, Proposals
from .tilt import Tilt

_FIRST_PATHS, _MOST_PATHS = 2000, 8000
_SECONDS_PER_KICK = 2e-7
# The error of a mean is itself reliable only from about this many effective paths.
_FEWEST_EFFECTIVE = 200
# Weights whose effective number is above this share of their count need no tilt.
_EVEN = 0.6
_LEAST_SHARE = math.log(1e-5)
_LANDING_ERROR = 1e-4

_Level = tuple[Proposals, dict[int, Bridge]]


class _Stratum:
    """The paths along minimizer j, each taken at two step sizes with the same Wiener path."""

    def __init__(self, levels: list[_Level], j: int, tilt: Tilt | None = None) -> None:
        self._levels, self._j, self.tilt = levels, j, tilt
        self.weights = Weights()
        self.lost = 0
        self._unit, self._change, self._squared_change = -math.inf, 0.0, 0.0

    def improved(self, random: np.random.Generator) -> "_Stratum":
        """A fresh stratum with a tilt, if this one has none and its weights are uneven."""
        if self.tilt or self.weights.effective_size > _EVEN * self.weights.count:
            return self
        proposals, bridges = self._levels[0]
        tilt = proposals.tilt(self._j, bridges[self._j], random)
        return _Stratum(self._levels, self._j, tilt) if tilt else self

    def sample(self, random: np.random.Generator) -> int:
        """Add a round of paths, and return how many kicks that took."""
        paths = min(max(_FIRST_PATHS, self.weights.count // 2), _MOST_PATHS)
        normals, log_weights = self._levels[1][0].normals(paths, self.tilt, random)
        paired = (normals[::2] + normals[1::2]) / math.sqrt(2)
        coarse, fine = (
            proposals.weigh(self._j, bridges, draws)
            for (proposals, bridges), draws in zip(self._levels, (paired, normals), strict=True)
        )
        self._add(log_weights + coarse, log_weights + fine)
        return normals.size

    @property
    def promise(self) -> float:
        """The logarithm of the variance that one more path would remove."""
        error = min(self.weights.relative_error, 1.0) + 1e-9
        return 2 * self.weights.log_mean + math.log(error**2 / self.weights.count)

    def _add(self, coarse: Array, fine: Array) -> None:
        self.lost += int(np.isnan(fine).sum())
        coarse, fine = (np.where(np.isnan(x), -np.inf, x) for x in (coarse, fine))
        self.weights.add(fine)
        unit = max(self._unit, coarse.max(), fine.max())
        if unit > -math.inf:
            change, rescale = (
                np.exp(fine - unit) - np.exp(coarse - unit),
                math.exp(self._unit - unit),
            )
            self._change = self._change * rescale + change.sum()
            self._squared_change = self._squared_change * rescale**2 + (change**2).sum()
            self._unit = unit

    def change(self, log_total: float) -> tuple[float, float]:
        """What halving the step did to the mean, and the error of that, over exp(log_total)."""
        count = self.weights.count
        scale = math.exp(min(self._unit - log_total, 100.0)) / count
        spread = math.sqrt(max(self._squared_change - self._change**2 / count, 0.0))
        return scale * self._change, scale * spread


class BridgeSampler:
    """Estimates the integral over the paths of `member`, round by round (see `effort.Sampler`).

    The error has three parts: that of the mean, the whole change from halving the step, and the
    share of paths that were lost. The step is halved until its part is small.
    """

    def __init__(
        self, found: Laplace, member: int, process: Diffusion, effort: Effort, stream: int
    ) -> None:
        self._effort, self._random = effort, effort.generator(stream, member)
        shares = found.log_shares[member] - found.log_values[member]
        count = shares > _LEAST_SHARE
        paths = found.branches.paths[found.table[member, count]]
        transition = found.transitions[np.array([member])]
        self._proposals = Proposals(transition, process, paths, shares[count])
        self._styles = [self._proposals.best_style(j, self._random) for j in range(len(paths))]
        self._restart([None] * len(paths))
        # Across a jump or a kink the order can fall to one half.
        self._caution = 2.0 if transition.model.switches.depend_on_state else 1.0
        self.work = 0.0

    @property
    def samples(self) -> int:
        return sum(stratum.weights.count for stratum in self._strata)

    def advance(self) -> None:
        if self.work and (halvings := self._halvings_needed()):
            for _ in range(halvings):
                self._proposals = self._proposals.finer
            self._restart([stratum.tilt for stratum in self._strata])
        chosen = [stratum for stratum in self._strata if not stratum.weights.count]
        if not chosen:
            j = self._strata.index(max(self._unsure() or self._strata, key=lambda s: s.promise))
            self._strata[j] = self._strata[j].improved(self._random)
            chosen = [self._strata[j]]
        self.work += _SECONDS_PER_KICK * sum(stratum.sample(self._random) for stratum in chosen)

    def work_needed(self, rtol: float) -> float:
        if self._log_total == -math.inf:
            return 0.0
        sampling, step, lost = self._errors()
        if self._halvings_needed() or self._unsure():
            return self.work
        # Where lost paths or the step rule out rtol, stop once they dominate the error.
        floor = math.hypot(lost, step * self._at_finest, _LANDING_ERROR)
        goal = max(rtol, 1.1 * floor)
        return self.work * max((math.hypot(sampling, step, lost) / goal) ** 2 - 1, 0.0)

    def result(self) -> Result:
        if self._log_total == -math.inf:
            raise ComputationError("no sampled path reached the end: use method='laplace'")
        sampling, step, lost = self._errors()
        # Richardson's correction for order two; the stated error covers order one.
        log_value = self._log_total + float(np.clip(self._step_change()[0] / 3, -1, 1))
        warnings = []
        if self._unsure():
            warnings.append(
                "a few paths carry most of the weight, so the value may be too low and its error "
                "too small: raise time_limit, or shorten the time"
            )
        if lost > 0.7 * self._effort.rtol:
            warnings.append(
                "many sampled paths left the model's domain or could not reach the end, which "
                "widens the error: extend the model's formulas, as with sqrt(max(x, 0))"
            )
        details = {
            "samples": self.samples,
            "steps": self._proposals.finer.steps,
            "step_error": step,
            "lost": lost,
        }
        log_stderr = log_value + math.log(math.hypot(sampling, step, lost, _LANDING_ERROR))
        return Result(log_value, "importance", log_stderr, warnings=warnings, details=details)

    def _restart(self, tilts: list[Tilt | None]) -> None:
        levels = [(x, x.bridges(self._styles)) for x in (self._proposals, self._proposals.finer)]
        self._strata = [_Stratum(levels, j, tilt) for j, tilt in enumerate(tilts)]

    @property
    def _log_total(self) -> float:
        return float(np.logaddexp.reduce([s.weights.log_mean for s in self._strata]))

    @property
    def _at_finest(self) -> bool:
        return 4 * self._proposals.steps > MOST_STEPS

    def _shares(self) -> Array:
        return np.exp([s.weights.log_mean - self._log_total for s in self._strata])

    def _unsure(self) -> list[_Stratum]:
        """The strata that matter, and whose errors cannot be trusted yet."""
        return [
            stratum
            for stratum, share in zip(self._strata, self._shares(), strict=True)
            if share > self._effort.rtol / 2
            and (stratum.weights.heavy_tailed or stratum.weights.effective_size < _FEWEST_EFFECTIVE)
        ]

    def _step_change(self) -> tuple[float, float]:
        changes, errors = np.transpose([s.change(self._log_total) for s in self._strata])
        return float(changes.sum()), float(np.linalg.norm(errors))

    def _errors(self) -> tuple[float, float, float]:
        """The relative errors from sampling, from the step, and from lost paths."""
        shares = self._shares()
        spreads = [min(s.weights.relative_error, 1.0) for s in self._strata]
        lost = np.array([s.lost / max(s.weights.count - s.lost, 1) for s in self._strata])
        missing = np.maximum(shares, np.exp(self._proposals.log_shares) / (1 + lost)) @ lost
        return (
            float(np.linalg.norm(shares * spreads)),
            self._caution * math.hypot(*self._step_change()),
            float(missing),
        )

    def _halvings_needed(self) -> int:
        change, error = self._step_change()
        excess = self._caution * (abs(change) - 2 * error) / (self._effort.rtol / 2)
        if excess <= 1 or self._at_finest:
            return 0
        room = math.log2(MOST_STEPS / (2 * self._proposals.steps))
        return int(min(math.ceil(math.log(excess, 4)), room, 3))
