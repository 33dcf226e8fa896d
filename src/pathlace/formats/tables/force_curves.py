"""Measured force-distance curves."""

import re
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...core.io import units
from ...core.io.text import Source, opened
from .reading import Table, read_table
from .rows import is_workbook

_DISTANCE = re.compile(r"(?i)dist|exten|separation|length|^[dxz]$"), re.compile(r"[nuµμ]m")
_FORCE = re.compile(r"(?i)force|tension\b(?<!extension)|^f$"), re.compile(r"[pn]N")
_BEAD = re.compile(
    r"(?i)bead\W+diameter\W*[(\[]([nuµμ]m)[)\]][\s:=,;\"]*(\d+(?:[.,]\d+)?)[\s,;\"]*$"
)


@dataclass(frozen=True)
class ForceCurve:
    """`distance` (n,) in nm and `force` (n,) in pN.

    `bead_diameter`, in nm, is what a note above the header says that the distances include.
    """

    distance: Array
    force: Array
    bead_diameter: float | None
    warnings: list[str]


def read_force_curve(
    source: Source,
    *,
    distance_column: str | None = None,
    force_column: str | None = None,
    distance_unit: str | None = None,
) -> ForceCurve:
    """Read a table whose columns are found by their names or units, unless they are given.

    Forces without a unit are in pN. Distances without one need `distance_unit`, since nm and um
    are both usual. Rows with a gap are left out.
    """
    table = read_table(source)
    header = table.header
    across = _column(table, distance_column, "distance", *_DISTANCE)
    along = _column(table, force_column, "force", *_FORCE)
    if across == along:
        raise InputError(f"distance and force are both {header.title(along)}: name two columns")
    bare, distance = table.numbers(across), table.numbers(across, "nm")
    # A unit in the cells, as in "15.1 um", is as good as one in the header.
    stated = header.units[across] or any(_DISTANCE[1].search(r.cell(across)) for r in table.rows)
    if distance_unit is not None:
        given = units.convert(bare, distance_unit, "nm", "the distance unit")
        if stated and not np.allclose(given, distance, equal_nan=True):
            raise InputError(f"{header.title(across)} of {header.source} is not in {distance_unit}")
        distance = given
    elif not stated:
        raise InputError(
            f"{header.title(across)} of {header.source} has no unit: give the distance unit, "
            "such as nm or um"
        )
    force = table.numbers(along, "pN")
    complete = np.isfinite(distance) & np.isfinite(force)
    warnings = []
    if not complete.all():
        line = table.rows[int(np.argmin(complete))].line
        warnings.append(
            f"{(~complete).sum()} rows with gaps were left out, the first on line {line}: fill "
            "them to use them"
        )
    bead = _bead_diameter(source) if "bead" in header.names[across].lower() else None
    return ForceCurve(distance[complete], force[complete], bead, warnings)


def _column(
    table: Table, wanted: str | None, role: str, name: re.Pattern[str], unit: re.Pattern[str]
) -> int:
    header = table.header
    if wanted is not None:
        return header.column(wanted)
    filled = table.filled_columns
    by_name = [i for i in filled if name.search(header.names[i])]
    by_unit = [i for i in filled if unit.fullmatch(header.units[i])]
    found = [i for i in by_name if i in by_unit] or by_name or by_unit
    if len(found) != 1:
        raise InputError(
            f"cannot tell which column of {header.source} is the {role}: name the {role} column, "
            f"from {header.listing}"
        )
    return found[0]


def _bead_diameter(source: Source) -> float | None:
    """From a note such as "Bead diameter (um): 3.05". A pipe cannot be read a second time."""
    if source == "-" or not Path(source).is_file():
        return None
    with opened(source) as file:
        for line in [] if is_workbook(file) else islice(file.lines(), 100):
            if note := _BEAD.search(line[:200]):
                return units.quantity(f"{note[2].replace(',', '.')} {note[1]}", "nm", "the bead")
    return None
