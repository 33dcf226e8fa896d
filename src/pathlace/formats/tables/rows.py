"""The rows of a text table or a workbook, streamed."""

import csv
import re
import warnings
import zipfile
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from ...core.errors import InputError, PathlaceError
from ...core.io.text import File, within_size
from ...core.limits import within
from .headers import COMMENT, SAMPLE_ROWS, Header, IsDatum, Row, headed

COLUMNS = 16_384
ROW_CHARACTERS = 2**24
_LINES_IN_A_CELL = 50


def is_workbook(file: File) -> bool:
    return file.head.startswith(b"PK\x03\x04")


def text_rows(
    source: str, lines: Iterable[str], is_datum: IsDatum, titles: Sequence[str] = ()
) -> tuple[Header, Iterator[Row]]:
    """The header and the data rows of CSV, TSV or columns set apart by spaces."""
    numbered = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    sample = list(islice(numbered, SAMPLE_ROWS))
    declared = re.fullmatch(r'"?sep=([^"])"?', sample[0][1]) if sample else None
    if declared:
        del sample[0]
    separator = declared[1] if declared else _separator([line for _, line in sample])
    return headed(
        source, _split(source, chain(sample, numbered), separator), is_datum, titles, separator
    )


def workbook_rows(
    file: File, is_datum: IsDatum, titles: Sequence[str] = ()
) -> tuple[Header, Iterator[Row]]:
    """The header and the data rows of the first sheet of an xlsx file that holds data."""
    import openpyxl

    data = file.whole()
    try:
        within_size(sum(part.file_size for part in zipfile.ZipFile(data).infolist()), file.name)
        with warnings.catch_warnings(action="ignore"):  # about styles, which we do not read
            sheets = openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets
    except PathlaceError:
        raise
    except Exception:  # from zipfile, the XML parser or openpyxl
        raise InputError(f"{file.name} is a zip archive, but no sound xlsx workbook") from None

    def data_count(sheet: Any) -> int:
        sample = islice(_sheet_rows(file.name, sheet), SAMPLE_ROWS)
        return sum(is_datum(cell) for row in sample for cell in row.cells)

    counts = [data_count(sheet) for sheet in sheets]
    # A sheet of notes may hold a date or two.
    filled = [s for s, count in zip(sheets, counts, strict=True) if 4 * count >= max(counts)]
    return headed(
        file.name, _sheet_rows(file.name, filled[0]) if filled else iter([]), is_datum, titles, ""
    )


def _sheet_rows(source: str, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    try:
        for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
            cells = ["" if value is None else str(value).strip() for value in values]
            if any(cells):
                yield Row(number, cells)
    except Exception:
        raise InputError(f"{source} is a damaged xlsx workbook") from None


def _separator(lines: list[str]) -> str:
    """The first separator that most lines hold; " " for runs of spaces, "" for one column."""
    text = "\n".join(line[:10_000] for line in lines if not COMMENT.match(line))
    lines = re.sub(r'(?<![^\s,;|])"[^"]*"(?![^\s,;|])', "q", text).split("\n")
    body = lines[len(lines) // 2 :]
    if all(re.fullmatch(r"\s*[-+]?\d+(,\d+)?\s*", line) for line in body):
        titles = [line for line in lines if re.search(r"[^\W\d]", line)]
        if titles and "," not in titles[-1]:  # one name over numbers with decimal commas
            return ""
    for separator in "\t;,|":
        if 2 * sum(separator in line for line in body) > len(body):
            return separator
    return " " if 2 * sum(" " in line.strip() for line in body) > len(body) else ""


def _split(source: str, lines: Iterator[tuple[int, str]], separator: str) -> Iterator[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), ROW_CHARACTERS))
    ahead: deque[tuple[int, str]] = deque()
    while entry := ahead.popleft() if ahead else next(lines, None):
        number, line = entry
        within(len(line), ROW_CHARACTERS, f"the length of line {number} of {source}")
        if separator == " ":
            cells = re.split(r"(?<![#\s])\s++(?![(\[]|\d\d?:\d\d)", line.strip(), maxsplit=COLUMNS)
        elif not separator:
            cells = [line.strip().strip('"')]
        elif '"' not in line or line.startswith("#"):
            cells = line.split(separator, COLUMNS)
        else:
            ahead.extend(islice(lines, _LINES_IN_A_CELL - len(ahead)))
            cells = _quoted(line, ahead, separator)
        within(len(cells), COLUMNS, f"the number of columns on line {number} of {source}")
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield Row(number, cells)


def _quoted(line: str, ahead: deque[tuple[int, str]], separator: str) -> list[str]:
    """A row with quotes, which may use up lines `ahead`. A stray quote swallows none of them."""
    texts = chain([line.rstrip(" ")], (" " + more for _, more in ahead))
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        cells = next(reader)
    except csv.Error:
        return [cell.strip(' "') for cell in line.split(separator, COLUMNS)]
    for _ in range(reader.line_num - 1):
        ahead.popleft()
    return cells
