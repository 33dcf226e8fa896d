"""The table of a screen, written so that a kill at any moment loses and doubles nothing.

Rows, one a line, are appended to NAME.partial, which becomes NAME when it is complete.
NAME.settings.json says how they were computed, and each row has a checksum of its input.
"""

import csv
import json
import math
import os
import sys
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path
from typing import IO, Any

from ..core.errors import InputError
from ..core.io.output import check_writable, write_text, writing
from ..dna.records import Record
from ..dna.screening import Outcome
from .tables.csv_output import csv_text

FORMAT_VERSION = 1
ANSWER_COLUMNS = ("j_molar", "stderr_molar", "log10_j", "method", "warnings", "error")
_START_AGAIN = "choose another output, or start again with --overwrite"


def answer_cells(outcome: Outcome) -> list[Any]:
    """The cells under `ANSWER_COLUMNS`."""
    if outcome.result is None:
        return [None, None, None, None, "", outcome.error]
    log10 = outcome.log_value / math.log(10)
    return [
        outcome.value,
        outcome.stderr,
        log10 if math.isfinite(log10) else None,
        outcome.result.method,
        "; ".join(outcome.warnings),
        "",
    ]


def header_cells(kept: Sequence[str]) -> list[str]:
    return ["name", "length_bp", *ANSWER_COLUMNS, *kept, "input_checksum"]


def _number_or_text(cell: str) -> float | str:
    """A negative number must not be guarded like a formula."""
    try:
        return float(cell) if cell.startswith(("-", "+")) else cell
    except ValueError:
        return cell


def _checksum(record: Record) -> str:
    text = "\n".join([record.name, record.sequence, *record.columns.values()])
    return f"x{zlib.crc32(text.encode(errors='replace')):08x}"


@dataclass
class Journal:
    """An open table. Of its `rows` so far, `errors` have no answer and `warned` a doubtful one."""

    file: IO[bytes]
    header: Sequence[str]
    separator: str = ","
    rows: int = 0
    errors: int = 0
    warned: int = 0

    def add(self, record: Record, outcome: Outcome) -> None:
        kept = map(_number_or_text, record.columns.values())
        cells = [record.name, outcome.length, *answer_cells(outcome), *kept, _checksum(record)]
        self.write(cells)
        self._count(cells)

    def write(self, cells: Sequence[Any]) -> None:
        line = csv_text([cells], self.separator).encode(errors="replace")
        while line:
            line = line[self.file.write(line) :]
        self.file.flush()

    def skip_done(self, records: Iterator[Record]) -> int:
        """Take from `records` those that have a row, and return the size of the whole lines."""
        csv.field_size_limit(max(csv.field_size_limit(), 2**30))
        self.file.seek(0)
        size = 0
        with open(self.file.fileno(), "rb", closefd=False) as lines:
            for line in takewhile(lambda line: line.endswith(b"\n"), lines):
                text = line.decode(errors="replace").replace("\r", "")
                cells = next(csv.reader([text], delimiter=self.separator))
                if len(cells) != len(self.header):
                    raise InputError(f"{self.file.name} has been edited: {_START_AGAIN}")
                if size:
                    self._count(cells)
                    record = next(records, None)
                    if record is None or cells[-1] != _checksum(record):
                        raise InputError(
                            f"{self.file.name} was made from another input (record {self.rows} "
                            f"differs): {_START_AGAIN}"
                        )
                size += len(line)
        return size

    def _count(self, cells: Sequence[Any]) -> None:
        self.rows += 1
        self.errors += bool(cells[self.header.index("error")])
        self.warned += bool(cells[self.header.index("warnings")])


@contextmanager
def printed(header: Sequence[str]) -> Iterator[Journal]:
    """A table on standard output, which cannot be resumed."""
    journal = Journal(sys.stdout.buffer, header)
    journal.write(header)
    yield journal


@contextmanager
def resumed(
    path: Path,
    settings: dict[str, Any],
    header: Sequence[str],
    records: Iterator[Record],
    overwrite: bool,
) -> Iterator[Journal]:
    """The table for `path`, new or as a killed run left it, with `records` advanced to match."""
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file: leave the output out to use a pipe")
    partial, note = (path.with_name(path.name + end) for end in (".partial", ".settings.json"))
    for written in (path, partial, note):
        check_writable(written)
    settings = {"format_version": FORMAT_VERSION, **settings, "columns": list(header)}
    separator = "\t" if path.suffix.lower() == ".tsv" else ","
    if path.exists() and not partial.exists() and not overwrite:
        _check_settings(path, note, settings)
        with open(path, "rb") as finished:
            journal = Journal(finished, header, separator)
            journal.skip_done(records)
        if next(records, None) is not None:
            raise InputError(f"{path} exists, for a shorter input: {_START_AGAIN}")
        yield journal
        return

    with writing(partial), open(partial, "a+b", buffering=0) as file:
        _lock(file)
        journal = Journal(file, header, separator)
        if path.exists() and not overwrite:
            raise InputError(f"{path} exists: {_START_AGAIN}")
        if overwrite or not os.fstat(file.fileno()).st_size:
            # In this order, no rows ever lie beside settings that are not theirs.
            file.truncate(0)
            path.unlink(missing_ok=True)
            write_text(note, json.dumps(settings, indent=2) + "\n")
        _check_settings(partial, note, settings)
        if not file.truncate(journal.skip_done(records)):
            journal.write(header)
        yield journal
        os.fsync(file.fileno())
        if sys.platform == "win32":  # which cannot rename an open file
            file.close()
        os.replace(partial, path)


def _lock(file: IO[bytes]) -> None:
    """Keep a second run out. The lock dies with its process, and no forked worker inherits it."""
    try:
        if sys.platform == "win32":
            import msvcrt

            file.seek(2**30)
            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise InputError(f"another screen is writing {file.name}: wait for it to end") from None
    except OSError:  # some network file systems have no locks
        pass


def _check_settings(table: Path, note: Path, settings: dict[str, Any]) -> None:
    try:
        saved = dict(json.loads(note.read_bytes()))
    except (OSError, ValueError, TypeError, RecursionError):
        raise InputError(
            f"{table} exists, with no record of its settings: {_START_AGAIN}"
        ) from None
    for key, value in json.loads(json.dumps(settings)).items():
        if saved.get(key) != value:
            raise InputError(
                f"{table} was made with other settings ({key} was {saved.get(key)}, and is now "
                f"{value}): {_START_AGAIN}"
            )
