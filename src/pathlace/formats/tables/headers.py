"""Rows of cells, and the header among them: under titles and comments, above units and data."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

from ...core.errors import InputError
from .cells import is_gap, plain

SAMPLE_ROWS = 200

# "#N/A" is a spreadsheet's error and "#12," a name.
COMMENT = re.compile(r"""\s*"?(?:#(?!N/A|[A-Z/0]+[!?]|\d+"?[,;\t])|//|% )""")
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
        return COMMENT.match(self.cells[0] + ",") is not None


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


def headed(
    source: str, rows: Iterator[Row], is_datum: IsDatum, titles: Sequence[str], separator: str
) -> tuple[Header, Iterator[Row]]:
    """The header and the data. `is_datum` knows a cell of data; `titles` may name the header."""
    sample = list(islice(rows, SAMPLE_ROWS))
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
