"""`pathlace windows`: J in a window that slides along a plasmid or a genome."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError, naming
from ..core.io.output import write_text
from . import options
from .dna_input import Input
from .dna_question import question
from .dna_scans import finish, show
from .messages import warn
from .printing import DATA, PICTURES, check_output

if TYPE_CHECKING:
    from ..dna.assay import Assay

_TRACKS = (".bedgraph", ".bg", ".bdg")


@options.grouped(given=Input, asked=question)
def command(
    given: Input,
    width: Annotated[int, typer.Option(metavar="BP", help="The length of the window.")],
    asked: "Assay",
    step: Annotated[int, typer.Option(metavar="BP", help="The distance between windows.")] = 10,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
    bedgraph: Annotated[
        bool, typer.Option("--bedgraph", help="Print a bedGraph track of log10 J.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write a .csv, .tsv, .json or .bedgraph file, or a plot: .png, .svg or .pdf.",
        ),
    ] = None,
    plot: options.Plot = None,
) -> None:
    """J in a window that slides along a plasmid or a genome.

    \b
    Example:
      pathlace windows --example --width 105 --method laplace-soft -o example.bedgraph
    """
    from ..dna.scans import over_windows
    from ..formats.bedgraph import bedgraph_text

    check_output(output, _TRACKS if bedgraph else (*DATA, *_TRACKS, *PICTURES))
    check_output(plot, PICTURES)
    if as_json + as_csv + bedgraph > 1:
        raise InputError("choose one of --json, --csv and --bedgraph")
    records = given.read()
    fitting = [record for record in records if len(record.sequence) >= width] or records
    if len(fitting) < len(records):
        warn([f"{len(records) - len(fitting)} records are too short: narrow --width to scan them"])
    scans = []
    for record in fitting:
        with naming(record.name):
            scans.append(over_windows(asked, record, width, step))
    if output and output.suffix.lower() in _TRACKS:
        write_text(output, bedgraph_text(scans))
    elif bedgraph:
        print(bedgraph_text(scans), end="")
    else:
        show(scans, as_json, as_csv, output)
    finish(scans, plot)
