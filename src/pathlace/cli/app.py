"""The `pathlace` command: its subcommands, and how any of them fails."""

import atexit
import functools
import gc
import importlib
import io
import os
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated, Any

import typer

from ..core.errors import InputError, PathlaceError
from ..core.io.inputs import protecting_inputs
from ..core.version import __version__
from .messages import say, showing_messages

COMMANDS = ("jfactor", "lengths", "windows", "screen", "models", "density", "fit", "scan", "pull")

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    if arguments is None:
        _set_up_process()
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        with protecting_inputs():
            _guarded(_application(arguments))(args=arguments, prog_name="pathlace", obj=arguments)
    except SystemExit as ended:
        return int(ended.code or 0)
    return 0


def _set_up_process() -> None:
    # Matrices here are small: BLAS threads would only spin, and fight those of the samplers.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Searching Numba's many objects for cycles, as they load and at exit, is a quarter of a run.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _application(arguments: Sequence[str]) -> typer.Typer:
    # Plain help: it spares the import of Rich, and no user's text is ever read as markup.
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_overview)
    for name in [name for name in COMMANDS if name in arguments[:1]] or COMMANDS:
        app.command(name)(_guarded(importlib.import_module(f".{name}", __package__).command))
    return app


def _print_version(asked: bool) -> None:
    if asked:
        print(f"pathlace {__version__}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Where fluctuating paths end: DNA J-factors, rod end densities, SDE transition densities.

    \b
    Example:
      pathlace jfactor --example
    """


def _guarded(command: Callable[..., Any]) -> Callable[..., None]:
    """`command`, with its progress shown, and each foreseeable failure one line and a code."""

    def guarded(*arguments: Any, **options: Any) -> None:
        try:
            try:
                with showing_messages():
                    command(*arguments, **options)
            finally:
                sys.stdout.flush()
        except PathlaceError as error:
            _stop(f"error: {error}", BAD_INPUT if isinstance(error, InputError) else FAILED)
        except KeyboardInterrupt:
            _stop("interrupted", INTERRUPTED)
        except MemoryError:
            _stop("error: out of memory: ask for less at once", FAILED)
        except OSError as error:
            _abandon_output()
            place = error.filename or "cannot write the output"
            _stop(f"error: {place}: {error.strerror or error}", FAILED)

    return functools.update_wrapper(guarded, command, updated=())


def _stop(message: str, code: int) -> None:
    say(message)
    raise SystemExit(code)


def _abandon_output() -> None:
    """Keep Python from failing again as it flushes standard output on its way out."""
    try:
        sys.stdout.flush()
    except OSError:
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
