"""`pathlace screen`: the J-factors of a library of any size."""

import logging
import os
from functools import partial
from itertools import chain, tee
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import ComputationError
from ..core.extras import require
from . import options
from .dna_input import Input
from .dna_question import question
from .messages import say, warn
from .printing import check_output

if TYPE_CHECKING:
    from ..dna.assay import Assay


# A fixed seed by default, so that a resumed or distributed run writes the very same table.
@options.grouped(given=Input, asked=partial(question, seed=0))
def command(
    given: Input,
    asked: "Assay",
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write a .csv or .tsv file. After a kill, the same command resumes.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Discard what the output holds, and start again.")
    ] = False,
    keep_column: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Copy this column of the input. May be repeated."),
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None,
) -> None:
    """The J-factors of a library of any size, on all cores, as CSV.

    \b
    Example:
      pathlace screen library.fasta --method laplace-soft -o library_j.csv
    """
    from ..dna.screening import outcomes
    from ..formats import screen_files

    check_output(output, (".csv", ".tsv"))
    if scheduler is not None:
        require("distributed", "dask", "--scheduler")
        # Dask logs a traceback for a lost scheduler, which we report in one line.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    kept = list(dict.fromkeys(keep_column or ()))
    is_file = os.path.isfile(given.source or "")
    # Counting costs a thousandth of the work, and finds a damaged file before any is done.
    total = sum(1 for _ in given.stream(kept)) if is_file else 0
    records = given.stream(kept)
    records = chain([next(records)], records)  # bad input must not cost an existing output

    header = screen_files.header_cells(kept)
    if output is None:
        opening = screen_files.printed(header)
    else:
        settings = asked.settings() | {"region": given.region, "circular": given.circular}
        opening = screen_files.resumed(output, settings, header, records, overwrite)
    with opening as table:
        if table.rows:
            say(f"{table.rows:,} rows of {output} are done already")
        # The second copy runs ahead of the first only by the batches in hand.
        named, records = tee(records)
        for outcome, record in zip(
            outcomes(asked, records, total, scheduler, table.rows), named, strict=True
        ):
            table.add(record, outcome)
    if table.errors == table.rows:
        raise ComputationError("no sequence has an answer: see the column 'error'")
    for count, column in ((table.errors, "error"), (table.warned, "warnings")):
        if count:
            warn([f"{count:,} of {table.rows:,} rows need a look: see the column {column!r}"])
