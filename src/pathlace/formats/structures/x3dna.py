"""The files of 3DNA: the parameters for rebuilding (.par) and the analysis (.out)."""

import re

import numpy as np

from ...core.checks import Array
from ...core.errors import InputError
from ...dna.bases import reverse_complement
from ...dna.steps import Steps, steps_between
from ...rods import rotations
from ...rods.shape import Shape
from . import listings
from .listings import Line

STEP_HEADING = "local base-pair step parameters"
PAIR_ROW = re.compile(r"([A-Za-z])[-+][A-Za-z]\s(.*)")
_STEP_ROW = re.compile(r"(\d{1,9})\s+([A-Za-z])([A-Za-z])/\S\S\s(.*)")
_ORIGIN_ROW = re.compile(r"(\d{1,9})\s+\S[-+]\S\s(.*)")
_RESIDUE_ROW = re.compile(r"(\d{1,9})\s+\([\d.]+\)\s+\S*>(\S+?):\.*(-?\d{1,9})")
_PAR_COLUMNS = "Shear Stretch Stagger Buckle Prop-Tw Opening Shift Slide Rise Tilt Roll Twist"
# A gap is closed if it lacks at most two pairs, and three or more lie on each side to place it.
_LONGEST_GAP, _FEWEST_ANCHORS, _ANCHORS = 3, 3, 12


def read_par(text: str) -> Steps:
    """Each row holds a base pair and the step that leads to it, so the first holds no step."""
    if "x-disp" in text.lower():
        raise InputError("it holds 3DNA's helical parameters, not steps: use bp_step.par")
    rows: list[Array] = []
    bases = ""
    for number, line in listings.numbered_lines(text):
        match = PAIR_ROW.match(line)
        if not match:
            if rows and not line.startswith("#"):
                raise InputError(f"line {number}: expected a base pair such as A-T, then numbers")
            if "twist" in line.lower().split() and not listings.has_step_columns(line):
                raise InputError(f"line {number}: expected Shift Slide Rise Tilt Roll Twist")
            continue
        words = match[2].partition("#")[0].split()
        if not rows:
            width = 6 if len(words) == 6 else 12
        if len(words) != width:
            raise InputError(f"line {number}: expected {width} numbers, but found {len(words)}")
        rows.append(listings.step_row(words[-6:], number))
        bases += match[1]
        if len(rows) == 1 and rows[0].any():
            raise InputError(f"line {number}: no step leads to the first pair, so it needs zeros")
    listings.check_count(text, r"(?<!\d)(\d{1,9})[ \t#]+(?:base[- ]pairs|bps)", len(rows))
    return listings.as_steps(rows[1:], bases, Steps.from_3dna)


def par_text(steps: Steps, remark: str) -> str:
    """A .par file of flat base pairs. Six decimals, not 3DNA's three, keep a long ring closed."""
    rows = np.zeros((len(steps) + 1, 12))
    rows[1:, 6:] = steps.to_3dna()
    partners = reverse_complement(steps.sequence)[::-1]
    lines = [
        f"{len(rows):4d} # base-pairs",
        f"   0 # ***local base-pair & step parameters*** {remark}",
        "#  " + "".join(f"{name:>12}" for name in _PAR_COLUMNS.split()),
    ]
    for base, partner, row in zip(steps.sequence, partners, rows.round(6) + 0.0, strict=True):
        lines.append(f"{base}-{partner}" + "".join(f"{value:12.6f}" for value in row))
    return "\n".join(lines) + "\n"


def read_out(text: str) -> Steps:
    """The table of local steps, with the gaps that 3DNA leaves at unpaired bases closed."""
    lines = listings.numbered_lines(text)
    starts = [k for k, (_, line) in enumerate(lines) if line.lower() == STEP_HEADING]
    if not starts:
        raise InputError("this 3DNA analysis holds no table 'Local base-pair step parameters'")
    start = listings.only_table(starts, lines)
    if start + 1 == len(lines) or not listings.has_step_columns(lines[start + 1][1]):
        raise InputError(f"line {lines[start][0] + 1}: expected Shift Slide Rise Tilt Roll Twist")
    found = list(listings.rows_after(lines, start + 2, _STEP_ROW))
    listings.check_count(text, r"number of base-pairs:\s*(\d{1,9})", len(found) + 1)
    rows = [listings.step_row(match[4].split(), number) for number, match in found]
    bases = [match[2] for _, match in found[:1]] + [match[3] for _, match in found]
    return _with_gaps_closed(listings.as_steps(rows, "".join(bases), Steps.from_3dna), lines)


