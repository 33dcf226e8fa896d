"""Results on their way out: a table, JSON, CSV or a plot."""

import json
import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from ..core.errors import InputError
from ..core.io.output import atomic, check_writable, write_text
from .messages import printable

PICTURES = (".png", ".svg", ".pdf")
MOST_IN_A_LEGEND = 12
DATA = (".csv", ".tsv", ".json")

Rows = Iterable[Sequence[Any]]
Draw = Callable[[Any], Any]


def check_output(path: Path | None, suffixes: Sequence[str] = (*DATA, *PICTURES)) -> None:
    """Refuse, before the work begins, a file that could not be written after it."""
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise InputError(f"cannot tell the format of {path}: end it with {', '.join(suffixes)}")
    check_writable(path)


def emit(
    columns: Sequence[str],
    rows: Rows,
    *,
    as_json: bool = False,
    as_csv: bool = False,
    output: Path | None = None,
    draw: Draw | None = None,
) -> None:
    """Print rows as a table, JSON or CSV; or write `output`, in the format of its extension."""
    check_output(output, (*DATA, *PICTURES) if draw else DATA)
    if as_json and as_csv:
        raise InputError("choose one of --json and --csv")
    printed = ".json" if as_json else ".csv" if as_csv else ""
    if output is None:
        print(_text(columns, rows, printed), end="")
    elif draw and output.suffix.lower() in PICTURES:
        save_plot(output, draw)
        if printed:
            print(_text(columns, rows, printed), end="")
    else:
        write_text(output, _text(columns, rows, output.suffix.lower()))


def _text(columns: Sequence[str], rows: Rows, suffix: str) -> str:
    if suffix == ".json":
        return json_text([dict(zip(columns, row, strict=True)) for row in rows])
    if not suffix:
        return table_text(columns, rows)
    from ..formats.tables.csv_output import csv_text

    return csv_text([columns, *rows], "\t" if suffix == ".tsv" else ",")


def table_text(columns: Sequence[str], rows: Rows) -> str:
    """Aligned columns that are never cut or wrapped. Floats get six digits, and None a dash."""
    cells = [[printable(_cell(value)) for value in row] for row in [columns, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in cells)


def _cell(value: Any) -> str:
    if value is None:
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def json_text(data: Any) -> str:
    """Strict JSON: arrays become lists, and NaN and infinity null."""
    return json.dumps(_strict(data), indent=2, allow_nan=False) + "\n"


def _strict(data: Any) -> Any:
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, dict):
        return {key: _strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_strict(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def save_plot(path: Path, draw: Draw) -> None:
    """Call `draw(ax)` on new axes, and write the figure. No display is needed."""
    check_output(path, PICTURES)
    from ..plots.figures import render

    with atomic(path, binary=True) as file:
        file.write(render(draw, path.suffix.lower()[1:]))
