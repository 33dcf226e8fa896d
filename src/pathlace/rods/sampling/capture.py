"""Estimate a density by counting the free chains that end in a window about the target."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ...core.checks import Array, whole
from ...core.effort import Effort
from ...core.errors import InputError
from ...core.limits import within
from ...core.result import Result
from ..chain import Chain
from ..ensemble import Ensemble
from ..target import Target
from .free import FreeChains
from .opening import first_window, guessed_roughness, plain_window
from .planning import Plan
from .pools import Tree, cuts_of
from .poses import POSITION, filled
from .replicate import Replicate, catch, caught_steps
from .stage import Stage
from .window import NARROWEST

KEPT_STEPS = 20_000_000

_ROUND_REPLICATES, _ROUND_WORK = 8, 1.0
# Kept chains miss the target by at most this angle, and this share of the chain's size.
_KEPT_ANGLE, _KEPT_GAP = 0.5, 0.1
_SURVEY, _REPLICATE, _KEEP = range(3)  # the random streams


class Capture(ABC):
    """A `Sampler` of the density of `chain` at `target`, without the target's pull.

    It draws independent replicates by one plan, and starts afresh when a forecast finds a much
    better one. `window` = (zeta, xi) asks for the plain count of the ends with |tan(angle / 2)| <
    zeta and a distance under xi. `keep` asks for about so many of the chains that were caught.
    `samples` counts the chains, or the pairs of halves, drawn so far.
    """

    method: ClassVar[str]
    power: ClassVar[int]  # a replicate tries size^power chains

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
    def sizes(self) -> tuple[int, int]:
        """The size of the pilot's replicates and the largest size: powers of two."""

    @abstractmethod
    def draw(self, size: int, generator: np.random.Generator) -> Tree:
        """A pool of `size` whole chains, or one of each half."""

    @cached_property
    def free_ends(self) -> Array:
        """The positions (3, k) of a few free chains, which show their scales."""
        tree = Tree(self.free, self.cuts, 64, self.effort.generator(_SURVEY, 0))
        self.work += tree.grow(1, 1024).work
        return filled(tree.pools)[0, POSITION].astype(float)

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
        size, largest = self.sizes
        tree = self.draw(size, self.effort.generator(_SURVEY, 1))
        roughness = guessed_roughness(self.free.chain, self.free_ends, tree.stretch)
        window = self.plain or first_window(self.target, self.free.unit, roughness)
        if not self.plain:
            # Where hits are plentiful, a narrower window is both cheaper and truer.
            trial = catch(tree, self.target, window)
            self.work += trial.work
            crowd = trial.hits.thinning * (trial.work / trial.draw_work - 1)
            radius = max(window.radius / math.cbrt(max(crowd, 1)), window.ball, NARROWEST)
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
            stage = Stage(course.plan, stage.roughness, stage.plain, self.power, self.sizes[1])
        # Rounds grow no faster than the tally, so that a poor plan is soon found out.
        count = min(count, max(2 * stage.tally.replicates, 2 * _ROUND_REPLICATES))
        return stage, _ROUND_REPLICATES * max(math.ceil(count / _ROUND_REPLICATES), 1)

    def _configurations(self, stage: Stage) -> Ensemble:
        """New replicates in the narrowest window that gives enough hits, with their steps."""
        window, tally = stage.plan.window, stage.tally
        count = min(max(tally.replicates // 2, _ROUND_REPLICATES), self.keep)
        if not stage.plain:
            size = math.sqrt((self.free_ends**2).sum(0).mean())
            radius = window.ball or min(window.radius, _KEPT_GAP * size)
            window = replace(window, radius=radius, angle=min(window.angle, _KEPT_ANGLE))
            rate = tally.hits / tally.replicates * window.volume / stage.plan.window.volume
            narrowing = min(3 * self.keep / (count * rate), 1.0) ** (1 / len(self.target.held))
            radius = window.ball or max(window.radius * narrowing, NARROWEST)
            window = replace(window, radius=radius, angle=max(window.angle * narrowing, NARROWEST))

        def job(key: int) -> tuple[Array, Array]:
            tree = self.draw(stage.plan.size, self.effort.generator(_KEEP, key))
            share = len(range(key, self.keep, count))
            return caught_steps(tree, catch(tree, self.target, window, share))

        steps, log_weights = map(
            np.concatenate, zip(*self.effort.map(job, range(count)), strict=True)
        )
        weights = np.exp(log_weights - log_weights.max(initial=-np.inf))
        return Ensemble(steps, weights / weights.sum())
