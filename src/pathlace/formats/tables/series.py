"""Observed time series: numbers or dates for the time, and gaps."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from ...core.checks import Array, positive, whole
from ...core.errors import InputError
from ...core.io import units
from ...core.io.text import Source
from . import cells
from .headers import Row
from .reading import Table, read_table

_TIME_NAMES = ("t", "time", "date", "datetime", "timestamp", "observation date", "day", "year")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2\d\d")


@dataclass(frozen=True)
class Series:
    """Increasing `times` (n,), the `values` (n, variables) at them, and what was left out."""

    times: Array
    values: Array
    warnings: list[str]


def read_series(
    source: Source,
    variables: Sequence[str],
    *,
    columns: Sequence[str] | None = None,
    time: str | None = None,
    step: float | None = None,
    every: int = 1,
    time_unit: str | None = None,
    day_first: bool | None = None,
) -> Series:
    """Read one column for each of `variables`, from every `every`-th row.

    The columns are `columns`, or those named like the variables, or else all that hold numbers.
    With a `step`, the rows that are kept are that far apart, with a warning if the table's times
    disagree. Otherwise the column `time`, found by its name or its dates if None, gives the times,
    converted to `time_unit` if there is one.
    Dates count from the first, in years by default. A row with a gap is left out, so the
    transition across it is longer.
    """
    table = read_table(source)
    clock = table.header.column(time) if time else _time_column(table, variables, step is None)
    chosen = _value_columns(table, variables, columns, clock)
    values = np.column_stack([table.numbers(column) for column in chosen])
    notes: list[str] = []
    if step is not None:
        times = np.arange(len(values)) * positive(step, "the time step") / whole(every, "every")
        if clock is not None:
            gaps = _stated_gaps(table, clock, time_unit, day_first)
            if not (gaps.size and np.allclose(abs(gaps), step / every, rtol=0.01, atol=0)):
                notes.append(
                    f"the times in column {table.header.names[clock] or clock + 1!r} were ignored "
                    "for the time step, which differs from theirs: give no step to use them"
                )
            if gaps.size and (gaps < 0).all():  # the newest row is first
                times = times[::-1]
    elif clock is None:
        raise InputError(f"{table.header.source} has no time column: name one, or give a time step")
    else:
        times = _times(table, clock, time_unit, day_first)
        if time_unit is None and _holds_dates(table, clock):
            notes.append("dates were counted in years: give a time unit for rates in another")
    known = times[np.isfinite(times)]
    order = np.arange(len(times))[:: -1 if len(known) and known[0] > known[-1] else 1]
    order = order[:: whole(every, "every")]
    complete = np.isfinite(times[order]) & np.isfinite(values[order]).all(axis=1)
    if not complete.all():
        notes.append(
            f"rows with gaps were left out ({np.sum(~complete)}, the first on line "
            f"{table.rows[order[np.argmin(complete)]].line}): fill them in to use them"
        )
    order = order[complete]
    if len(order) < 2:
        raise InputError(f"{table.header.source} has fewer than two complete observations")
    if (stalled := np.diff(times[order]) <= 0).any():
        line = table.rows[order[np.argmax(stalled) + 1]].line
        raise InputError(f"{table.header.source}, line {line}: the time repeats or is out of order")
    return Series(times[order], values[order], notes)


def _holds_dates(table: Table, column: int) -> bool:
    return any(cells.is_date(row.cell(column)) for row in table.rows[:50])


def _time_column(table: Table, variables: Sequence[str], needed: bool) -> int | None:
    filled = table.filled_columns
    named = table.header.find(*(name for name in _TIME_NAMES if name not in variables))
    if named is not None:
        return named
    dated = [column for column in filled if _holds_dates(table, column)]
    if dated:
        return dated[0]
    unnamed = not any(table.header.names[column] for column in filled)
    return filled[0] if needed and unnamed and len(filled) == len(variables) + 1 else None


def _value_columns(
    table: Table, variables: Sequence[str], columns: Sequence[str] | None, clock: int | None
) -> list[int]:
    header = table.header
    if columns:
        if len(columns) != len(variables):
            raise InputError(f"give one column for each of {', '.join(variables)}")
        return [header.column(name) for name in columns]
    named = [column for name in variables if (column := header.find(name)) is not None]
    if len(set(named)) == len(variables):
        return named
    rest = [column for column in table.filled_columns if column != clock]
    # Matching by position is safe only where no name says otherwise.
    if len(rest) == len(variables) and (len(rest) == 1 or not any(header.names[i] for i in rest)):
        return rest
    raise InputError(
        f"cannot tell which columns of {header.source} hold {', '.join(variables)}: "
        f"name them, from {header.listing}"
    )


def _stated_gaps(table: Table, column: int, unit: str | None, day_first: bool | None) -> Array:
    """The time per row between known times. With a time step, they need not be readable."""
    try:
        times = _times(table, column, unit, day_first)
    except InputError:
        return np.empty(0) if unit is None else _stated_gaps(table, column, None, day_first)
    known = np.flatnonzero(np.isfinite(times))
    return np.diff(times[known]) / np.diff(known)


def _times(table: Table, column: int, unit: str | None, day_first: bool | None) -> Array:
    if not _holds_dates(table, column):
        times = table.numbers(column, unit)
        if table.header.names[column].casefold() == "date" and np.nanmax(times, initial=0) > 3000:
            return _numbered_dates(table, column, unit)
        return times
    if day_first is None:
        day_first = _day_comes_first(table, column)
    seconds = np.array([_seconds(table, row, column, day_first) for row in table.rows])
    return _elapsed(seconds, unit)


def _numbered_dates(table: Table, column: int, unit: str | None) -> Array:
    """Dates like 20240131. A spreadsheet's serial numbers could as well be any other count."""
    if not all(re.fullmatch(r"\d{8}|", row.cell(column)) for row in table.rows):
        raise InputError(
            f"{table.place(table.rows[0], column)}: the dates are plain numbers: save them like "
            "2024-01-31, or rename the column 'time' to take them as they are"
        )
    return _elapsed(np.array([_seconds(table, row, column, False) for row in table.rows]), unit)


