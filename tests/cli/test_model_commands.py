import csv
import io
import json
import math
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import pathlace as pl
from pathlace.cli import main

FILES = {
    "ou.toml": """version = 1
[sde]
variables = ["x"]
drift = ["-kappa*x"]
noise = ["sigma"]
[parameters]
kappa = 1
sigma = 1
[units]
time = "day"
[question]
start = [1]
end = [0.5]
time = 2
""",
    "basic.toml": """version = 1
[lagrangian]
variables = ["q"]
expression = "(q_dot + q)^2 / 2"
""",
    "rod.toml": """version = 1
[rod]
length = 1
stiffness = [0.5, 5, 10]
[question]
orientation = [0, 0, 0]
""",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)

    def run(line, code=0):
        assert main(line.split()) == code, capsys.readouterr().err
        return capsys.readouterr()

    return run


def ou(end, time=2, kappa=1):
    variance = -np.expm1(-2 * kappa * time) / (2 * kappa)
    return norm.pdf(end, np.exp(-kappa * time), np.sqrt(variance))


def column(text, name):
    return [float(row[name] or "nan") for row in csv.DictReader(io.StringIO(text))]


def test_a_point_as_a_table_and_as_json(run):
    assert "0.190867" in run("density basic.toml --start 0 --end 1 --time 1").out
    (row,) = json.loads(run("density ou.toml --set kappa=3 --time 12hour --json").out)
    assert row["density"] == pytest.approx(ou(0.5, 0.5, 3)) and row["method"] == "laplace"


def test_a_grid_as_csv_and_as_a_plot(run):
    run("density ou.toml --end -1:1:5 -o grid.csv --plot grid.png")
    assert column(Path("grid.csv").read_text(), "density") == pytest.approx(
        ou(np.linspace(-1, 1, 5))
    )
    assert Path("grid.png").read_bytes().startswith(b"\x89PNG")


def ring(length=1.0, stiffness=(0.5, 5, 10), x=0.0):
    return pl.end_density(pl.Rod(length, stiffness), [x, 0, 0], [0, 0, 0], method="laplace").value


def test_a_rod_on_a_line_of_ends(run):
    text = run("density rod.toml --position 0:0.02:2,0,0 --method laplace --csv").out
    assert column(text, "density") == pytest.approx([ring(), ring(x=0.02)])


def test_scanning_a_rod(run):
    run("scan rod.toml --vary length=1,2 --vary stiffness.2=4 --method laplace -o scan.csv")
    expected = [ring(length, (0.5, 4, 10)) for length in (1, 2)]
    assert column(Path("scan.csv").read_text(), "density") == pytest.approx(expected)


def test_a_scan_keeps_the_rows_that_fail(run):
    printed = run("scan ou.toml --vary time=0:2:3 --vary kappa=1,3 --csv --plot scan.svg")
    expected = [math.nan] * 2 + [ou(0.5, time, kappa) for time in (1, 2) for kappa in (1, 3)]
    assert column(printed.out, "density") == pytest.approx(expected, nan_ok=True)
    assert "time = 0, kappa = 1: time must be greater than zero" in printed.err
    assert "<svg" in Path("scan.svg").read_text()


def test_fitting_dates_with_gaps_and_decimal_commas(run):
    values = np.random.default_rng(0).normal(size=40).cumsum().round(3)
    days = np.array([day for day in range(56) if day % 7 < 5])
    cells = [str(x).replace(".", ",") for x in values]
    cells[5], values[5] = "", np.nan
    rows = [
        f"{date(2024, 1, 1) + timedelta(int(day)):%d.%m.%Y};{x}"
        for day, x in zip(days, cells, strict=True)
    ]
    Path("data.csv").write_text("\n".join(["Date;Level", *rows]), encoding="utf-16")
    printed = run("fit ou.toml data.csv --bound kappa=0.8: --json --plot fit.png")
    model = pl.SDE("x", "-0.8*x", "sigma", {"sigma": 1})
    expected = {"kappa": 0.8} | pl.fit(model, values, days).parameters
    found = json.loads(printed.out)
    assert found["parameters"] == pytest.approx(expected, abs=1e-2) and found["transitions"] == 38
    assert found["stderr"]["kappa"] is None
    assert "line 7" in printed.err and "bound 0.8" in printed.err
    assert "of 19 transitions" in run("fit ou.toml data.csv --every 2 --step 2 --fix kappa").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("density none.toml", "cannot read none.toml"),
        ("density basic.toml", "use --start"),
        ("density ou.toml --set kapa=1", "did you mean 'kappa'"),
        ("density ou.toml --position 0,0,0", "unknown parameter or key 'position'"),
        ("density ou.toml -o out.xyz", "cannot tell the format"),
        ("scan ou.toml --vary kappa", "NAME=VALUE"),
        ("scan ou.toml --vary kappa=0:1:3 --log", "cannot reach or cross zero"),
        ("scan ou.toml --vary kappa=1,2 --method spectral", "unknown method"),
        ("fit rod.toml data.csv", "pathlace pull"),
    ],
)
def test_bad_input_gets_one_line(run, line, message):
    printed = run(line, 2)
    assert message in printed.err and printed.err.count("\n") == 1 and not printed.out
