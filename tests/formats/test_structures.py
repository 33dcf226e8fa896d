import gzip

import gemmi
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation
from support import shared_file

import pathlace as pl
from pathlace.dna.steps import Steps, steps_between

ROWS = [[0.5, -0.3, 3.3, 2.0, 8.0, 31.0], [-0.2, 0.9, 3.5, -4.0, -1.0, 40.0]]
PAR = """   3 # base-pairs
   0 # ***local base-pair & step parameters***
# Shear Stretch Stagger Buckle Prop-Tw Opening Shift Slide Rise Tilt Roll Twist
G-C  0.1 0.0 0.2 1.0 -9.0 1.0   0.000  0.000 0.000  0.000  0.000  0.000
A-T  0.1 0.0 0.2 1.0 -9.0 1.0   0.500 -0.300 3.300  2.000  8.000 31.000
c-G  0.1 0.0 0.2 1.0 -9.0 1.0  -0.200  0.900 3.500 -4.000 -1.000 40.000
"""
OUT = """Number of base-pairs: 3
Local base-pair step parameters
    step       Shift     Slide      Rise      Tilt      Roll     Twist
   1 GA/TC      0.50     -0.30      3.30      2.00      8.00     31.00
   2 AC/GT     -0.20      0.90      3.50     -4.00     -1.00     40.00
          ~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~~
      ave.      0.15      0.30      3.40     -1.00      3.50     35.50
"""
LIS = """  Combined strands have    3 levels ...
  (C) Inter-BP       Shift   Slide    Rise    Tilt    Roll   Twist   H-Ris   H-Twi

    1) G 999/A1000    0.50   -0.30    3.30     2.0     8.0    31.0    3.30    32.0
    2) A1000/C1001   -0.20    0.90    3.50    -4.0    -1.0    40.0    3.50    40.0

       Average:       0.15    0.30    3.40    -1.0     3.5    35.5    3.40    36.0
"""


@pytest.fixture
def read(tmp_path):
    def read(content):
        (tmp_path / "file.txt").write_bytes(content.encode() if type(content) is str else content)
        return pl.read_steps(tmp_path / "file.txt")

    return read


