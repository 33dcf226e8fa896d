import io
import json
import sys

import numpy as np
import pytest
from commands import QUICK, random_bases, refusal, run
from support import shared_file

import pathlace as pl
from pathlace.cli.dna_input import EXAMPLE
from pathlace.dna.steps import Steps

BASES = random_bases(105)
KINK = [0, 0, 3.4, 0, 45, 30]


def answers(capsys, *arguments):
    code, out, err = run(capsys, "jfactor", *QUICK, "--json", *arguments)
    assert code == 0, err
    return json.loads(out)


def quick_j(dna, closure="ligated", **options):
    return pl.j_factor(dna, closure, "laplace-soft", seed=1, threads=1, **options).value


def test_the_example_prints_a_table_with_units(capsys):
    code, out, _ = run(capsys, "jfactor", "--example", "--rtol", 0.05, "--seed", 3, "--threads", 1)
    header, row = out.splitlines()
    name, length, value, error, method = row.split()
    expected = pl.j_factor(EXAMPLE, rtol=0.05, seed=3, threads=1)
    assert (code, name, length, method) == (0, "example", "147", expected.method)
    assert "J (mol/L)" in header
    assert float(value) == pytest.approx(expected.value, rel=1e-3)
    assert float(error) == pytest.approx(expected.stderr, rel=0.1)


def test_json_has_the_promised_keys_for_each_record_of_standard_input(capsys, monkeypatch):
    text = f">a\n{BASES}\n>[/b]\n{BASES[:95]}\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    first, second = answers(capsys, "-", "--model", "olson1998")
    assert list(first) == ["name", "length_bp", "j_molar", "stderr_molar", "method", "warnings"]
    assert (second["name"], second["length_bp"], second["stderr_molar"]) == ("[/b]", 95, None)
    assert first["j_molar"] == pytest.approx(quick_j(pl.DNA(BASES, "olson1998")), rel=1e-9, abs=0)


