import json
import re

import pytest
from support import shared_file

import pathlace as pl
from pathlace.cli import main

SEQUENCE = "ACGGTCATTAGC" * 10


@pytest.fixture
def pull(capsys):
    def pull(*arguments, code=0):
        assert main(["pull", *map(str, arguments)]) == code
        return capsys.readouterr()

    return pull


def test_a_sequence_gives_what_the_library_does(pull):
    rows = json.loads(pull(SEQUENCE, "--forces", "0.5,0.002nN", "--clamped", "--json").out)
    curve = pl.force_extension(pl.DNA(SEQUENCE), [0.5, 2])
    assert [row["extension_nm"] for row in rows] == pytest.approx(curve.extension)
    assert [row["variance_nm2"] for row in rows] == pytest.approx(curve.variance)


def test_a_predicted_curve_is_fitted_back(pull, tmp_path):
    table, picture = tmp_path / "curve.csv", tmp_path / "fit.png"
    pull(
        *("--contour-length", "2um", "--persistence-length", 44, "--stretch-modulus", "1.3nN"),
        *("--forces", "0.05:25:40", "--temperature", "37degC", "-o", table),
    )
    layout = "--distance-column", "extension_nm", "--force-column", "force_pN"
    printed = pull("--fit", table, *layout, "--temperature", 310.15, "--json", "--plot", picture)
    values = [row["value"] for row in json.loads(printed.out)]
    assert values == pytest.approx([44, 2000, 1300, 0, 0], rel=1e-3, abs=0.5)
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_measured_curve_of_lambda(pull):
    printed = pull("--fit", shared_file("lambda_fd_01.csv"), "--json")
    rows = {row["parameter"]: row for row in json.loads(printed.out)}
    assert rows["contour_length"]["value"] == pytest.approx(48_502 * 0.34, rel=0.01)
    assert 40 < rows["persistence_length"]["value"] < 60
    assert (rows["offset"]["value"], rows["offset"]["fitted"]) == (pytest.approx(3050), False)
    assert "bead diameter" in printed.err
    assert "overstretches" in printed.err


def test_forces_beyond_the_model_are_warned_of(pull):
    assert "overstretches" in pull("--contour-length", 1000, "--forces", 80).err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give a sequence"),
        (["--contour-length", "-1"], "--contour-length must be greater than zero"),
        (["--contour-length", "3pN"], "does not convert to nm"),
        (["--contour-length", 9, "--forces", "1:2"], "LOW:HIGH:COUNT"),
        (["--contour-length", 9, "--forces", "1:2:1e9"], "limit"),
        (["--contour-length", 9, "--temperature", 25], "temperature"),
        (["--contour-length", 9, "--offset", 1], "--offset needs --fit"),
        (["--contour-length", 9, "--plot", "a.txt"], "format"),
        ([SEQUENCE, "--stretch-modulus", 9], "does not go with a sequence"),
        ([SEQUENCE, "--fit", "a.csv"], "does not go with --fit"),
        (["--fit", "absent.csv"], "absent.csv"),
        (["--fit", "absent.csv", "--force-range", 30], "LOW:HIGH"),
    ],
)
def test_bad_input_gets_one_line(pull, arguments, cause):
    printed = pull(*arguments, code=2)
    assert cause in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)


def test_a_bad_base_in_a_region_is_placed_in_its_record(pull):
    printed = pull(f">tether\n{SEQUENCE}N{SEQUENCE}", "--region", "101-200", code=2)
    assert "tether: ambiguous base 'N' at position 121" in printed.err


def test_the_last_unit_serves_a_whole_range(pull):
    printed = pull("--contour-length", 900, "--forces", "0.001:0.005nN:3", "--threads", 1, "--json")
    assert [row["force_pN"] for row in json.loads(printed.out)] == pytest.approx([1, 3, 5])
    fitted = pull("--fit", shared_file("lambda_fd_01.csv"), "--force-range", "0.005:0.03nN")
    assert "from 5." in fitted.err


def test_a_parameter_with_no_upper_bound_is_undetermined(pull):
    printed = pull("--fit", shared_file("lambda_fd_01.csv"), "--force-range", "0:80", "--json")
    errors = {row["parameter"]: row["stderr"] for row in json.loads(printed.out)}
    assert re.search("persistence_length .*is undetermined", printed.err)
    assert errors["persistence_length"] is None
    assert errors["contour_length"] > 0