def ring(count=84, link=8):
    """A twisted circle with a rise of 0.34 nm, and its sequence."""
    angle = 2 * np.pi * np.arange(count + 1) / count
    frames = Rotation.from_euler("YZ", np.column_stack([angle, link * angle]))
    circle = np.column_stack([1 - np.cos(angle), 0 * angle, np.sin(angle)])
    steps = steps_between(frames.as_quat(), circle * 0.34 * count / (2 * np.pi))
    return pl.Shape.of_steps(steps), ("GATTACC" * count)[:count]


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: gzip.compress(text.encode("utf-8-sig")),
        lambda text: "My structure\n\n" + text.replace("\n", "\n\n").replace("  ", "\t"),
    ],
)
def test_each_format_is_read_by_its_content_and_its_convention(read, saved):
    for text in (PAR, OUT):
        steps = read(saved(text))
        assert (steps.sequence, steps.to_3dna()) == ("GAC", pytest.approx(np.array(ROWS)))
    curves = read(saved(LIS))
    assert curves.sequence == "GAC"
    assert curves.values[0] == pytest.approx([*np.radians([2, 8, 31]), 0.05, -0.03, 0.33])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (">a\nACGT", "not a 3DNA"),
        (PAR.replace("Shift", "X-disp"), "helical parameters"),
        (PAR.replace("Tilt Roll", "Roll Tilt"), "line 3: expected Shift"),
        (PAR.replace("3.300", "3,300"), "line 5: '3,300' is not a number"),
        (PAR.replace("31.000", "3100"), "line 5: a twist of 3100"),
        (PAR.replace("0.000 0.000", "0.000 3.400"), "line 4: no step leads"),
        (PAR[:-8], "line 6: expected 12 numbers"),
        (PAR[: PAR.index("c-G")], "declares 3 base pairs.*after 2"),
        (PAR[: PAR.index("c-G")].replace("base-pairs", "base pairs"), "declares 3 base pairs"),
        (OUT[: OUT.index("   2 AC")], "declares 3 base pairs.*after 2"),
        (OUT.replace("2 AC", "3 AC"), "line 5: row 3"),
        (OUT + OUT, "line 9: a second table"),
        (OUT[:24], "holds no table"),
        (LIS[: LIS.index("    2)")], "declares 3 base pairs"),
        ("CURVES+ Version 2.6", "holds no table"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(read, text, message):
    with pytest.raises(pl.InputError, match=f"file.txt.*{message}"):
        read(text)


def test_a_gap_that_cannot_be_closed_is_never_used(read):
    steps = read(OUT.replace("0.50     -0.30", "----      ----"))
    with pytest.raises(pl.InputError, match=r"step 1 is missing.*steps\[1:\]"):
        pl.DNA("ACGT").frozen(1, steps=steps)
    assert (steps[1:].sequence, steps[1:].to_3dna()[0]) == ("AC", pytest.approx(ROWS[1]))


@given(st.sampled_from([PAR, OUT, LIS]), st.data())
@settings(max_examples=200)
def test_a_damaged_file_raises_only_our_errors(tmp_path_factory, text, data):
    start = data.draw(st.integers(0, len(text)))
    junk = data.draw(st.text("-+.eE019 \n#/)A", max_size=5) | st.text(max_size=3))
    path = tmp_path_factory.getbasetemp() / "damaged.par"
    path.write_text(text[:start] + junk + text[start + data.draw(st.integers(0, 99)) :])
    try:
        steps = pl.read_steps(path)
    except pl.InputError as error:
        assert "\n" not in str(error)
    else:
        assert len(steps.sequence) == len(steps) + 1


def test_users_files_are_read_or_refused_for_the_true_reason():
    par = pl.read_steps(shared_file("bp_step.par"))
    assert (len(par), par.sequence) == (12, "GGGGGTAACCCCT")
    assert par.to_3dna()[0] == pytest.approx([0.137, -0.067, 3.335, -1.953, 1.811, 29.485])
    assert pl.read_steps(shared_file("curvesplus_16mer.lis")).sequence == "GCGCAATGGAGTACGC"
    with pytest.raises(pl.InputError, match=r"of a trajectory.*no tables"):
        pl.read_steps(shared_file("curvesplus_trj_header_only.lis"))


def test_the_nucleosome_is_rebuilt_across_its_gap_to_the_origins_that_3dna_lists():
    path = shared_file("3LZ0_3dna.out")
    steps = pl.read_steps(path)
    deposited = shared_file("widom601_3LZ0.fasta").read_text().split()[-1]
    assert steps.sequence == deposited[:119] + "N" + deposited[120:]
    assert "residue 46 to 48" in steps.warnings[0]
    listed = np.loadtxt(path, skiprows=619, max_rows=144, usecols=(2, 3, 4))
    rebuilt = 10 * np.delete(steps.shape.positions, 119, axis=0)
    listed, rebuilt = listed - listed.mean(0), rebuilt - rebuilt.mean(0)
    fitted = Rotation.align_vectors(listed, rebuilt)[0].apply(rebuilt)
    assert np.linalg.norm(fitted - listed, axis=1).max() < 0.2  # angstroms


@pytest.mark.parametrize("count", [84, 5000])
def test_a_ring_stays_closed_through_a_par_file(tmp_path, count):
    shape, sequence = ring(count, count // 10)
    pl.write_structure(tmp_path / "ring.par", shape, sequence)
    again = pl.read_steps(tmp_path / "ring.par")
    assert again.sequence == sequence + sequence[0]
    assert np.linalg.norm(again.shape.positions[-1]) < 1e-3
    assert again.shape.frames[-1] == pytest.approx(np.eye(3), abs=1e-4)


def bonds(path):
    """The pairs of positions (n, 2, 3) that the file bonds."""
    structure = gemmi.read_structure(str(path))
    model = structure[0]
    if path.suffix == ".pdb":
        atoms = {found.atom.serial: found.atom for found in model.all()}
        pairs = [
            (atoms[a], atoms[b]) for a, bs in structure.conect_map.items() for b in bs if a < b
        ]
    else:
        pairs = [
            [model.find_cra(partner).atom for partner in (bond.partner1, bond.partner2)]
            for bond in structure.connections
        ]
    return np.array([[atom.pos.tolist() for atom in pair] for pair in pairs])


@pytest.mark.parametrize("suffix", [".cif", ".pdb"])
def test_a_ring_is_written_as_two_closed_antiparallel_strands(tmp_path, suffix):
    shape, sequence = ring()
    (path,) = pl.write_structure(tmp_path / f"ring{suffix}", shape, sequence)
    first, second = gemmi.read_structure(str(path))[0]
    assert "".join(residue.name[1] for residue in first) == sequence
    for residue, partner in zip(first, reversed(list(second)), strict=True):
        assert residue.name + partner.name in ("DADT", "DTDA", "DCDG", "DGDC")
        assert residue["C1'"][0].pos.dist(partner["C1'"][0].pos) == pytest.approx(10.6, abs=0.3)
    for strand in (first, second):
        phosphates = np.array([residue["P"][0].pos.tolist() for residue in strand])
        spacing = np.linalg.norm(np.roll(phosphates, 1, 0) - phosphates, axis=1)
        assert spacing == pytest.approx(6.3, abs=0.6)
    joined = bonds(path)
    assert len(joined) == 2 * 8 * len(sequence)  # as many as beads: each strand is one cycle
    assert np.linalg.norm(joined[:, 0] - joined[:, 1], axis=1).max() < 5.5


@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_ends_of_an_open_molecule_are_not_bonded(tmp_path, count):
    dna = pl.DNA("ACG"[:count])
    assert len(bonds(*pl.write_structure(tmp_path / "open.cif", dna))) == 2 * (8 * count - 1)
    again = pl.read_steps(*pl.write_structure(tmp_path / "open.par", dna))
    assert again.values == pytest.approx(dna.chain.mean, abs=1e-7)


def test_samples_are_written_with_their_weights(tmp_path):
    (first, sequence), (second, _) = ring(link=8), ring(link=7)
    loops = pl.Ensemble(np.array([first.steps, second.steps]), np.array([0.75, 0.25]))
    (path,) = pl.write_structure(tmp_path / "loops.cif", loops, sequence)
    assert [model[0][0][0].b_iso for model in gemmi.read_structure(str(path))] == [75, 25]
    paths = pl.write_structure(tmp_path / "loops.par", loops, sequence)
    assert [path.name for path in paths] == ["loops_1.par", "loops_2.par"]
    assert [pl.topology(pl.read_steps(path)).link for path in paths] == [8, 7]


@pytest.mark.parametrize(
    ("name", "loops", "dna", "message"),
    [
        ("a.xyz", pl.DNA("ACGT"), None, "extension"),
        ("a.par", Steps.from_3dna(ROWS), None, "bases are not known"),
        ("a.cif", Steps.from_3dna(ROWS), "ACGTA", "2 steps, but the sequence has 5"),
        ("a.pdb", pl.DNA("A" * 900), None, "write .cif"),
        ("no/a.par", pl.DNA("ACGT"), None, "no folder"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, name, loops, dna, message):
    with pytest.raises(pl.InputError, match=message):
        pl.write_structure(tmp_path / name, loops, dna)
    assert not list(tmp_path.iterdir())


def test_mmcif_says_that_the_residues_are_dna(tmp_path):
    (path,) = pl.write_structure(tmp_path / "a.cif", pl.DNA("ACGGTCAT"))
    assert path.read_text().count("'DNA linking'") == 4