def rescaled():
    return pl.DNA(BASES, pl.step_model("calibrated", 45, 10.3, 300, 310.15))


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--region=11-105", lambda: quick_j(BASES[10:])),
        ("--region=96-85 --circular", lambda: quick_j(BASES[95:] + BASES[:85])),
        ("--closure=nicked", lambda: quick_j(BASES, "nicked")),
        ("--radius=20Å", lambda: quick_j(BASES, pl.Closure("contact", radius=2))),
        (
            "--bridge-position=30,0,-10Å --bridge-rotation=0,90,0",
            lambda: quick_j(
                BASES, pl.Closure("bridged", position=[3, 0, -1], orientation=[0, np.pi / 2, 0])
            ),
        ),
        (
            "--bridge-steps=0,0,3.4,0,45,30",
            lambda: quick_j(BASES, pl.Closure("bridged", steps=Steps.from_3dna(KINK))),
        ),
        ("--force=100fN", lambda: quick_j(BASES, force=0.1)),
        ("--force=0.1,0,0", lambda: quick_j(BASES, force=[0.1, 0, 0])),
        (
            "--freeze=10-20 --override=50=0,0,3.4,0,45,30",
            lambda: quick_j(
                pl.DNA(BASES).frozen(10, 20).overridden(50, steps=Steps.from_3dna(KINK))
            ),
        ),
        (
            "--persistence-length=0.045um --helical-repeat=10.3bp "
            "--torsional-rigidity=3e-19erg*cm --temperature=37degC",
            lambda: quick_j(rescaled()),
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_flags_mean_what_the_library_does(capsys, flags, expected):
    (found,) = answers(capsys, BASES, "--seed=1", *flags.split())
    assert found["j_molar"] == pytest.approx(expected(), rel=1e-4, abs=0)


def test_a_range_frozen_from_a_structure(capsys):
    path = shared_file("3LZ0_3dna.out")
    (found,) = answers(capsys, BASES, f"--freeze=30={path}:41-70")
    expected = quick_j(pl.DNA(BASES).frozen(30, steps=pl.read_steps(path)[40:70]))
    assert found["j_molar"] == pytest.approx(expected, rel=1e-9, abs=0)


def test_topoisomers_add_up_and_the_loop_has_the_commonest_link(capsys, tmp_path):
    flags = [random_bases(110), "--topoisomers", "--topology"]
    (found,) = answers(capsys, *flags, "--loop", tmp_path / "loop.par")
    shares = {each["link"]: each["j_molar"] for each in found["topoisomers"]}
    assert {10, 11} <= set(shares)
    assert sum(shares.values()) == pytest.approx(found["j_molar"], abs=0, rel=1e-6)
    turns = found["topology"]
    assert turns["twist"] + turns["writhe"] == pytest.approx(max(shares, key=shares.get))
    assert pl.topology(pl.read_steps(tmp_path / "loop.par")).link == turns["link"]
    out = run(capsys, "jfactor", *flags, *QUICK)[1]
    assert "Lk" in out
    assert "writhe (turns)" in out


def test_sampled_loops_are_written_closed(capsys, tmp_path):
    flags = ["--method=importance", "--rtol=0.1", "--seed=0", "--keep=3"]
    answers(capsys, BASES, *flags, "--sampled-loops", tmp_path / "loop.par")
    loops = [pl.read_steps(path) for path in tmp_path.iterdir()]
    assert [pl.topology(loop).closed for loop in loops] == [True] * 3


def test_a_failed_record_exits_with_1_and_spares_the_others(capsys, monkeypatch):
    def j_factor(dna, *_, **__):
        if dna.name == "b":
            raise pl.ComputationError("no convergence")
        return pl.Result(-1000.0, "laplace")

    monkeypatch.setattr("pathlace.dna.assay.j_factor", j_factor)
    code, out, err = run(capsys, "jfactor", f">a\n{BASES}\n>b\n{BASES}\n>=c\n{BASES}", "--csv")
    assert code == 1
    assert [line.split(",")[0] for line in out.splitlines()] == ["name", "a", "'=c"]
    assert "5.076e-435 M" in err
    assert err.endswith("error: b: no convergence\n")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "give one input"),
        (["ACGTACGTXACGT"], "unknown base 'X' at position 9"),
        ([f">a\n{BASES}\n>b\nACGN"], "b: ambiguous base 'N' at position 4"),
        (["absent.gb"], "cannot read absent.gb"),
        ([BASES, "--region=1-200"], "out of range"),
        ([BASES, "--method=laplce"], "did you mean 'laplace'"),
        ([BASES, "--model=olsen1998"], "did you mean 'olson1998'"),
        ([BASES, "--rtol=nan"], "rtol must be finite"),
        ([BASES, "--radius=2pN"], "--radius is in pN"),
        ([BASES, "--temperature=25"], "from 200 to 500 K"),
        ([BASES, "--force=1,5"], "X,Y,Z"),
        ([BASES, "--closure=nicked", "--radius=2"], "belongs to the closure 'contact'"),
        ([BASES, "--closure=nicked", "--topoisomers"], "only a ligated circle"),
        ([BASES, "--freeze=100-200"], "--freeze 100-200: last is 200"),
        ([BASES, "--loop=loop.xyz"], "end it with .par"),
        ([BASES, "--report=absent/page.html"], "no folder"),
        ([f">a\n{BASES}\n>b\n{BASES}", "--loop=loop.pdb"], "choose one with --record"),
        ([BASES, "--method=laplace", "--sampled-loops=loops.cif"], "samples no loops"),
        (["AC"], "too short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_one_line_and_exit_code_2(capsys, arguments, cause):
    assert cause in refusal(capsys, "jfactor", *arguments)


@pytest.mark.parametrize(
    "name",
    [
        *("pUC19.gb", "pUC19.fasta", "lambda.gb", "addgene16405.dna", "kinetoplast.fasta"),
        *("widom601_3LZ0.fasta", "minicircle336.txt"),
    ],
)
def test_real_files(capsys, name):
    (found,) = answers(capsys, shared_file(name), "--region=1-126")
    assert found["length_bp"] == 126
    assert 1e-14 < found["j_molar"] < 1e-5
