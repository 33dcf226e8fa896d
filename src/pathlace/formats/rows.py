"""The rows of a text table or a workbook, streamed, with the header found among them."""

import csv
import re
import warnings
import zipfile
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import Any, NamedTuple

from ..core.errors import InputError, PathlaceError
from ..core.limits import within
from ..core.text import File, within_size
from .cells import is_gap, plain

COLUMNS = 16_384
ROW_CHARACTERS = 2**24
_SAMPLE_ROWS = 200
_LINES_IN_A_CELL = 50

# "#N/A" is a spreadsheet's error and "#12," a name.
_COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|[A-Z/0]+[!?]|\d+"?[,;\t])|//|% )""")
_UNIT = re.compile(
    r"-?|[(\[].*[)\]]|[nuμmp]?[mNsM]|%|bp|K|°C|deg|sec|min|h|d|(?:second|hour|day|year)s?"
)
_WITH_UNIT = re.compile(r"(.*?\S)\s*(?:\(([^()]*)\)|\[([^\[\]]*)\])")
_UNIT_SUFFIX = re.compile(r"(.+?)(?:_| ?/ ?| in |, )([nuμm]m|[pn]N|m?s|min|days|years)")

IsDatum = Callable[[str], bool]


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def is_comment(self) -> bool:
        return _COMMENT.match(self.cells[0] + ",") is not None


@dataclass(frozen=True)
class Header:
    """The columns' names and units. Names are empty where the file has no header."""

    source: str
    names: list[str]
    units: list[str]
    separator: str

    def find(self, *aliases: str) -> int | None:
        """The column named by the first alias that fits; case and punctuation matter last."""
        for key in (str, title_key):
            for alias in aliases:
                found = [i for i, name in enumerate(self.names) if key(name) == key(alias) != ""]
                if len(found) > 1:
                    raise InputError(f"{self.source} has {len(found)} columns named {alias!r}")
                if found:
                    return found[0]
        return None

    def column(self, wanted: str) -> int:
        """The column that a user asks for, by its name or its number from 1."""
        found = self.find(wanted)
        if found is None and wanted in map(str, range(1, len(self.names) + 1)):
            found = int(wanted) - 1
        if found is None:
            raise InputError(f"{self.source} has no column {wanted!r:.60}: it has {self.listing}")
        return found

    @property
    def listing(self) -> str:
        return f"{', '.join(map(self.title, range(len(self.names)))):.200}"

    def title(self, column: int) -> str:
        return repr(self.names[column]) if self.names[column] else f"column {column + 1}"


def is_workbook(file: File) -> bool:
    return file.head.startswith(b"PK\x03\x04")


