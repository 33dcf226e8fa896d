"""No output of any command may replace a file that the command reads."""

import os
from pathlib import Path

import pytest
from commands import QUICK, random_bases, refusal

import pathlace as pl

BASES = random_bases(105)
FASTA = f">one\n{BASES}\n"
MODEL = """version = 1
sde = { variables = ["x"], drift = ["-k*x"], noise = [[1]] }
parameters = { k = 1 }
question = { start = [0], end = [1], time = 1 }
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("one.fa").write_text(FASTA)
    Path("model.toml").write_text(MODEL)


@pytest.mark.parametrize(
    ("command", "name", "text"),
    [
        ("jfactor {0} --report {0}", "in.html", FASTA),
        ("jfactor {0} --loop ./{0}", "in.pdb", FASTA),
        ("jfactor {0} --sampled-loops {0}", "in.cif", FASTA),
        ("lengths {0} --lengths 100-101 -o {0}", "in.csv", FASTA),
        ("windows {0} --width 100 --plot {0}", "in.svg", FASTA),
        ("screen {0} -o out.csv --overwrite", "out.csv.partial", FASTA),
        ("screen {0} -o out.csv --overwrite", "out.csv.settings.json", FASTA),
        ("pull --fit {0} -o {0}", "in.csv", "distance (nm),force (pN)\n1,2\n"),
        ("fit model.toml {0} -o {0}", "in.csv", "t,x\n0,1\n1,2\n"),
        ("density {0} -o {0}", "in.json", MODEL),
        ("scan {0} --vary k=1,2 -o {0}", "in.json", MODEL),
    ],
)
def test_an_input_named_as_an_output(capsys, command, name, text):
    Path(name).write_text(text)
    assert "is the input" in refusal(capsys, *command.format(name).split())
    assert Path(name).read_text() == text


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_link_to_the_input(capsys, link):
    link("one.fa", "page.html")
    assert "is the input" in refusal(capsys, "jfactor", "one.fa", "--report", "page.html")


def test_standard_input_redirected_from_the_output(capsys, monkeypatch):
    Path("in.csv").write_text(FASTA)
    with open("in.csv") as file:
        monkeypatch.setattr("sys.stdin", file)
        assert "is the input" in refusal(capsys, "pull", "-", "-o", "in.csv")


def test_a_file_that_an_option_reads(capsys):
    (path,) = pl.write_structure("held.par", pl.DNA(BASES[:5]))
    before = path.read_text()
    options = "--freeze", "10=held.par", "--loop", "held.par"
    assert "is the input" in refusal(capsys, "jfactor", "one.fa", *QUICK, *options)
    assert path.read_text() == before


def test_a_report_is_a_web_page(capsys):
    assert ".html, .htm" in refusal(capsys, "jfactor", "one.fa", "--report", "one.fa")
    assert Path("one.fa").read_text() == FASTA
