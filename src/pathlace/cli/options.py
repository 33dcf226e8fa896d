"""Options that several commands share. A command's signature gives their defaults."""

from pathlib import Path
from typing import Annotated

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
