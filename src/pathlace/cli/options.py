"""Options that several commands share. A command's signature gives their defaults."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

Method = Annotated[
    str,
    typer.Option(
        metavar="NAME",
        help="auto is exact to --rtol; laplace-soft and laplace are quick approximations. "
        "The manual lists the rest.",
    ),
]
Rtol = Annotated[float, typer.Option(metavar="X", help="The relative standard error to reach.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Makes a sampled answer repeatable.")]
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", help="Stop sampling after this long, with a warning.")
]
Threads = Annotated[int | None, typer.Option(metavar="N", help="Cores to use; all by default.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
Csv = Annotated[bool, typer.Option("--csv", help="Print CSV instead of a table.")]
Output = Annotated[
    Path | None,
    typer.Option(
        "--output",
        "-o",
        metavar="FILE",
        help="Write a .csv, .tsv or .json file, or a plot: .png, .svg or .pdf.",
    ),
]
Plot = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a .png, .svg or .pdf file.")]

Command = Callable[..., None]


def option(metavar: str, explanation: str, *names: str) -> Any:
    """Typer's option, short enough to stand in a signature."""
    return typer.Option(*names, metavar=metavar, help=explanation)


def grouped(**builders: Callable[..., Any]) -> Callable[[Command], Command]:
    """Let commands share whole groups of options, for which Typer has no means.

    Each named parameter of the command gives way to those of its builder, and receives what the
    builder returns.
    """
    groups = {name: inspect.signature(build).parameters for name, build in builders.items()}

    def decorate(command: Command) -> Command:
        def expanded(**given: Any) -> None:
            built = {
                name: builders[name](**{key: given.pop(key) for key in keys})
                for name, keys in groups.items()
            }
            command(**built, **given)

        parameters = [
            member.replace(kind=member.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for member in (groups[name].values() if name in groups else [own])
        ]
        expanded.__doc__ = command.__doc__
        expanded.__annotations__ = {member.name: member.annotation for member in parameters}
        vars(expanded)["__signature__"] = inspect.Signature(parameters)
        return expanded

    return decorate
