"""Choose the cheapest method that will reach rtol, from short pilot runs."""

import math
from dataclasses import replace

from ..core import progress
from ..core.effort import flag_shortfall
from ..core.errors import ComputationError
from ..core.result import Result
from .question import Candidate, Question

# In nominal seconds: work so small that looking for a cheaper method would not pay.
_CHEAP = 0.7
# In persistence lengths: beyond this, free chains close often enough to be tried first.
_LONG = 2.3


class _Contest:
    """The methods that have been piloted, and why the others dropped out."""

    def __init__(self, question: Question) -> None:
        self.question, self.effort = question, question.effort
        self.samplers: dict[str, Candidate] = {}
        self.finished: list[Result] = []
        self.notes: dict[str, str] = {}
        self.spectral_work = question.spectral_work()
        self.untried = ["importance", "half-molecule"]
        if question.target.match == "nothing":
            self.untried.pop()
        elif question.persistence_lengths > _LONG:
            self.untried.reverse()

    def costs(self) -> dict[str, float]:
        costs = {"spectral": self.spectral_work}
        for name, sampler in self.samplers.items():
            costs[name] = sampler.work_needed(self.effort.rtol) if sampler.trusted else math.inf
        return costs

    def run(self) -> Result:
        while True:
            costs = self.costs()
            name = min(costs, key=costs.__getitem__)
            started = bool(self.samplers or self.finished)
            if name in self.samplers and costs[name] == 0:
                return self._labelled(self.samplers[name].result())
            if started and self.effort.out_of_time:
                return self._best_available()
            if costs[name] > _CHEAP and self.untried and not self._not_worth_a_pilot(costs[name]):
                self._pilot(self.untried.pop(0))
            elif costs[name] > self.effort.time_limit and self._settle_for_less(costs[name]):
                return self._best_available()
            elif name == "spectral":
                if (result := self._spectral()) is not None:
                    return self._labelled(result)
            else:
                self._advance(name, costs[name])

    def _not_worth_a_pilot(self, cost: float) -> bool:
        """A long chain's minimizers are dear to find, and of use only far out in the tail."""
        long = self.untried[0] == "importance" and self.question.persistence_lengths > 2 * _LONG
        return long and cost < self.effort.time_limit

    def _pilot(self, name: str) -> None:
        try:
            sampler = self.question.sampler(name)
            sampler.advance()
            if not sampler.trusted:
                sampler.result()  # raises if it has nothing to show
            self.samplers[name] = sampler
        except ComputationError as error:
            self.notes[name] = str(error)

    def _advance(self, name: str, needed: float) -> None:
        sampler = self.samplers[name]
        progress.report("sampling", sampler.work / (sampler.work + needed))
        sampler.advance()

    def _spectral(self) -> Result | None:
        self.spectral_work = math.inf
        try:
            result = self.question.spectral()
        except ComputationError as error:
            self.notes["spectral"] = str(error)
            return None
        self.finished.append(result)
        return result if result.relative_error <= self.effort.rtol else None

    def _settle_for_less(self, cheapest: float) -> bool:
        """No method will reach rtol in time. Improve the one that will come nearest, if any."""
        importance = self.samplers.get("importance")
        while importance and not self.effort.out_of_time:
            if not (needed := importance.work_needed(self.effort.rtol)):
                break
            self._advance("importance", needed)
        if math.isinf(cheapest) or "half-molecule" not in self.samplers:
            return True
        reachable = self.effort.rtol * math.sqrt(cheapest / self.effort.time_limit)
        return bool(importance and importance.result().relative_error < reachable)

    def _best_available(self) -> Result:
        results = [*self.finished, *(sampler.result() for sampler in self.samplers.values())]
        if not results:
            raise ComputationError(next(iter(self.notes.values())))
        # A result that warns of itself counts for less.
        best = min(results, key=lambda r: r.relative_error * (1 + 2 * bool(r.warnings)))
        return flag_shortfall(self._labelled(best), self.effort)

    def _labelled(self, result: Result) -> Result:
        """`result`, with what became of each other method that was tried."""
        progress.report("sampling", 1.0)
        notes = dict(self.notes)
        for name, cost in self.costs().items():
            if name != result.method and (name in self.samplers or cost < math.inf):
                notes[name] = f"needs about {cost:.2g} s more" if cost < math.inf else "unreliable"
        details = {**result.details, "seed": self.effort.seed, "passed_over": notes}
        return replace(result, details=details)


def automatic(question: Question) -> Result:
    """The true density to rtol, or the best that can be had with a warning."""
    return _Contest(question).run()
