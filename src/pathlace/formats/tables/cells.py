"""What one cell of a table holds: a number in any national spelling, a date, or a gap."""

import re
import unicodedata
from collections.abc import Iterable

_GAPS = {"", "-", "--", ".", "?", "na", "n/a", "#n/a", "nan", "null", "none", "nd", "missing"}
_NUMBER = re.compile(r"([-+]?[.,]?\d(?:[\d.,]|[ '](?=\d{3}))*+(?:[eE][-+]?\d+)?) ?([^\d]*)")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d\d?\1\d{{1,4}}(?:$|[T ,])|\d{{4}}[-/]\d\d?$|\d\d?:\d\d"
    rf"|(?:[a-z]{{3,9}},? )?(?:\d{{1,4}}(?:st|nd|rd|th|\.)?[- /]?)?{_MONTH}[- /,]*\d",
    re.I,
)


class AmbiguousComma(ValueError):
    """Nothing shows whether "1,234" is above a thousand or below two."""


def plain(cell: str) -> str:
    """`cell` with typographic signs, full-width forms and no-break spaces made ordinary."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).replace("\u2212", "-")


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS


def is_date(cell: str) -> bool:
    return _DATE.match(plain(cell)) is not None


def is_measurement(cell: str) -> bool:
    return is_date(cell) or digits_and_unit(cell) is not None


def digits_and_unit(cell: str) -> tuple[str, str] | None:
    """Split a cell like "-1,5 nm" or "(2.5)", or return None if it is no number."""
    cell = plain(cell)
    if cell.startswith("(") and cell.endswith(")"):
        cell = "-" + cell[1:-1]
    match = _NUMBER.fullmatch(cell)
    if match is None or match[2].startswith("/"):  # "1/s" is a unit
        return None
    digits = match[1].replace(" ", "").replace("'", "")
    return ("-" + digits, "") if match[2] == "-" else (digits, match[2])


def decimal_mark(numbers: Iterable[str]) -> str | None:
    """The decimal mark that `numbers` prove, or None: "1,234" proves nothing."""
    marks = set()
    for digits in numbers:
        found = re.findall("[.,]", digits)
        if found and not _GROUPED.fullmatch(digits):
            marks.add(found[-1] if found.count(found[-1]) == 1 else ".,"[found[-1] == "."])
    return marks.pop() if len(marks) == 1 else None


def number(digits: str, mark: str | None) -> float:
    """The value of `digits` where the decimal mark is `mark`. ValueError if it has none."""
    if "," not in digits and mark != ",":
        return float(digits)
    mark = decimal_mark([digits]) or mark
    if mark is None:
        raise AmbiguousComma
    thousands = ".,"[mark == "."]
    if any(len(group) != 3 for group in digits.partition(mark)[0].split(thousands)[1:]):
        raise ValueError
    return float(digits.replace(thousands, "").replace(mark, "."))
