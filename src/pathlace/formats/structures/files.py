"""Structures in and out: step parameters from 3DNA and Curves+, loops for molecular viewers."""

from pathlib import Path
from typing import Any

import numpy as np

from ...core.checks import one_of
from ...core.errors import InputError, naming
from ...core.io.output import Destination, check_writable, write_text
from ...core.io.text import Source, label, read_text
from ...dna.bases import clean_sequence
from ...dna.steps import Steps
from ...dna.topology import shape_of
from ...rods.ensemble import Ensemble
from . import beads, curves, listings, x3dna

SUFFIXES = (".par", ".cif", ".mmcif", ".pdb")


def read_steps(path: Source) -> Steps:
    """The steps in a 3DNA .par or .out file or a Curves+ listing, told apart by their content."""
    text = read_text(path)
    lower = text.lower()
    with naming(label(path)):
        if "curves+ version" in lower or "(c) inter-bp" in lower:
            return curves.read_listing(text)
        if x3dna.STEP_HEADING in lower or "number of base-pairs:" in lower:
            return x3dna.read_out(text)
        if any(x3dna.PAIR_ROW.match(line) for _, line in listings.numbered_lines(text)):
            return x3dna.read_par(text)
    if not text.strip():
        raise InputError(f"{label(path)} is empty")
    raise InputError(
        f"{label(path)} is not a 3DNA .par or .out file or a Curves+ listing; "
        "for atomic coordinates, run one of those programs first"
    )


def write_structure(path: Destination, loops: Any, dna: Any = None) -> list[Path]:
    """Write `loops` as .par, .cif or .pdb, by the extension, and return the files written.

    `loops` is a result (for its most likely loop), a minimizer, a shape, `Steps`, a `DNA` (for its
    ground state) or sampled configurations. `dna` gives the sequence where `loops` has none.
    Samples become the models of one file, but a .par file holds one loop: NAME_1.par, and so on.
    """
    path = Path(path)
    suffix = one_of(path.suffix.lower(), SUFFIXES, "structure file extension")
    if isinstance(loops, Ensemble):
        shapes, weights = [loops[k] for k in range(len(loops))], loops.weights
    else:
        shapes, weights = [shape_of(loops)], np.ones(1)
    if not shapes:
        raise InputError("there are no loops to write: no sampled chain closed")
    if shapes[0].steps is None:
        raise InputError("a continuum rod has no base pairs to write")
    sequence = _sequence(loops if dna is None else dna, len(shapes[0].steps))
    if suffix != ".par":
        write_text(path, beads.bead_text(shapes, weights, sequence, suffix))
        return [path]

    # The last row repeats the first base pair: without it a ring would lose its closing step.
    rows = (sequence + sequence[0])[: len(shapes[0].s)]
    paths = [path]
    if isinstance(loops, Ensemble):
        digits = len(str(len(shapes)))
        paths = [path.with_stem(f"{path.stem}_{k + 1:0{digits}}") for k in range(len(shapes))]
    for file in paths:
        check_writable(file)
    for file, shape, weight in zip(paths, shapes, weights, strict=True):
        steps = Steps(np.asarray(shape.steps), rows)
        write_text(file, x3dna.par_text(steps, f"weight {weight:.6g}"))
    return paths


def _sequence(dna: Any, steps: int) -> str:
    bases = getattr(dna, "sequence", dna)
    if not isinstance(bases, str) or not bases:
        raise InputError(
            "the bases are not known: pass the DNA too, write_structure(path, loop, dna)"
        )
    if not isinstance(dna, Steps):  # whose N stands for a base that the structure does not name
        bases = clean_sequence(bases)
    if len(bases) not in (steps, steps + 1):
        raise InputError(f"the loop has {steps} steps, but the sequence has {len(bases)} bases")
    return bases
