"""Sequences from the rows of a table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice

from ...core.errors import InputError
from ...dna.records import Record
from ..tables.headers import Header, Row, title_key
from .bare import is_sequence, record_of

_SEQUENCE_TITLES = ("sequence", "seq", "sequences", "dna", "dna sequence", "bases")
_NAME_TITLES = ("name", "id", "sequence name", "sequence id", "seq id", "identifier", "label")


@dataclass(frozen=True)
class Layout:
    """The columns that a user asked for. Those left out are found by their titles or content."""

    sequence: str | None
    name: str | None
    keep: Sequence[str]

    @property
    def titles(self) -> tuple[str, ...]:
        """Words by which to know the header, even where the first record is bad."""
        return (self.sequence, *_SEQUENCE_TITLES) if self.sequence else _SEQUENCE_TITLES

    def is_header(self, line: str) -> bool:
        cells = re.split(r"[\t,;|]", line.replace('"', ""))
        return not set(map(title_key, cells)).isdisjoint(map(title_key, self.titles))

    def refuse_columns(self, source: str) -> None:
        if self.sequence or self.name or self.keep:
            raise InputError(f"{source} is not a table, so it has no columns to choose from")

    def records(self, header: Header, rows: Iterator[Row]) -> Iterator[Record]:
        sample = list(islice(rows, 50))
        if not sample:
            raise InputError(f"{header.source} has a header, but no sequences")
        bases = header.column(self.sequence) if self.sequence else _sequence_column(header, sample)
        names = header.column(self.name) if self.name else _name_column(header, sample, bases)
        kept = {title: header.column(title) for title in self.keep}
        for row in chain(sample, rows):
            name = ("" if names is None else row.cell(names)) or f"line {row.line}"
            record = record_of(name, row.cell(bases))
            yield replace(record, columns={title: row.cell(i) for title, i in kept.items()})


def _sequence_column(header: Header, sample: list[Row]) -> int:
    columns = range(len(header.names))
    counts = [sum(is_sequence(row.cell(column)) for row in sample) for column in columns]
    likely = [column for column in columns if 2 * counts[column] > max(counts)]
    named = header.find(*_SEQUENCE_TITLES)
    if named is not None and (counts[named] or not likely):
        return named
    if len(likely) != 1:
        titles = ", ".join(map(header.title, likely)) or header.listing
        raise InputError(f"{header.source} could have its sequences in {titles}: name the column")
    return likely[0]


def _name_column(header: Header, sample: list[Row], bases: int) -> int | None:
    """By its title; or else the first column of words or serial numbers, not of measurements."""
    named = header.find(*_NAME_TITLES)
    if named is not None:
        return named
    for column in range(len(header.names)):
        cells = [row.cell(column) for row in sample if row.cell(column)]
        measured = any(re.fullmatch(r"[-+]?\d*[.,]\d+(?:[eE].*)?", cell) for cell in cells)
        if column != bases and cells and not measured and len(set(cells)) > len(cells) / 2:
            return column
    return None
