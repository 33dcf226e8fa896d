import csv
import json
import math

import pytest
from commands import QUICK, random_bases, refusal, run
from support import shared_file

import pathlace as pl

BASES = random_bases(120)


def test_lengths_as_json_and_a_plot(capsys, tmp_path):
    plot = tmp_path / "plot.svg"
    flags = ["--region=11-120", "--lengths=95-105", "--step=10", "--freeze=5-9", "--json"]
    code, out, _ = run(capsys, "lengths", f">$\\x$\n{BASES}", *flags, *QUICK, "--plot", plot)
    rows = json.loads(out)
    assert (code, [(row["start"], row["end"]) for row in rows]) == (0, [(11, 105), (11, 115)])
    expected = pl.j_factor(pl.DNA(BASES[10:115]).frozen(5, 9), method="laplace-soft")
    assert rows[1]["log10_j"] == pytest.approx(math.log10(expected.value))
    assert "$\\x$" in plot.read_text()


def test_a_track_and_a_table_agree_across_a_plasmids_origin(capsys, tmp_path):
    flags = [shared_file("pUC19.gb"), "--region=2600-60", "--width=95", "--step=25", *QUICK]
    assert run(capsys, "windows", *flags, "-o", tmp_path / "out.bedGraph")[0] == 0
    rows = list(csv.DictReader(run(capsys, "windows", *flags, "--csv")[1].splitlines()))
    track = [line.split() for line in (tmp_path / "out.bedGraph").read_text().splitlines()[1:]]
    assert [(row["start"], row["end"]) for row in rows] == [
        ("2600", "8"),
        ("2625", "33"),
        ("2650", "58"),
    ]
    assert [line[1:3] for line in track] == [
        ["0", "23"],
        ["2634", "2659"],
        ["2659", "2684"],
        ["2684", "2686"],
    ]
    assert [float(line[3]) for line in track[1:]] == pytest.approx(
        [float(row["log10_j"]) for row in rows], abs=1e-5
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["lengths", "--lengths=100-90"], "shortest"),
        (["lengths", "--lengths=100-200"], "200 bp is longer"),
        (["lengths", "--lengths=90-95", "-o", "out.doc"], "cannot tell the format"),
        (["windows", "--width=200"], "200 bp is longer"),
        (["windows", "--width=100", "--csv", "--bedgraph"], "choose one"),
    ],
)
def test_refusals(capsys, arguments, cause):
    assert cause in refusal(capsys, *arguments, BASES)
