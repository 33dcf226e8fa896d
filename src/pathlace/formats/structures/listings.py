"""What the listings of 3DNA and Curves+ share: numbered rows of six step parameters."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...dna.steps import Steps

Line = tuple[int, str]
_COLUMNS = ["shift", "slide", "rise", "tilt", "roll", "twist"]
_NUMBER = re.compile(r"[-+]?(\d{1,9}\.?\d*|\.\d+)([eE][-+]?\d)?")
# In angstroms and degrees. Beyond these the columns are not what their heading says.
_LARGEST = np.repeat([100.0, 360.0], 3)


def numbered_lines(text: str) -> list[Line]:
    """The lines that are not blank, stripped, with their numbers."""
    return [(n, line.strip()) for n, line in enumerate(text.splitlines(), 1) if line.strip()]


def has_step_columns(line: str) -> bool:
    return [word for word in line.lower().split() if word in _COLUMNS] == _COLUMNS


def rows_after(
    lines: list[Line], start: int, row: re.Pattern[str]
) -> Iterator[tuple[int, re.Match[str]]]:
    """The unbroken run of lines from index `start` that match `row`, whose first group counts."""
    for expected, (number, line) in enumerate(lines[start:], 1):
        if not (match := row.match(line)):
            return
        if int(match[1]) != expected:
            raise InputError(f"line {number}: row {match[1]} stands where row {expected} should")
        yield number, match


def six_numbers(words: list[str], line: int) -> Array:
    """The first six `words` as numbers; NaN where dashes stand for a missing value."""
    if len(words) < 6:
        raise InputError(f"line {line}: expected 6 numbers, but found {len(words)}")
    for word in words[:6]:
        if word.strip("-") and not _NUMBER.fullmatch(word):
            raise InputError(f"line {line}: {word!r:.30} is not a number")
    return np.array([float(word) if word.strip("-") else np.nan for word in words[:6]])


def step_row(words: list[str], line: int) -> Array:
    row = six_numbers(words, line)
    if (excess := np.abs(row) > _LARGEST).any():
        column = int(excess.argmax())
        raise InputError(f"line {line}: a {_COLUMNS[column]} of {row[column]:g} is not possible")
    return row


def as_steps(rows: list[Array], bases: str, convert: Callable[[Array, str], Steps]) -> Steps:
    """Convert the `rows`, keeping those with a missing value as NaN."""
    missing = np.isnan(np.reshape(rows, (-1, 6))).any(1, keepdims=True)
    if missing.all():
        raise InputError("its table of steps is empty")
    steps = convert(np.nan_to_num(rows), bases.upper())
    return replace(steps, values=np.where(missing, np.nan, steps.values))


def check_count(text: str, statement: str, pairs: int) -> None:
    """Refuse a table with fewer base `pairs` than the pattern `statement` finds declared."""
    declared = re.search(statement, text, re.IGNORECASE)
    if declared and pairs < int(declared[1]):
        raise InputError(f"it declares {declared[1]} base pairs, but its table ends after {pairs}")


def only_table(starts: list[int], lines: list[Line]) -> int:
    if len(starts) > 1:
        raise InputError(
            f"line {lines[starts[1]][0]}: a second table of steps begins; keep one structure a file"
        )
    return starts[0]
