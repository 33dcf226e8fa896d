import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pathlace as pl
from pathlace.formats.tables.force_curves import read_force_curve


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("curves") / "curve.csv"

    def read(text, **layout):
        path.write_text(text, encoding="utf-8")
        return read_force_curve(path, **layout)

    return read


@pytest.mark.parametrize(
    ("text", "layout"),
    [
        ("Distance (um),Force (pN)\n1.5,0.25\n2.5,4\n", {}),
        ("Run 3\n\nforce [nN];Time (s);EXTENSION [nm]\n0,00025;1;1500\n0,004;2;2500\n", {}),
        ("d\tTension\nµm\tpN\n1.5\t0.25\n2.5\t4\n", {}),
        ("piezo (um),trap (pN)\n1.5,0.25\n2.5,4\n", {}),
        ("distance,force\n1.5 um,0.25\n2.5 um,4\n", {}),
        ("distance,force\n1.5,0.25\n2.5,4\n", {"distance_unit": "um"}),
        (
            "0.25 1500\n4 2500\n",
            {"distance_column": "2", "force_column": "1", "distance_unit": "nm"},
        ),
    ],
)
def test_one_curve_in_many_layouts(read, text, layout):
    curve = read(text, **layout)
    np.testing.assert_allclose([curve.distance, curve.force], [[1500, 2500], [0.25, 4]])
    assert (curve.bead_diameter, curve.warnings) == (None, [])


def test_a_gap_is_left_out_with_a_warning(read):
    curve = read("x (nm),F (pN)\n1,2\n3,\n5,6\n")
    assert curve.distance.tolist() == [1, 5]
    assert "line 3" in curve.warnings[0]


@pytest.mark.parametrize(
    ("name", "diameter"), [("Bead-to-bead distance", 3050), ("Extension", None)]
)
def test_the_bead_counts_only_for_distances_between_beads(read, name, diameter):
    curve = read(f"# Bead diameter (um): 3.05\n{name} (um),Force (pN)\n15,1\n16,2\n")
    assert curve.bead_diameter == pytest.approx(diameter)


@pytest.mark.parametrize(
    ("text", "layout", "cause"),
    [
        ("distance,force\n1,2\n", {}, "has no unit"),
        ("distance (nm),force\n1,2\n", {"distance_unit": "um"}, "is not in um"),
        ("distance (s),force\n1,2\n", {}, "does not convert to nm"),
        ("d (nm),force 1 (pN),force 2 (pN)\n1,2,3\n", {}, "name the force column"),
        ("1,2\n3,4\n", {}, "name the distance column"),
        ("d (nm),f (pN)\n1,2\n", {"force_column": "d"}, "both"),
    ],
)
def test_what_is_ambiguous_is_refused(read, text, layout, cause):
    with pytest.raises(pl.InputError, match=cause):
        read(text, **layout)


@given(st.lists(st.sampled_from([*",;\n\t#-.e19 ", "force", "bead distance", "(um)", "1e999"])))
def test_only_our_errors_come_out(read, pieces):
    with contextlib.suppress(pl.InputError):
        curve = read("distance (nm),force\n" + "".join(pieces))
        assert np.isfinite([curve.distance, curve.force]).all()