def text_rows(
    source: str, lines: Iterable[str], is_datum: IsDatum, titles: Sequence[str] = ()
) -> tuple[Header, Iterator[Row]]:
    """The header and the data rows of CSV, TSV or columns set apart by spaces."""
    numbered = ((number, line) for number, line in enumerate(lines, 1) if line.strip())
    sample = list(islice(numbered, _SAMPLE_ROWS))
    declared = re.fullmatch(r'"?sep=([^"])"?', sample[0][1]) if sample else None
    if declared:
        del sample[0]
    separator = declared[1] if declared else _separator([line for _, line in sample])
    return _headed(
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
        sample = islice(_sheet_rows(file.name, sheet), _SAMPLE_ROWS)
        return sum(is_datum(cell) for row in sample for cell in row.cells)

    counts = [data_count(sheet) for sheet in sheets]
    # A sheet of notes may hold a date or two.
    filled = [s for s, count in zip(sheets, counts, strict=True) if 4 * count >= max(counts)]
    return _headed(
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
    text = "\n".join(line[:10_000] for line in lines if not _COMMENT.match(line))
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


def _headed(
    source: str, rows: Iterator[Row], is_datum: IsDatum, titles: Sequence[str], separator: str
) -> tuple[Header, Iterator[Row]]:
    sample = list(islice(rows, _SAMPLE_ROWS))
    if not sample:
        raise InputError(f"{source} is empty")
    counts = [0 if row.is_comment else sum(map(is_datum, row.cells)) for row in sample]
    above = _titled(sample, counts, titles) or _worded(
        source, sample, counts, is_datum, titles, separator == " "
    )
    names, units = Row(0, []), Row(0, [])
    if above:
        names = sample[above[-1]]
        if len(above) > 1 and _is_units(names):
            names, units = sample[above[-2]], names
    start = above[-1] + 1 if above else next(i for i, count in enumerate(counts) if count)
    body = [row for row in sample[start:] if not row.is_comment]
    columns = range(max(len(row.cells) for row in [names, *body]))
    parts = [_name_and_unit(names.cell(i)) for i in columns]
    header = Header(
        source,
        [name for name, _ in parts],
        [plain(units.cell(i)).strip("()[]-") or parts[i][1] for i in columns],
        separator,
    )
    return header, chain(body, (row for row in rows if not row.is_comment))


def _titled(sample: list[Row], counts: list[int], titles: Sequence[str]) -> list[int]:
    """The fullest row above the data that has one of the expected `titles`, if any has."""
    keys = set(map(title_key, titles))
    leading = sample[: next((i for i, count in enumerate(counts) if count), len(sample))]
    found = [i for i, row in enumerate(leading) if not keys.isdisjoint(map(title_key, row.cells))]
    if not found:
        return []
    top = max(found, key=lambda i: sum(map(bool, sample[i].cells)))
    below = leading[top + 1 : top + 2]
    return [top, top + 1] if below and all(below[0].cells) and _is_units(below[0]) else [top]


def _is_units(row: Row) -> bool:
    return all(_UNIT.fullmatch(plain(cell)) for cell in row.cells)


def _is_all_gaps(row: Row) -> bool:
    return all(map(is_gap, row.cells)) and not _is_units(row)


def _worded(
    source: str,
    sample: list[Row],
    counts: list[int],
    is_datum: IsDatum,
    titles: Sequence[str],
    spaced: bool,
) -> list[int]:
    """The wide rows of words above the first typical row of data. The last is the header."""
    tally = Counter(count for count in reversed(counts) if count)
    if not tally:
        raise InputError(f"{source} has no rows of data")
    first = next(i for i, count in enumerate(counts) if count >= tally.most_common(1)[0][0])
    width = max(i for i, cell in enumerate(sample[first].cells) if is_datum(cell)) + 1
    worded = [
        i
        for i, row in enumerate(sample[:first])
        if not counts[i] and len(row.cells) >= width and not _is_all_gaps(row)
    ]
    spoken = [i for i in worded if not sample[i].is_comment]
    top = sample[max(first - 1, 0)]
    if not (spoken or counts[max(first - 1, 0)] or top.is_comment or spaced) and len(top.cells) > 1:
        raise unnamed_cells(source, sample[first])
    if not spoken:  # a comment is the header only where there is no other, as NumPy writes it
        return [i for i in worded[-1:] if len(sample[i].cells) == len(sample[first].cells)]
    if titles:  # these are records, and a bad one is all words too: it must not pass for the header
        return [max(spoken, key=lambda i: sum(map(bool, sample[i].cells)))]
    return spoken


def unnamed_cells(source: str, row: Row) -> InputError:
    """Unquoted decimal commas, or row labels with no title, would shift cells without a sign."""
    return InputError(
        f"{source}, line {row.line} has more cells than the header has names: "
        "name every column, and if commas mark decimals, separate cells by semicolons"
    )


def _name_and_unit(title: str) -> tuple[str, str]:
    title = plain(title[:200]).removeprefix("% ").lstrip("# ")
    match = _WITH_UNIT.fullmatch(title) or _UNIT_SUFFIX.fullmatch(title)
    if match is None or "=" in title:  # "Cyclizability (n=26)" has no unit
        return title, ""
    return match[1], (match[match.lastindex or 2]).strip()


def title_key(title: str) -> str:
    """What is left of a column's title when its unit, case and punctuation are set aside."""
    return re.sub(r"[\s_.-]", "", _name_and_unit(title)[0]).casefold()
