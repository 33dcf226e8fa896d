"""What goes to standard error: warnings, notices and progress."""

import logging
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from ..core.progress import on_progress

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 10.0


def printable(text: str) -> str:
    """`text` on one line, with no control character left to steer the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def say(message: str) -> None:
    with suppress(OSError):  # nobody is listening
        print(printable(message), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str], subject: str = "") -> None:
    """Print each of `warnings` once, about `subject` if there is one."""
    for warning in dict.fromkeys(warnings):
        say(f"warning: {subject}: {warning}" if subject else f"warning: {warning}")


class _Notices(logging.Handler):
    """Each notice once, though a file may be read twice."""

    def __init__(self) -> None:
        super().__init__()
        self.said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.said:
            self.said.add(message)
            say(message)


class _Progress:
    """A bar on a terminal, an occasional line in a log, and nothing for quick work."""

    def __init__(self) -> None:
        self.terminal = sys.stderr.isatty()
        self.due = time.monotonic() + (_QUIET_SECONDS if self.terminal else _SECONDS_BETWEEN_LINES)
        self.bar: Any = None

    def __call__(self, task: str, fraction: float) -> None:
        if fraction >= 1:
            self.clear()
        elif time.monotonic() < self.due:
            return
        elif self.terminal:
            self.bar = self.bar or self._new_bar()
            self.bar.update(self.bar.task_ids[0], description=printable(task), completed=fraction)
        else:
            say(f"{task}: {fraction:.0%}" if fraction else task)
            self.due = time.monotonic() + _SECONDS_BETWEEN_LINES

    @staticmethod
    def _new_bar() -> Any:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=Console(file=sys.stderr, markup=False, emoji=False, highlight=False),
            transient=True,
            redirect_stdout=sys.stdout.isatty(),
        )
        bar.add_task("", total=1.0)
        bar.start()
        return bar

    def clear(self) -> None:
        if self.bar is not None:
            self.bar.stop()
            self.bar = None


@contextmanager
def showing_messages() -> Iterator[None]:
    """Within this block, the library's progress and notices reach standard error."""
    logger, progress = logging.getLogger("pathlace"), _Progress()
    handlers, logger.handlers = logger.handlers, [_Notices()]
    try:
        with on_progress(progress):
            yield
    finally:
        progress.clear()
        logger.handlers = handlers
