"""`pathlace lengths`: J against length."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError, naming
from . import options
from .dna_input import Input
from .dna_question import Changes, question
from .dna_scans import finish, show
from .printing import PICTURES, check_output

if TYPE_CHECKING:
    from ..dna.assay import Assay


@options.grouped(given=Input, asked=question, changes=Changes)
def command(
    given: Input,
    lengths: Annotated[
        str, typer.Option(metavar="SHORTEST-LONGEST", help="The range of lengths, in bp.")
    ],
    asked: "Assay",
    changes: Changes,
    step: Annotated[int, typer.Option(metavar="BP", help="The distance between lengths.")] = 1,
    as_json: options.Json = False,
    as_csv: options.Csv = False,
    output: options.Output = None,
    plot: options.Plot = None,
) -> None:
    """J against length, for the first n bases of a sequence.

    \b
    Example:
      pathlace lengths --example --lengths 100-147 --method laplace-soft --plot lengths.png
    """
    from ..core.checks import whole
    from ..dna.records import as_range
    from ..dna.scans import over_lengths

    check_output(output)
    check_output(plot, PICTURES)
    shortest, longest = as_range(lengths, "--lengths")
    if shortest > longest:
        raise InputError(f"--lengths {lengths} must start with the shortest")
    sizes = range(shortest, longest + 1, whole(step, "--step"))
    scans = []
    for record in given.read():
        with naming(record.name):
            dna = changes.applied(asked.molecule(record)) if changes else record
            scans.append(replace(over_lengths(asked, dna, sizes), record=record))
    show(scans, as_json, as_csv, output)
    finish(scans, plot)