def _first_table(lines: list[Line], row: re.Pattern[str]) -> list[tuple[int, re.Match[str]]]:
    start = next((k for k, (_, line) in enumerate(lines) if row.match(line)), len(lines))
    return list(listings.rows_after(lines, start, row))


def _with_gaps_closed(steps: Steps, lines: list[Line]) -> Steps:
    """Place the helices on both sides of a gap by the listed origins, and join them evenly."""
    gaps = np.flatnonzero(np.isnan(steps.values[:, 0])).tolist()
    heading = [k for k, (_, line) in enumerate(lines) if line.lower().startswith("origin (ox")]
    if not gaps or not heading:
        return steps
    residues = [(match[2], int(match[3])) for _, match in _first_table(lines, _RESIDUE_ROW)]
    origins = _first_table(lines[heading[0] :], _ORIGIN_ROW)
    listed = np.array([listings.six_numbers(match[2].split(), n) for n, match in origins])
    if not len(residues) == len(listed) == len(steps) + 1 or np.isnan(listed).any():
        return steps

    runs, bases, warnings = [row[None] for row in steps.values], list(steps.sequence), []
    for before, gap, after in zip([-1, *gaps], gaps, [*gaps[1:], len(steps)], strict=False):
        (chain, left), (next_chain, right) = residues[gap : gap + 2]
        anchored = min(gap - before, after - gap) >= _FEWEST_ANCHORS
        if chain != next_chain or not 1 <= right - left <= _LONGEST_GAP or not anchored:
            continue
        first, last = max(before + 1, gap + 1 - _ANCHORS), min(after, gap + _ANCHORS)
        near = _placed(steps.values[first:gap], listed[first : gap + 1])[-1]
        far = _placed(steps.values[gap + 1 : last], listed[gap + 1 : last + 1])[0]
        across = steps_between(*np.hsplit(np.array([near, far]), [4]))
        runs[gap] = _divided(across[0], right - left)
        bases[gap] += "N" * (right - left - 1)
        warnings.append(
            f"3DNA lists no step from residue {left} to {right} of chain {chain}, so that gap was "
            "closed evenly from the listed origins: rerun 3DNA with every pair for the true steps"
        )
    return Steps(np.vstack(runs), "".join(bases), tuple(warnings))


def _placed(steps: Array, listed: Array) -> Array:
    """Poses (quaternion, nm) of a helix of `steps`, fitted to `listed` origins and normals."""
    from scipy.spatial.transform import Rotation

    shape = Shape.of_steps(steps)
    origins, normals = listed[:, :3] / 10, listed[:, 3:]
    own = shape.positions - shape.positions.mean(0)
    # Origins are listed to 0.001 nm and normals to 0.01, so a normal counts as a tenth of a nm.
    cross = (origins - origins.mean(0)).T @ own + 0.01 * normals.T @ shape.frames[:, :, 2]
    left, _, right = np.linalg.svd(cross)
    turn = left * [1, 1, np.linalg.det(left @ right)] @ right
    frames = rotations.product(Rotation.from_matrix(turn).as_quat(), shape.quaternions)
    return np.hstack([frames, origins.mean(0) + own @ turn.T])


def _divided(step: Array, count: int) -> Array:
    """`count` equal steps that compose to `step`."""
    turn = step[:3] / count
    offsets = np.arange(count)[:, None] - (count - 1) / 2
    spread = rotations.matrix(rotations.quaternion(offsets * turn)).sum(0)
    return np.tile([*turn, *np.linalg.solve(spread, step[3:])], (count, 1))
