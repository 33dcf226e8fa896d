"""Choose the size of a replicate and the window that reach a given error for the least work."""

from dataclasses import dataclass, replace

import numpy as np

from ....core.checks import Array
from .pairs import CROWD_LIMIT, search_work
from .tally import Roughness, Tally, relative_bias
from .window import DEGREE, NARROWEST, TOTAL_ORDER, WIDEST_ANGLE, Window

# Fewer replicates tell their own scatter too poorly.
LEAST_REPLICATES = 32
# A window may shrink a long way at once, but it grows only a little past what has been seen.
_FACTORS = 2.0 ** (np.array([0, 3, 2, 1, -1, -2, -3, -4, -6, -8, -12, -16]) / 4)
# The fit is not believed where more than this share of the density is left out.
_MOST_BIAS = 0.25
# Replicates whose logs vary more are skewed, and larger ones are better.
_MOST_LOG_VARIANCE = 0.05


@dataclass(frozen=True)
class Plan:
    """Replicates of `size` chains or halves, caught in `window`."""

    size: int
    window: Window


@dataclass(frozen=True)
class Course:
    """A `plan`, and how many more `replicates` it needs, of `replicate_work` each."""

    plan: Plan
    replicates: float
    replicate_work: float

    @property
    def work(self) -> float:
        return self.replicates * self.replicate_work


class Forecast:
    """The error and the work of other plans, scaled from the `tally` of the present `plan`.

    The variance has two parts: shot noise, which falls with the number of hits, and the reuse of
    halves, which falls with the size. A replicate tries size^`power` pairs, and drawing its poses
    takes `draw_work`. Without a `roughness`, the window is a plain one and stays as it is.
    Arrays are (size, radius, angle); their first entry is the present plan.
    """

    def __init__(
        self,
        plan: Plan,
        tally: Tally,
        roughness: Roughness | None,
        draw_work: float,
        power: int,
        largest: int,
    ) -> None:
        window, self._done = plan.window, tally.replicates
        factors = _FACTORS if roughness else _FACTORS[:1]
        radii = np.maximum(window.radius * factors, window.ball or NARROWEST)
        angles = np.clip(window.angle * factors, NARROWEST, max(window.angle, WIDEST_ANGLE))
        self._plan, self._radii = plan, radii
        self._angles = angles[:1] if window.match == "position" else angles
        radial = [replace(window, radius=radius) for radius in self._radii]
        angular = [replace(window, angle=angle) for angle in self._angles]
        self._growths = 2 ** np.arange(max(largest // plan.size, 1).bit_length())
        growth = self._growths[:, None, None].astype(float)

        degree = DEGREE if roughness else 0
        gains = (
            np.array([w.radial.at_target**2 for w in radial])
            @ (degree >= TOTAL_ORDER)
            @ np.array([w.angular.at_target**2 for w in angular]).T
        )
        crowding = growth**power * (self._radii[:, None] / window.radius) ** 3
        catch = crowding * np.array([w.angular.volume for w in angular]) / window.angular.volume
        thinning = np.full(catch.shape, float(tally.thinning))
        thinning[0, 0, 0] = 1  # as measured; other plans would try every pair
        candidates = crowding * thinning * tally.candidates / self._done
        hits = catch * thinning * tally.hits / self._done
        self._work = draw_work * growth + search_work(candidates, hits)

        shot, reuse, level = self._noise(tally, degree, gains[0, 0])
        self._variance = shot * gains / (catch * thinning) + reuse / growth
        self._bias = np.zeros(gains.shape)
        if roughness:
            x = [w.radial.term_sizes(roughness.across(w)[0]) for w in radial]
            y = [w.angular.term_sizes(roughness.across(w)[1]) for w in angular]
            self._bias = level * relative_bias(np.array(x), np.array(y))
        crowded = candidates > CROWD_LIMIT * growth * plan.size
        crowded[0, 0, 0] = False
        skewed = (tally.log_variance / growth > _MOST_LOG_VARIANCE) & (growth < growth.max())
        self._variance[crowded | skewed | (self._bias > max(_MOST_BIAS, self._bias.min()))] = np.inf

    @staticmethod
    def _noise(tally: Tally, degree: int, gain: float) -> tuple[float, float, float]:
        """A replicate's variances from shot noise and reuse, and its level, against the density."""
        count = tally.replicates
        if not tally.level:
            return 3.0 * count, 0.0, 1.0  # as if a third of a hit had been due
        value, error = tally.read(tally.window.reading(degree))
        density = np.clip(tally.level, value - 2 * error, value + 2 * error).clip(tally.level / 10)
        # The fit amplifies shot noise by `gain`, and reuse hardly at all. Copies of a pose hit
        # together, which makes more shot noise than the count of hits suggests.
        plain = tally.read(tally.window.reading(0))[1] ** 2
        amplified = (error**2 - plain) / (gain - 1) if gain > 2 else 0.0
        shot = max(tally.shot_variance, min(amplified, plain))
        reuse = max(plain - shot, error**2 - gain * shot)
        return count * shot / density**2, count * max(reuse, 0) / density**2, tally.level / density

    def least_error(self, work: float) -> float:
        """The smallest relative error that any plan would reach with so much `work`."""
        return float(np.sqrt(self._variance * self._work / work + self._bias**2).min())

    def best(self, rtol: float) -> Course:
        """The cheapest way on to `rtol`."""
        room = np.broadcast_to(rtol**2 - self._bias**2, self._variance.shape)
        replicates = np.divide(self._variance, room, np.full(room.shape, np.inf), where=room > 0)
        replicates = np.maximum(replicates, LEAST_REPLICATES)
        replicates[0, 0, 0] = max(replicates[0, 0, 0] - self._done, 0)
        work: Array = replicates * self._work
        # A change discards the tally on the word of a forecast, so it must promise a clear gain.
        handicap = np.full(work.shape, 1.4)
        handicap[0, 0, 0] = 1
        place = i, j, k = np.unravel_index(np.argmin(work * handicap), work.shape)
        plan = self._plan
        if any(place):
            window = replace(
                plan.window, radius=float(self._radii[j]), angle=float(self._angles[k])
            )
            plan = Plan(plan.size * int(self._growths[i]), window)
        return Course(plan, float(replicates[place]), float(self._work[place]))
