"""CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from . import cells


def csv_text(rows: Iterable[Sequence[Any]], separator: str = ",") -> str:
    """Rows as CSV. None is an empty cell, and a float keeps all its digits.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator="\n")
    writer.writerows([_inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    cell = " ".join(cell.splitlines())
    return "'" + cell if cells.plain(cell).lstrip().startswith(("=", "+", "-", "@")) else cell
