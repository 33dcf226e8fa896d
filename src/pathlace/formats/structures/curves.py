"""The listing (.lis) of Curves+."""

import re

from ...core.errors import InputError
from ...dna.steps import Steps
from . import listings

_ROW = re.compile(r"(\d{1,9})\)\s*(\S)\s*-?\d+\s*/\s*(\S)\s*-?\d+\s(.*)")


def read_listing(text: str) -> Steps:
    """The table "(C) Inter-BP". For a circle its last row is the step back to the first pair."""
    lines = listings.numbered_lines(text)
    starts = [k for k, (_, line) in enumerate(lines) if line.lower().startswith("(c) inter-bp")]
    if not starts:
        if "trj loop" in text.lower():
            raise InputError(
                "this Curves+ listing is of a trajectory, and holds no tables of parameters: "
                "run Curves+ on a single structure"
            )
        raise InputError("this Curves+ listing holds no table '(C) Inter-BP' of step parameters")
    start = listings.only_table(starts, lines)
    if not listings.has_step_columns(lines[start][1]):
        raise InputError(f"line {lines[start][0]}: expected Shift Slide Rise Tilt Roll Twist")
    found = list(listings.rows_after(lines, start + 1, _ROW))
    listings.check_count(text, r"have\s+(\d{1,9}) levels", len(found) + 1)
    rows = [listings.step_row(match[4].split(), number) for number, match in found]
    bases = [match[2] for _, match in found[:1]] + [match[3] for _, match in found]
    return listings.as_steps(rows, "".join(bases), Steps.from_curves)
