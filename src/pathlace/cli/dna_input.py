"""The options that say which sequences a DNA command reads."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError

if TYPE_CHECKING:
    from ..dna.records import Record

# Made up: four A-tracts a helical turn apart, between flanks of mixed sequence. 14 turns in all.
EXAMPLE = (
    "GCTGACCTAGTCGATCCGTAGCTTGACGGATCAGTCCTGAGCATCGTGCA"
    "CGGCAAAAACGGGCAAAAAACGGCAAAAACGGGCAAAAAACGCTAGGTCA"
    "TGCGACTTCAGGCTACGATTGCCAGTGACTCGGATACCGTTAGCAGC"
)


@dataclass(frozen=True)
class Input:
    """Typer reads the options from these fields."""

    source: Annotated[
        str | None,
        typer.Argument(
            metavar="INPUT",
            help="A file (FASTA, GenBank, SnapGene, a table, bare bases), a sequence, or - for "
            "standard input.",
        ),
    ] = None
    example: Annotated[
        bool, typer.Option("--example", help="Use a built-in sequence of 147 bp as the input.")
    ] = False
    region: Annotated[
        str | None,
        typer.Option(
            metavar="FIRST-LAST", help="From 1 and inclusive. It may span the origin of a circle."
        ),
    ] = None
    circular: Annotated[
        bool, typer.Option("--circular", help="The records are circles, whatever the file says.")
    ] = False
    record: Annotated[
        str | None, typer.Option(metavar="NAME", help="Take only the record of this name.")
    ] = None
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of a table that has the bases.")
    ] = None
    name_column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column of a table that has the names.")
    ] = None

    def __post_init__(self) -> None:
        if self.example == (self.source is not None):
            raise InputError("give one input: a file, a sequence, - or --example")

    def read(self) -> list["Record"]:
        from ..formats.sequences.reading import read_sequences

        return read_sequences(**self._arguments())

    def stream(self, keep: Sequence[str]) -> Iterator["Record"]:
        from ..formats.sequences.reading import stream_sequences

        return stream_sequences(**self._arguments(), keep=keep)

    def _arguments(self) -> dict[str, Any]:
        arguments = asdict(self)
        if arguments.pop("example"):
            arguments["source"] = f">example\n{EXAMPLE}"
        return arguments
