"""Time a job warm, beside a peer in the same run. A topic module returns these rows."""

import math
import statistics
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

Job = Callable[[], object]


@dataclass(frozen=True)
class Row:
    """Our time for a job, in seconds, beside the time that `peer` stands for.

    `target` is the least acceptable ratio of the peer's time to ours. `memory` is our peak, in
    bytes. A row without a peer only reports.
    """

    job: str
    ours: float
    peer: str = ""
    peer_seconds: float = math.nan
    target: float | None = None
    memory: float | None = None
    note: str = ""

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.ours

    @property
    def missed(self) -> bool:
        return self.target is not None and self.ratio < self.target


def seconds(job: Job, repeats: int = 5, warm: bool = True) -> float:
    """The median wall time of `job`, after one run that is not timed if `warm`."""
    if warm:
        job()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def peak_memory(job: Job) -> int:
    """The most bytes that `job` holds at once. Kernels cannot allocate, so tracing sees it all."""
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@cache
def polymercpp_rate() -> float:
    """Steps a second of polymercpp's wormlike chain, or NaN where it is not installed."""
    try:
        from PolymerCpp.helpers import getCppWLC
    except ImportError:
        return math.nan
    chains, steps = 200, 1000

    def draw() -> None:
        for _ in range(chains):
            getCppWLC(steps, 150.0)

    return chains * steps / seconds(draw)


def against_clock(
    name: str, job: Job, steps: float, target: float = 1.0, repeats: int = 5, note: str = ""
) -> Row:
    """Time `job` beside `steps` steps of polymercpp, which serves as the machine's clock."""
    ours = seconds(job, repeats)
    peer = f"{steps:.3g} polymercpp steps"
    return Row(name, ours, peer, steps / polymercpp_rate(), target, peak_memory(job), note)


def at_ten_times(name: str, usual: Job, tenfold: Job, repeats: int = 3) -> Row:
    """Time a job of ten times the usual size. A ratio of one is linear growth; more is better."""
    base = seconds(usual, repeats)
    note = f"{peak_memory(usual) / 1e6:.3g} MB at the usual size"
    ours = seconds(tenfold, repeats, warm=False)
    return Row(name, ours, "10 x the usual size", 10 * base, 0.8, peak_memory(tenfold), note)
