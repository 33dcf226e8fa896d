"""FASTA, GenBank, EMBL and SnapGene records, through Biopython."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Iterator

from ...core.errors import InputError
from ...core.io.text import File, within_size
from ...dna.records import Record
from .bare import holds_sequence, is_bare, is_content, record_of

SNAPGENE = b"\x09\x00\x00\x00\x0eSnapGene"

_FLAT_START = re.compile(r"LOCUS\s+\S|ID   \S.*;")
_CIRCULAR = re.compile(r"topology *= *\"?circular|circular=true|[(\[]circular[)\]]", re.I)
# NCBI's ">?100" continues a record after a gap; Biopython would start a new one there.
_GAP = re.compile(r">\?(?:unk)?\d+")

Reader = Callable[[str, Iterable[str]], Iterator[Record]]


def reader_for(line: str) -> Reader | None:
    """The reader of the format whose records begin with `line`."""
    if line.lstrip().startswith(">"):
        return _fasta
    return _flat_file if _FLAT_START.match(line) else None


def _fasta(source: str, lines: Iterable[str]) -> Iterator[Record]:
    from Bio.SeqIO.FastaIO import SimpleFastaParser

    for number, (title, text) in enumerate(SimpleFastaParser(_fasta_lines(source, lines)), 1):
        name = (title.split(maxsplit=1) or [f"record {number}"])[0]
        yield record_of(name, text, bool(_CIRCULAR.search(title)))


def _fasta_lines(source: str, lines: Iterable[str]) -> Iterator[str]:
    """Without comments, which Biopython takes for bases. It skips text before the first record."""
    size = None
    for number, line in enumerate(lines, 1):
        line = line.strip()
        if _GAP.match(line):
            raise InputError(f"{source}, line {number}: {line!r:.20} is a gap of unknown bases")
        if line.startswith(">"):
            size = 0
        elif not is_content(line):
            continue
        elif size is not None:
            size += len(line)
            within_size(size, f"a record of {source}")
        elif is_bare(line) and holds_sequence(line):
            raise InputError(f"{source}, line {number}: these bases have no '>' line above them")
        yield line


def _flat_file(source: str, lines: Iterable[str]) -> Iterator[Record]:
    """Cut the file at each record's first line, so that a damaged record spares the next."""
    block: list[str] = []
    size = 0
    for line in lines:
        if _FLAT_START.match(line):
            if block:
                yield _flat_record(block)
            block, size = [line], 0
        elif block and line.strip():
            block.append(line.replace("\xa0", " "))  # as copied from a web page
            size += len(line)
            within_size(size, f"a record of {source}")
    yield _flat_record(block)


def _flat_record(block: list[str]) -> Record:
    from Bio.GenBank.Scanner import EmblScanner, GenBankScanner

    words = block[0].replace(";", " ").split()
    nameless = len(words) < 2 or re.match(r"LOCUS\s+\d+\s+bp\b", block[0])
    name = "record" if nameless else words[1]
    scanner, kind = (
        (GenBankScanner(), "GenBank") if words[0] == "LOCUS" else (EmblScanner(), "EMBL")
    )
    # Plasmid editors misplace the columns of the first line, so Biopython does not judge it.
    stated = re.search(r"\s(\d{1,12})\s+(bp|aa)\b", block[0], re.I)
    if stated and stated[2].lower() == "aa":
        return Record(name, "", error="the record is a protein")
    if not any(line.startswith(("ORIGIN", "SQ ")) for line in block):
        return Record(name, "", error=f"the {kind} record has no bases: save it with its sequence")
    try:
        with warnings.catch_warnings(action="ignore"):
            scanner.set_handle(
                io.StringIO("\n".join([scanner.RECORD_START + name, *block[1:], ""]))
            )
            scanner.find_start()
            scanner.parse_header()
            scanner.parse_features(skip=True)
            text = scanner.parse_footer()[1]
    except (ValueError, AssertionError, IndexError) as error:
        cause = " ".join(f"{error!s:.100}".split())
        return Record(name, "", error=f"the {kind} record is damaged: {cause}")
    # GenBank's topology follows the length; before that, "circular" is a word of the name.
    fields = block[0][stated.end() :].split() if stated and kind == "GenBank" else words[2:]
    record = record_of(name, text, "circular" in map(str.lower, fields))
    if stated and int(stated[1]) != len(record.sequence):
        found = f"its first line says {stated[1]} bp, but it has {len(record.sequence)}"
        return Record(name, "", error=f"the {kind} record is damaged or truncated: {found}")
    return record


def snapgene(file: File, name: str) -> Record:
    """The one record of a SnapGene file, which has no name but the file's."""
    from Bio import SeqIO

    data = file.whole()
    try:
        with warnings.catch_warnings(action="ignore"):
            found = SeqIO.read(data, "snapgene")
        return record_of(name, str(found.seq), found.annotations["topology"] == "circular")
    except Exception as error:  # from Biopython, struct or the XML parser
        raise InputError(f"{file.name} is no sound SnapGene file of DNA: {error!s:.100}") from None
