"""What `pathlace lengths` and `pathlace windows` share: their table and their plot."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .messages import warn
from .printing import MOST_IN_A_LEGEND, emit, save_plot

if TYPE_CHECKING:
    from ..dna.scans import Scan


def show(scans: Sequence["Scan"], as_json: bool, as_csv: bool, output: Path | None) -> None:
    from ..formats.screen_files import ANSWER_COLUMNS, answer_cells

    columns = ["name", "start", "end", "length_bp", *ANSWER_COLUMNS]
    rows = (
        [scan.record.name, start, end, outcome.length, *answer_cells(outcome)]
        for scan in scans
        for start, end, outcome in zip(
            scan.starts.tolist(), scan.ends.tolist(), scan.outcomes, strict=True
        )
    )
    if not (as_json or as_csv or output):  # a reader gets the warnings once, on standard error
        columns = columns[: columns.index("warnings")]
        rows = (row[: len(columns)] for row in rows)
    emit(
        columns,
        rows,
        as_json=as_json,
        as_csv=as_csv,
        output=output,
        draw=lambda ax: _draw(scans, ax),
    )


def finish(scans: Sequence["Scan"], plot: Path | None) -> None:
    if plot:
        save_plot(plot, lambda ax: _draw(scans, ax))
    for scan in scans:
        warn(scan.warnings, scan.record.name if len(scans) > 1 else "")


def _draw(scans: Sequence["Scan"], ax: Any) -> None:
    for scan in scans:
        scan.plot(ax)
    names = [f"{scan.record.name:.60}" for scan in scans]
    if len(scans) == 1:
        ax.set_title(names[0])
    elif len(scans) <= MOST_IN_A_LEGEND:
        ax.legend(ax.get_lines(), names)
