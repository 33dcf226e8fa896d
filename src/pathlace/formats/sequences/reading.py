"""Sequences from any common file, whose format is told by its content."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path

from ...core.errors import InputError
from ...core.io.text import Source, label, opened
from ...core.limits import within
from ...dna.bases import clean_sequence
from ...dna.records import Record, as_range
from ..tables.rows import is_workbook, text_rows, workbook_rows
from . import bare as bare_sequences
from . import records as sequence_records
from . import tables as sequence_tables

RECORDS_IN_MEMORY = 1_000_000

_OTHER_FORMATS = {
    r"(?i)curves\+ version": "a Curves+ listing, which holds a shape",
    r"(?i)3DNA v\d|# *base-pairs|number of base-pairs:": "a 3DNA file, which holds a shape",
    r"\A@.*\n.+\n\+": "FASTQ",
    r"(?m)^(?:ATOM  +\d|HEADER    |data_\w+\n)": "a file of atomic coordinates",
    r"(?i)\A\s*<(?:!doctype|html|\?xml)": "a web page or XML",
}


def read_sequences(
    source: Source,
    region: str | tuple[int, int] | None = None,
    *,
    circular: bool = False,
    record: str | None = None,
    column: str | None = None,
    name_column: str | None = None,
) -> list[Record]:
    """The records in a file, in standard input ("-"), or in `source` itself if it is a sequence.

    A file may be FASTA, GenBank, EMBL, SnapGene, a bare sequence, or a table (CSV, TSV, xlsx) whose
    `column` and `name_column` are found if not given. A `region`, "FIRST-LAST" from 1 and
    inclusive, may span the origin of a record that the file, or `circular`, says is a circle.
    `record` is the name of the only one wanted.
    """
    found = _records(source, False, column, name_column, ())
    records = list(islice(_cut(_named(found, record), region, circular), RECORDS_IN_MEMORY + 1))
    within(len(records), RECORDS_IN_MEMORY, "the number of records read at once")
    if bad := next((each for each in records if each.error), None):
        raise InputError(f"{bad.name}: {bad.error}")
    return records


def stream_sequences(
    source: Source,
    region: str | tuple[int, int] | None = None,
    *,
    circular: bool = False,
    record: str | None = None,
    column: str | None = None,
    name_column: str | None = None,
    keep: Sequence[str] = (),
) -> Iterator[Record]:
    """As `read_sequences`, but for a library of any size, one record at a time.

    A bad record carries its `error`, and the rest follow. Unnumbered lines of bases are one record
    each. The cells of a table's columns `keep` go into each record's `columns`.
    """
    found = _records(source, True, column, name_column, keep)
    return _cut(_named(found, record), region, circular)


def _named(records: Iterable[Record], name: str | None) -> Iterator[Record]:
    others: list[str] = []
    found = False
    for record in records:
        if name in (None, record.name):
            found = True
            yield record
        elif len(others) < 5:
            others.append(record.name)
    if not found:
        raise InputError(f"no record is named {name!r}: the first are {', '.join(others):.200}")


def _cut(records: Iterable[Record], region: object, circular: bool) -> Iterator[Record]:
    ends = None if region is None else as_range(region, "the region")
    for record in records:
        if circular:
            record = replace(record, circular=True)
        try:
            if ends and not record.error:
                record = record.region(*ends)
        except InputError as error:
            record = replace(record, error=str(error))
        yield record


def _records(
    source: Source, library: bool, column: str | None, name_column: str | None, keep: Sequence[str]
) -> Iterator[Record]:
    layout = sequence_tables.Layout(column, name_column, keep)
    if _is_literal(source):
        yield from _from_text(
            "the sequence", "sequence", iter(str(source).splitlines()), library, layout
        )
        return
    stem = "stdin" if source == "-" else Path(label(source).removesuffix(".gz")).stem
    with opened(source, streaming=library) as file:
        if is_workbook(file):
            yield from layout.records(
                *workbook_rows(file, bare_sequences.is_sequence, layout.titles)
            )
        elif file.head.startswith(sequence_records.SNAPGENE):
            layout.refuse_columns(file.name)
            yield sequence_records.snapgene(file, stem)
        else:
            yield from _from_text(file.name, stem, file.lines(), library, layout)


def _is_literal(source: Source) -> bool:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path or a sequence, not {type(source).__name__}")
    if not isinstance(source, str) or source == "-" or os.path.exists(source):
        return False
    if source.lstrip().startswith(">"):
        return True
    if re.search(r"[/\\]|\.\w{1,8}$", source):
        return False
    try:
        if not bare_sequences.is_bare(source):
            clean_sequence(source)
    except InputError as error:
        raise InputError(f"{source!r:.60} is neither a file nor a sequence: {error}") from None
    return True


def _from_text(
    source: str, stem: str, lines: Iterator[str], library: bool, layout: sequence_tables.Layout
) -> Iterator[Record]:
    sample = _opening(lines)
    lines = chain(sample, lines)
    content = [line[:5000] for line in sample if bare_sequences.is_content(line)]
    for line in content:
        if reader := sequence_records.reader_for(line):
            layout.refuse_columns(source)
            return reader(source, lines)
    opening = "\n".join(line[:5000] for line in sample)
    for sign, kind in _OTHER_FORMATS.items():
        if re.search(sign, opening):
            raise InputError(f"{source} is {kind}: give FASTA, GenBank, SnapGene or a table")
    if not content:
        raise InputError(f"{source} is empty")
    if not layout.is_header(content[0]) and bare_sequences.are_bare(content):
        layout.refuse_columns(source)
        return bare_sequences.records(source, stem, lines, content, library)
    if not layout.is_header(content[0]) and not any(map(bare_sequences.holds_sequence, content)):
        raise InputError(f"{source} holds no DNA sequence: it begins {content[0]!r:.40}")
    return layout.records(*text_rows(source, lines, bare_sequences.is_sequence, layout.titles))


def _opening(lines: Iterator[str]) -> list[str]:
    """Enough lines to tell the format by."""
    sample, filled, size = [], 0, 0
    for line in islice(lines, 100_000):
        sample.append(line)
        filled, size = filled + bare_sequences.is_content(line), size + len(line)
        if filled >= 100 or size > 2**24:
            break
    return sample
