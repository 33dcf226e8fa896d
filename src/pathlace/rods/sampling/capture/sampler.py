"""Estimate a density by counting the free chains that end in a window about the target."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from ....core.checks import Array, whole
from ....core.effort import Effort
from ....core.errors import InputError
from ....core.limits import within
from ....core.result import Result
from ...chain import Chain
from ...ensemble import Ensemble
from ...target import Target
from ..free.chains import FreeChains
from ..free.pools import Tree, cuts_of
from ..free.poses import POSITION, filled
from .opening import first_window, guessed_roughness, plain_window
from .planning import Plan
from .replicate import Replicate, catch, caught_steps
from .stage import Stage
from .window import NARROWEST, Window

KEPT_STEPS = 20_000_000

_ROUND_REPLICATES, _ROUND_WORK = 8, 1.0
# Kept chains miss the target by at most this angle, and this share of the chain's size.
_KEPT_ANGLE, _KEPT_GAP = 0.5, 0.1
SURVEY, _REPLICATE, _KEEP = range(3)  # the random streams


class Capture(ABC):
    """A `Sampler` of the density of `chain` at `target`, without the target's pull.

    It draws independent replicates by one plan, and starts afresh when a forecast finds a much
    better one. `window` = (zeta, xi) asks for the plain count of the ends with |tan(angle / 2)| <
    zeta and a distance under xi. `keep` asks for about so many of the chains that were caught.
    `samples` counts the chains, or the pairs of halves, drawn so far.
    """

    method: ClassVar[str]
    trusted: ClassVar[bool] = True  # every bias of a window shrinks with more work

    def __init__(
        self, chain: Chain, target: Target, effort: Effort, window: Any = None, keep: int = 0
    ) -> None:
        if target.match == "nothing":
            raise InputError(f"method {self.method!r} needs an end position")
        self.target, self.effort, self.keep = target, effort, whole(keep, "keep", 0)
        within(self.keep * len(chain), KEPT_STEPS, "keep times the number of steps")
        self.free, self.cuts = FreeChains(chain), cuts_of(chain)
        self.plain = None if window is None else plain_window(window, target, self.free.unit)
        self.samples, self.work = 0, 0.0
        self._stage: Stage | None = None
        self._drawn = 0

    @property
    @abstractmethod
    def power(self) -> int:
        """A replicate tries size^power chains."""

    @property
    @abstractmethod
    def sizes(self) -> tuple[int, int, int]:
        """The least size of a replicate, that of the pilot's, and the largest: powers of two."""

    @abstractmethod
    def draw(self, size: int, generator: np.random.Generator) -> Tree:
        """A pool of `size` whole chains, or one of each half."""

    @property
    def stretch(self) -> float:
        """The tension that leads chains to the target, in kT over the length of the chain."""
        return 0.0

    @cached_property
    def free_ends(self) -> Array:
        """The end poses (8, k) of a few free chains, which show their scales."""
        tree = Tree(self.free, self.cuts, 64, self.effort.generator(SURVEY, 0))
        self.work += tree.grow(1, 1024).work
        return filled(tree.pools)[0].astype(float)

    def advance(self) -> None:
        stage, count = self._next_round(self._stage) if self._stage else self._pilot()
        keys = range(self._drawn, self._drawn + count)
        self._drawn += count

        def job(key: int) -> Replicate | None:
            if self._stage and self.effort.out_of_time:
                return None
            tree = self.draw(stage.plan.size, self.effort.generator(_REPLICATE, key))
            return catch(tree, self.target, stage.plan.window)

        done = [replicate for replicate in self.effort.map(job, keys) if replicate]
        self.samples += stage.plan.size * len(done)
        self.work += sum(replicate.work for replicate in done)
        if done and stage.tally.replicates + len(done) >= _ROUND_REPLICATES:
            stage.add(done)
            self._stage = stage

    def work_needed(self, rtol: float) -> float:
        stage = self._started()
        if stage.trusted and stage.relative_error <= rtol:
            return 0.0
        return max(stage.forecast.best(rtol).work, stage.work / stage.tally.replicates)

    def result(self) -> Result:
        stage = self._started()
        result = stage.result(self.method, self.free.unit)
        result.details["samples"] = self.samples
        if not self.keep or not stage.tally.hits:
            return result
        result.details["configurations"] = kept = self._configurations(stage)
        if len(kept) < self.keep / 2:
            return result.warned(
                f"only {len(kept)} configurations were caught: lower rtol to sample for longer, "
                "or use method 'importance'"
            )
        return result

    def _started(self) -> Stage:
        while self._stage is None:
            self.advance()
        return self._stage

    def _pilot(self) -> tuple[Stage, int]:
        least, size, largest = self.sizes
        tree = self.draw(size, self.effort.generator(SURVEY, 1))
        roughness = guessed_roughness(self.free.chain, self.target, self.free_ends, self.stretch)
        window = self.plain or first_window(self.target, self.free.unit, roughness)
        # Where hits are plentiful, narrow the window, which is cheaper and truer, or draw fewer.
        trial = catch(tree, self.target, window)
        self.work += trial.work
        crowd = max(trial.hits.thinning * (trial.work / trial.draw_work - 1), 1.0)
        narrowest = window.radius if self.plain else window.ball or NARROWEST
        radius = max(window.radius / math.cbrt(crowd), narrowest)
        size = max(size >> round(math.log2(crowd * (radius / window.radius) ** 3)), least)
        window = replace(window, radius=radius)
        stage = Stage(Plan(size, window), roughness, bool(self.plain), self.power, largest)
        return stage, _ROUND_REPLICATES

    def _next_round(self, stage: Stage) -> tuple[Stage, int]:
        rtol, time_limit = self.effort.rtol, self.effort.time_limit
        if not self.work_needed(rtol):
            rtol = stage.relative_error / 1.5  # asked to go on all the same
        # Where rtol is out of reach, aim for the best that the time allows.
        reachable = stage.forecast.least_error(max(time_limit - self.work, time_limit / 4))
        course = stage.forecast.best(max(rtol, 1.05 * reachable))
        count = min(1.1 * course.replicates, _ROUND_WORK / course.replicate_work)
        if course.plan != stage.plan:
            stage = Stage(course.plan, stage.roughness, stage.plain, self.power, self.sizes[-1])
        # Rounds grow no faster than the tally, so that a poor plan is soon found out.
        count = min(count, max(2 * stage.tally.replicates, 2 * _ROUND_REPLICATES))
        return stage, _ROUND_REPLICATES * max(math.ceil(count / _ROUND_REPLICATES), 1)

    def _configurations(self, stage: Stage) -> Ensemble:
        """New replicates in the narrowest window that gives enough hits, with their steps."""
        count = min(max(stage.tally.replicates // 2, _ROUND_REPLICATES), self.keep)

        def job(window: Window, key: int) -> tuple[Array, Array]:
            tree = self.draw(stage.plan.size, self.effort.generator(_KEEP, key))
            share = len(range(key, self.keep, count))
            return caught_steps(tree, catch(tree, self.target, window, share))

        for surplus in 3, 300:  # hits come in clusters, so the first try can fall short
            window = self._narrowed(stage, surplus * self.keep / count)
            caught = self.effort.map(partial(job, window), range(count))
            steps, log_weights = map(np.concatenate, zip(*caught, strict=True))
            if len(steps) >= self.keep / 2:
                break
        weights = np.exp(log_weights - log_weights.max(initial=-np.inf))
        return Ensemble(steps, weights / weights.sum())

    def _narrowed(self, stage: Stage, hits: float) -> Window:
        """A window for kept chains, in which a replicate has no more than about so many `hits`."""
        window, tally = stage.plan.window, stage.tally
        if stage.plain:
            return window
        size = math.sqrt((self.free_ends[POSITION] ** 2).sum(0).mean())
        radius = window.ball or max(min(window.radius, _KEPT_GAP * size), NARROWEST)
        widest = replace(window, radius=radius, angle=min(window.angle, _KEPT_ANGLE))
        expected = tally.hits / tally.replicates * widest.volume / window.volume
        factor = min(hits / expected, 1.0) ** (1 / len(self.target.held))
        radius = window.ball or max(widest.radius * factor, NARROWEST)
        return replace(window, radius=radius, angle=max(widest.angle * factor, NARROWEST))
