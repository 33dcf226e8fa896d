"""The replicates of one plan, and the result that they give."""

import math
from dataclasses import replace

from ....core.result import Result
from .planning import LEAST_REPLICATES, Forecast, Plan
from .replicate import Replicate
from .tally import Roughness, Tally
from .window import DEGREE


class Stage:
    """Replicates by `plan`, in a `plain` window or in one whose bias is removed.

    A replicate tries size^`power` chains, and no size may exceed `largest`.
    """

    def __init__(
        self, plan: Plan, roughness: Roughness, plain: bool, power: int, largest: int
    ) -> None:
        self.plan, self.roughness, self.plain = plan, roughness, plain
        self._power, self._largest = power, largest
        self.tally = Tally(plan.window, float(plan.size) ** power)
        self.work, self._independent = 0.0, 0

    def add(self, replicates: list[Replicate]) -> None:
        for replicate in replicates:
            self.tally.add(replicate.hits, replicate.log_scale)
            self.work += replicate.work
            self._independent += replicate.independent
        self.roughness = self.tally.roughness(self.roughness)
        self.forecast = Forecast(
            self.plan,
            self.tally,
            None if self.plain else self.roughness,
            replicates[0].draw_work,
            self._power,
            self._largest,
        )

    @property
    def trusted(self) -> bool:
        """Whether enough replicates count for their scatter to be known."""
        enough = self.tally.replicates >= LEAST_REPLICATES
        return enough and self.tally.effective_replicates >= LEAST_REPLICATES / 2

    @property
    def relative_error(self) -> float:
        """The part of the error that more work can reduce, against the value."""
        value, noise, bias = self._estimate()
        return math.hypot(noise, 0.0 if self.plain else bias) / value if value else math.inf

    def _estimate(self) -> tuple[float, float, float]:
        """The value, its standard error and its bias, in the units of the tally."""
        tally, window = self.tally, self.plan.window
        if self.plain:
            value, noise = tally.read(window.reading(0))
            shifts = [
                tally.read(window.reading(k) - window.reading(0)) for k in range(DEGREE, 0, -1)
            ]
            return value, noise, next((abs(s) for s, doubt in shifts if abs(s) > 3 * doubt), 0.0)
        value, noise = tally.read(window.reading(DEGREE))
        bias = tally.bias(self.roughness)
        if value < math.hypot(noise, bias):  # the fit says nothing, and may be negative
            return tally.level, noise, max(bias, tally.level)
        return value, noise, bias

    def result(self, method: str, unit: float) -> Result:
        """The density, for a chain whose lengths were divided by `unit`."""
        tally, window = self.tally, self.plan.window
        details = {
            "hits": tally.hits,
            "replicates": tally.replicates,
            "window": (
                None if window.match == "position" else math.tan(window.angle / 2),
                window.radius * unit,
            ),
        }
        if not tally.level:
            # The rule of three, for 95 %. Chains that share pieces do not count as further trials.
            log_bound = math.log(3 / (self._independent * window.volume)) - 3 * math.log(unit)
            empty = Result(-math.inf, method, log_bound, details=details)
            return replace(empty, details={**details, "upper_bound": empty.stderr}).warned(
                "no sampled chain reached the end point, so the density is only bounded above, "
                "by its stated error: raise time_limit, or use method 'importance'"
            )

        value, noise, bias = self._estimate()
        log_scale = tally.log_scale - 3 * math.log(unit)
        log_error = math.log(math.hypot(noise, bias)) + log_scale
        details["window_bias"] = bias / value
        result = Result(math.log(value) + log_scale, method, log_error, details=details)
        if self.plain and not window.ball:
            measured = f" by about {bias / value:.1%}" if bias else ""
            result = result.warned(
                f"a plain window biases the density{measured}: leave it out to have that removed"
            )
        if bias >= value:
            return result.warned(
                "the density is too small or too steep here to be resolved by a window, so the "
                "value is only its mean nearby: raise time_limit, or use method 'importance'"
            )
        few = tally.effective_replicates < min(tally.replicates, LEAST_REPLICATES) / 2
        if few or tally.log_variance > 1:
            result = result.warned(
                "a few rare chains dominate the estimate, so its error may be too small: "
                "raise time_limit, or use method 'importance'"
            )
        return result
