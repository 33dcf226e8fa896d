"""A bead model of the double helix, as mmCIF or PDB."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...core import limits
from ...core.checks import Array
from ...core.errors import LimitError
from ...dna.bases import reverse_complement
from ...dna.topology import is_closed
from ...rods.shape import Shape

BASE_PAIRS = 100_000  # in all the models of a file together
_PDB_PAIRS, _PDB_REACH = 6_000, 999.0  # what its columns hold of atom numbers and angstroms
# About where atoms of the first strand lie in the frame of a B-DNA base pair, in angstroms.
# Viewers draw a cartoon only where they find the backbone's atoms by name.
_BACKBONE = {
    "P": (0.8, 8.9, -2.1),
    "O5'": (-0.3, 7.8, -1.8),
    "C5'": (-1.4, 7.6, -2.8),
    "C4'": (-2.6, 7.1, -2.0),
    "C3'": (-2.8, 7.7, -0.6),
    "O3'": (-4.2, 7.7, -0.3),
    "C1'": (-2.4, 5.3, -0.2),
}
_PURINE = _BACKBONE | {"N1": (-0.7, 0.6, 0.0)}
_PYRIMIDINE = _BACKBONE | {"N3": (-0.3, 2.3, 0.0)}
_BONDS = ((0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (3, 6), (6, 7))
_TAIL = list(_BACKBONE).index("O3'")

# A chain's name, the index of a residue in it, and the index of a bead in that.
Address = tuple[str, int, int]
Bond = tuple[Address, Address]


def bead_text(shapes: Sequence[Shape], weights: Array, sequence: str, suffix: str) -> str:
    """One model for each shape, whose weight in per cent stands as its B-factor.

    A nucleotide is eight beads: its backbone, C1' and the pairing nitrogen. The strands are the
    chains A and B. If every shape is a ring, each strand is bonded end to end.
    """
    import gemmi

    closed = all(is_closed(shape) for shape in shapes)
    sequence = sequence[: len(shapes[0].s) - closed]
    limits.within(len(sequence) * len(shapes), BASE_PAIRS, "the number of base pairs to write")
    strands = {"A": sequence, "B": reverse_complement(sequence)}
    coordinates = np.array([_coordinates(shape, strands) for shape in shapes])
    if suffix == ".pdb" and (len(sequence) > _PDB_PAIRS or abs(coordinates).max() > _PDB_REACH):
        raise LimitError("the molecule is too large for the columns of a PDB file: write .cif")

    structure = gemmi.Structure()
    structure.name = "pathlace"
    for number, (points, weight) in enumerate(zip(coordinates, weights, strict=True), 1):
        structure.add_model(_model(number, strands, points, 100 * weight))
    structure.setup_entities()
    for entity in structure.entities:
        entity.polymer_type = gemmi.PolymerType.Dna
        entity.full_sequence = [f"D{base}" for base in strands[entity.subchains[0]]]
    structure.assign_label_seq_id(force=True)
    bonds = list(_bonds(len(sequence), closed))
    return _pdb(structure, bonds) if suffix == ".pdb" else _mmcif(structure, bonds, strands)


def _beads(base: str) -> dict[str, tuple[float, float, float]]:
    return _PURINE if base in "AG" else _PYRIMIDINE


def _coordinates(shape: Shape, strands: dict[str, str]) -> Array:
    """The beads (2, n, 8, 3) of both strands from 5' to 3', in angstroms about the centre."""
    count = len(strands["A"])
    origins, frames = 10 * shape.positions[:count], shape.frames[:count]
    origins = origins - origins.mean(0)
    poses = {"A": (origins, frames), "B": (origins[::-1], frames[::-1] * [1, -1, -1])}
    beads = []
    for name, (origins, frames) in poses.items():
        local = np.array([list(_beads(base).values()) for base in strands[name]])
        beads.append(origins[:, None] + local @ frames.swapaxes(1, 2))
    return np.array(beads)


def _model(number: int, strands: dict[str, str], coordinates: Array, b_factor: float) -> Any:
    import gemmi

    model = gemmi.Model(number)
    for (name, bases), strand in zip(strands.items(), coordinates.tolist(), strict=True):
        chain = gemmi.Chain(name)
        for position, (base, beads) in enumerate(zip(bases, strand, strict=True), 1):
            residue = gemmi.Residue()
            residue.name, residue.seqid = f"D{base}", gemmi.SeqId(position, " ")
            residue.het_flag, residue.entity_type = "A", gemmi.EntityType.Polymer
            residue.subchain = name
            for label, point in zip(_beads(base), beads, strict=True):
                atom = gemmi.Atom()
                atom.name, atom.element = label, gemmi.Element(label[0])
                atom.pos, atom.occ, atom.b_iso = gemmi.Position(*point), 1.0, b_factor
                residue.add_atom(atom)
            chain.add_residue(residue)
        model.add_chain(chain)
    return model


def _bonds(count: int, closed: bool) -> Iterator[Bond]:
    """Stated, since a viewer would not guess those that are stretched or that close a ring."""
    for chain in "AB":
        for k in range(count):
            for one, other in _BONDS:
                yield (chain, k, one), (chain, k, other)
            if k + 1 < count or closed:
                yield (chain, k, _TAIL), (chain, (k + 1) % count, 0)


def _pdb(structure: Any, bonds: list[Bond]) -> str:
    import gemmi

    structure.assign_serial_numbers(numbered_ter=True)
    for bond in bonds:
        structure.add_conect(*(structure[0][chain][k][bead].serial for chain, k, bead in bond), 1)
    options = gemmi.PdbWriteOptions(conect_records=True, cryst1_record=False)
    return structure.make_pdb_string(options)


def _mmcif(structure: Any, bonds: list[Bond], strands: dict[str, str]) -> str:
    """The bonds go in as a table: gemmi would search the whole model for the atoms of each."""
    import gemmi

    groups = gemmi.MmcifOutputGroups(True, cell=False, symmetry=False, conn=False, auth_all=True)
    document = structure.make_mmcif_document(groups)
    table: dict[str, Any] = {
        "id": [f"covale{k + 1}" for k in range(len(bonds))],
        "conn_type_id": ["covale"] * len(bonds),
    }
    for side, ends in enumerate(zip(*bonds, strict=True), 1):
        rows = [
            (chain, k + 1, f"D{strands[chain][k]}", list(_beads(strands[chain][k]))[bead])
            for chain, k, bead in ends
        ]
        for name, column in zip(
            ("asym", "seq", "comp", "atom"), zip(*rows, strict=True), strict=True
        ):
            table[f"ptnr{side}_label_{name}_id"] = table[f"ptnr{side}_auth_{name}_id"] = list(
                column
            )
    residues = document[0].get_mmcif_category("_chem_comp")["id"]
    kinds = ["DNA linking"] * len(residues)  # which gemmi leaves blank
    document[0].set_mmcif_category("_chem_comp", {"id": residues, "type": kinds})
    document[0].set_mmcif_category("_struct_conn", table)
    document[0].set_mmcif_category("_struct_conn_type", {"id": ["covale"]})
    return document.as_string()
