"""Tables of measurements, as people save them."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.io import units
from ...core.io.text import Source, opened
from ...core.limits import within
from . import cells
from .headers import Header, Row, unnamed_cells
from .rows import is_workbook, text_rows, workbook_rows

TABLE_CELLS = 5_000_000


@dataclass(frozen=True)
class Table:
    """Rows of text under a header, which finds columns by name: `header.find`, `header.column`."""

    header: Header
    rows: list[Row]

    @property
    def filled_columns(self) -> list[int]:
        """The columns that hold numbers or dates, not remarks or nothing."""
        return [
            column
            for column in range(len(self.header.names))
            if any(cells.is_measurement(row.cell(column)) for row in self.rows)
        ]

    def place(self, row: Row, column: int) -> str:
        return f"{self.header.source}, line {row.line}, {self.header.title(column)}"

    def numbers(self, column: int, unit: str | None = None) -> Array:
        """The numbers of `column`, with NaN for gaps, converted to `unit` if the file has one."""
        split = [cells.digits_and_unit(row.cell(column)) for row in self.rows]
        mark = self._decimal_mark([parts[0] for parts in split if parts])
        given = self.header.units[column] or next((parts[1] for parts in split if parts), "")
        values = np.full(len(self.rows), np.nan)
        for i, (row, parts) in enumerate(zip(self.rows, split, strict=True)):
            if cells.is_gap(row.cell(column)):
                continue
            try:
                if parts is None or parts[1] not in ("", given):
                    raise ValueError
                values[i] = cells.number(parts[0], mark)
                if math.isinf(values[i]):
                    raise ValueError
            except cells.AmbiguousComma:
                raise InputError(
                    f"{self.place(row, column)}: the comma of {row.cell(column)!r} could mark "
                    "decimals or thousands: save the numbers with a decimal point only"
                ) from None
            except ValueError:
                raise InputError(
                    f"{self.place(row, column)}: {row.cell(column)!r:.40} is not a number"
                ) from None
        if unit is None:
            return values
        return units.convert(
            values, given, unit, f"{self.header.title(column)} of {self.header.source}"
        )

    def _decimal_mark(self, numbers: list[str]) -> str | None:
        """Ask the column, then the rest of the table, then the separator."""
        if mark := cells.decimal_mark(numbers):
            return mark
        if not any("," in digits for digits in numbers):
            return "."
        others = (
            parts[0]
            for row in self.rows[:1000]
            for cell in row.cells
            if not cells.is_date(cell) and (parts := cells.digits_and_unit(cell))
        )
        return cells.decimal_mark(others) or ("," if self.header.separator == ";" else None)


def read_table(source: Source) -> Table:
    """Read CSV, TSV, spaced columns or xlsx, skipping titles, comments and blank rows."""
    with opened(source) as file:
        if is_workbook(file):
            header, stream = workbook_rows(file, cells.is_measurement)
        else:
            header, stream = text_rows(file.name, file.lines(), cells.is_measurement)
        most = TABLE_CELLS // max(len(header.names), 5)
        rows = list(islice(stream, most + 1))
    within(len(rows), most, f"the number of rows read from {header.source}")
    _check_widths(header, rows)
    return Table(header, rows)


def _check_widths(header: Header, rows: list[Row]) -> None:
    named = max((i + 1 for i, name in enumerate(header.names) if name), default=0)
    if header.separator != "," or named < 2:
        return
    for row in rows:
        if any(cell.isdigit() for cell in row.cells[named:]):
            raise unnamed_cells(header.source, row)
