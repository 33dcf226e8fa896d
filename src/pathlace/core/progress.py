"""Progress of long work. The library reports it; whoever listens decides how to show it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]
_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


def report(task: str, fraction: float) -> None:
    """Say that `fraction`, from 0 to 1, of `task` is done."""
    listener = _listener.get()
    if listener is not None:
        listener(task, min(max(fraction, 0.0), 1.0))


@contextmanager
def on_progress(listener: Listener | None) -> Iterator[None]:
    """Within this block, call `listener(task, fraction)` as long work advances."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)
