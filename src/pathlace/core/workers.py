"""Run jobs in other processes, here or on a Dask cluster, in order and in constant memory."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor
from functools import partial
from itertools import chain, islice
from multiprocessing.connection import wait
from typing import Any, TypeVar

from .errors import ComputationError, InputError
from .extras import require

Item = TypeVar("Item")
Output = TypeVar("Output")

# Jobs handed out ahead for each core, so that one slow job does not idle the other cores.
_AHEAD = 8
_CONNECT_SECONDS = 10


def on_cores(job: Callable[[Item], Output], items: Iterable[Item], cores: int) -> Iterator[Output]:
    """`job` of each item, in `cores` processes: threads would queue for the interpreter."""
    items = iter(items)
    # The first job runs here, so that kernels are compiled once and not by every worker.
    yield from map(job, items if cores == 1 else islice(items, 1))
    upcoming = list(islice(items, _AHEAD * cores))
    if len(upcoming) < 2:
        yield from map(job, upcoming)
        return
    # A forked worker starts warm, and does not run the user's script again.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    stop, stopper = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(min(cores, len(upcoming)), context, _watch_parent, (stop,))

    def submit(item: Item) -> Any:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # of forking
            return pool.submit(job, item)

    try:
        yield from _in_order(submit, chain(upcoming, items), lambda: cores)
    except BrokenExecutor:
        raise ComputationError(
            "a worker process died: if memory ran out, use fewer threads"
        ) from None
    except BaseException:
        stopper.send(None)
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _watch_parent(stop: Any) -> None:
    """End this worker at once when its parent says so, or is killed. Ctrl-C is the parent's."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()

    def watch() -> None:
        wait([parent.sentinel, stop])
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def on_cluster(
    job: Callable[[Item], Output], items: Iterable[Item], address: str
) -> Iterator[Output]:
    """`job` of each item, on a Dask scheduler, which gives a dead worker's jobs to another."""
    distributed = require("distributed", "dask", "a scheduler")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error!s:.100}") from None
    with client:
        try:
            if not client.nthreads():
                logging.getLogger("pathlace").warning("waiting for a worker to join %s", address)
            # Bound to the job, an item is opaque: Dask would search a bare list for keys.
            yield from _in_order(
                lambda item: client.submit(partial(job, item), pure=False),
                items,
                lambda: sum(client.nthreads().values()) or 1,
            )
        except distributed.KilledWorker:
            raise ComputationError(
                "several Dask workers died on the same job: see their logs, or add memory"
            ) from None
        except ImportError as error:
            raise ComputationError(f"the Dask workers need pathlace installed: {error}") from None
        except Exception as error:  # its type depends on what the client was doing
            if client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise ComputationError(f"lost the scheduler at {address}: see its log") from None


def _in_order(
    submit: Callable[[Item], Any], items: Iterable[Item], cores: Callable[[], int]
) -> Iterator[Any]:
    pending: deque[Any] = deque()
    room = 0
    for count, item in enumerate(items):
        if count % max(room, 1) == 0:  # a cluster may grow or shrink
            room = _AHEAD * cores()
        pending.append(submit(item))
        while len(pending) >= room:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()