def _elapsed(seconds: Array, unit: str | None) -> Array:
    return units.convert(seconds - np.nanmin(seconds), "s", unit or "year", "the time")


def _day_comes_first(table: Table, column: int) -> bool:
    dates = [(row, _YEAR_LAST.match(cells.plain(row.cell(column)))) for row in table.rows]
    found = [(row, match) for row, match in dates if match]
    if any(int(match[1]) > 12 for _, match in found):
        return True
    if not found or any(int(match[3]) > 12 for _, match in found):
        return False
    row, match = found[0]
    if match[2] == ".":
        return True
    raise InputError(
        f"{table.place(row, column)}: {row.cell(column)!r} could have the day or the month first: "
        "say which, or save dates like 2024-01-31"
    )


def _seconds(table: Table, row: Row, column: int, day_first: bool) -> float:
    """Seconds since 1970. A date with no time zone is in UTC, so no machine's clock matters."""
    from dateutil import parser

    cell = cells.plain(row.cell(column))
    if cells.is_gap(cell):
        return np.nan
    numeric = _YEAR_LAST.match(cell)
    try:
        if not (cells.is_date(cell) or re.fullmatch(r"\d{8}", cell)) or len(cell) > 60:
            raise ValueError
        with warnings.catch_warnings(action="error"):  # an unknown time zone
            moment = parser.parse(
                cell, default=datetime(2000, 1, 1), dayfirst=day_first and bool(numeric)
            )
        # dateutil swaps the day and the month, rather than fail.
        if numeric and moment.day != int(numeric[1 if day_first else 3]):
            raise ValueError
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, ArithmeticError, Warning):
        raise InputError(
            f"{table.place(row, column)}: {cell!r:.40} is not a date like the others"
        ) from None
