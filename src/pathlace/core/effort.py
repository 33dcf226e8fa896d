"""How hard a sampler should try, and the loop that runs it that far."""

import os
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from . import progress
from .checks import positive, whole
from .result import Result

Item = TypeVar("Item")
Output = TypeVar("Output")

DEFAULT_TIME_LIMIT = 60.0


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


@dataclass(frozen=True)
class Effort:
    """The wanted relative standard error, and the means to reach it.

    Work is cut into batches whose sizes and random streams depend on `seed` alone, so the answer
    is the same at any thread count. Only running out of time makes it depend on the machine.
    """

    rtol: float
    seed: int
    time_limit: float
    threads: int
    started: float = field(default_factory=time.monotonic)

    @classmethod
    def of(
        cls,
        rtol: Any = 0.01,
        seed: Any = None,
        time_limit: Any = DEFAULT_TIME_LIMIT,
        threads: Any = None,
    ) -> "Effort":
        """Check a user's arguments. A missing seed is drawn, so that it can be reported."""
        return cls(
            positive(rtol, "rtol"),
            int.from_bytes(os.urandom(4)) if seed is None else whole(seed, "seed", 0),
            positive(time_limit, "time_limit"),
            available_cores() if threads is None else whole(threads, "threads"),
        )

    @property
    def out_of_time(self) -> bool:
        return time.monotonic() - self.started > self.time_limit

    def generator(self, *key: int) -> np.random.Generator:
        """The independent random stream that `key` names."""
        sequence = np.random.SeedSequence(self.seed, spawn_key=key)
        return np.random.Generator(np.random.SFC64(sequence))

    def map(self, job: Callable[[Item], Output], items: Iterable[Item]) -> list[Output]:
        """Run `job` on every item, in threads, and return the outputs in order."""
        if self.threads == 1:
            return [job(item) for item in items]
        pool = ThreadPoolExecutor(self.threads)
        try:
            return list(pool.map(job, items))
        finally:
            pool.shutdown(cancel_futures=True)


class Sampler(Protocol):
    """An estimate that improves round by round."""

    @property
    def work(self) -> float:
        """Nominal seconds of one core so far: counted, not timed, so that choices repeat."""

    @property
    def samples(self) -> int:
        """How many have been drawn."""

    def advance(self) -> None:
        """Do one more round."""

    def result(self) -> Result:
        """The estimate so far."""

    def work_needed(self, rtol: float) -> float:
        """Nominal seconds still needed for `rtol`: zero when done, infinite when out of reach."""


def run(sampler: Sampler, effort: Effort, samples: int | None = None) -> Result:
    """Advance `sampler` until it reaches `rtol`, or has drawn `samples` if that is given.

    Running out of time first earns a warning.
    """

    def done() -> float:
        if samples is not None:
            return sampler.samples / samples
        return sampler.work / (sampler.work + sampler.work_needed(effort.rtol))

    if sampler.work == 0:
        sampler.advance()
    while (fraction := done()) < 1 and not effort.out_of_time:
        progress.report("sampling", fraction)
        sampler.advance()
    progress.report("sampling", 1.0)
    result = sampler.result()
    result.details["seed"] = effort.seed
    if samples is None:
        return flag_shortfall(result, effort)
    short = f"only {sampler.samples:,} of the {samples:,} samples were drawn: raise time_limit"
    return result.warned(short) if fraction < 1 else result


def flag_shortfall(result: Result, effort: Effort) -> Result:
    """Warn if the error of `result` is above `rtol`, unless that is said already."""
    worst = float(np.max(result.relative_error))
    if worst <= effort.rtol or any(warning.startswith("rtol=") for warning in result.warnings):
        return result
    reached = f"{worst:.1%}" if worst < 10 else "larger than the value"
    remedy = "raise time_limit or rtol" if effort.out_of_time else "raise rtol or change method"
    return result.warned(f"rtol={effort.rtol:g} was not reached; the error is {reached}: {remedy}")
