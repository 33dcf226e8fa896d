import gzip
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pathlace as pl
from pathlace.formats.models.files import read_model

SDE = """version = 1
[sde]  # a café's oscillator
variables = ["z", "v"]
drift = ["v", "-z - 2*xi*(z^2 - 1)*v"]
noise = [[0], [1]]
[parameters]
xi = 3
[question]
start = [0, 0]
end = [0.6, "free"]
time = 0.5
"""
ROD = """version = 1
[units]
length = "nm"
[rod]
length = "0.1 um"
stiffness = ["2e-28 N m^2", "B*(1 + s/length)", "3e-19 erg cm"]
curvature = ["10 /um", 0, 0]
[parameters]
B = "0.2 pN nm um"
[question]
position = [0, "0:0.05 um:3", "length/2"]
force = [0, 0, "100 fN"]
temperature = "25 degC"
"""


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "model.toml"

    def read(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_model(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        SDE,
        SDE.encode("utf-8-sig"),
        SDE.encode("utf-16"),
        SDE.replace("\n", "\r\n").encode("cp1252"),
        gzip.compress(SDE.encode()),
        SDE.replace('"v"', "\u201cv\u201d").replace(" = ", "\u00a0= "),
    ],
    ids=["plain", "mark", "utf-16", "windows", "gzip", "word processor"],
)
def test_however_it_was_saved(read, content):
    file = read(content)
    result = pl.transition_density(file.model, **file.question(), method="laplace")
    assert result.value == pytest.approx(0.4146293)


def test_units_and_formulas(read):
    file = read(ROD)
    question = file.question()
    assert file.model.length == pytest.approx(100)
    assert file.model.stiffness(50.0) == pytest.approx([200, 300, 300])
    assert file.model.curvature == pytest.approx([0.01, 0, 0])
    assert np.hstack(question["position"]) == pytest.approx([0, 0, 25, 50, 50])
    assert question["force"] == pytest.approx([0, 0, 0.1])
    assert 1 / question["beta"] == pytest.approx(4.1164, abs=1e-4)
    assert file.values_of("temperature", "0:100 degC:2") == pytest.approx([273.15, 373.15])


def test_a_rod_with_an_energy(read):
    energy = 'energy = "B*(u1^2 + 2*u2^2 + 3*u3^2)/2 + u1^4"\n[parameters]'
    text = ROD[: ROD.index("stiffness")] + energy + ROD.split("[parameters]")[1]
    assert 1 / np.diag(read(text).model.compliance(np.array(1.0)))[:3] == pytest.approx(
        [200, 400, 600]
    )


def test_rates_follow_the_unit_of_time(read):
    text = SDE.replace("xi = 3", 'xi = "2 /day"\nc = "1 nm/day^0.5"') + '[units]\ntime = "week"'
    file = read(text.replace("time = 0.5", 'time = "14 day"'))
    assert file.model.parameters == pytest.approx({"xi": 14, "c": 7**0.5})
    assert file.question()["time"] == pytest.approx(2)


def test_changes_leave_the_original_alone(read):
    file = read(SDE)
    changed = file.changed("xi", 1.0).changed("start.v", 2.0).changed("noise.2.1", "xi/2")
    assert changed.model.parameters == {"xi": 1} and changed.question()["start"] == [0, 2]
    assert str(changed.model.noise[1][0]) == "xi/2" and file.question()["start"] == [0, 0]
    with pytest.raises(pl.InputError, match="no entry '3'"):
        file.changed("start.3", 1.0)


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (SDE, "drift =", "drfit =", "did you mean 'drift'"),
        (SDE, "[parameters]", "[parameter]", "did you mean 'parameters'"),
        (SDE, "version = 1", "", "begin with version = 1"),
        (SDE, "version = 1", "version = 2", "reads version 1, not 2"),
        (SDE, "noise = [[0], [1]]", "", "needs the key noise"),
        (SDE, "[question]", "[rod]", "exactly one of"),
        (SDE, '"free"', "free", "line 10.*in quotes"),
        (SDE, '"v", "-z', '"__import__(v)", "-z', "unknown function"),
        (SDE, "time = 0.5", "", "use --time"),
        (SDE, "0.6,", '"0:1",', "FIRST:LAST:COUNT"),
        (SDE, "xi = 3", 'xi = "3 kelvin"', "not made of length, force and time"),
        (SDE, "xi = 3", 'xi = "3 blorp"', "unknown unit"),
        (ROD, "0.1 um", "2 pN", "length is in pN, which does not convert to nm"),
        (ROD, '"nm"', '"pN"', "does not convert"),
        (ROD, "[question]", "[question]\nbeta = 1", "not both"),
    ],
)
def test_mistakes_are_named(read, text, old, new, message):
    with pytest.raises(pl.InputError, match=f"model.toml: .*{message}"):
        read(text.replace(old, new)).question()


SCALARS = st.sampled_from(
    [
        "1",
        "-2.5",
        "nan",
        "1e308",
        "true",
        "1979-05-27",
        "9" * 400,
        '"free"',
        '"s"',
        '"z"',
        '""',
        '"5 nm"',
        '"0:1:3"',
        '"1:2:0"',
        '"1e308:-1e308:3"',
        '"log(-s)"',
        '"1/length"',
        "{}",
        "{a=1}",
    ]
)
VALUES = st.recursive(SCALARS, lambda x: st.lists(x, max_size=3).map(lambda y: f"[{','.join(y)}]"))


@settings(max_examples=250)
@given(st.sampled_from([SDE, ROD]), st.integers(0, 12), VALUES | st.text(max_size=8))
def test_any_edit_gives_a_model_or_our_error(read, text, line, value):
    lines = text.splitlines()
    key, equals, _ = lines[line % len(lines)].partition("=")
    lines[line % len(lines)] = f"{key}= {value}" if equals else value
    try:
        question = read("\n".join(lines)).question()
    except pl.InputError as error:
        assert "model.toml" in str(error) and "\n" not in str(error)
    else:
        assert {"end", "position"} & question.keys()


CAPPED = """
import resource, sys
import pathlace as pl
from pathlace.formats.models.files import read_model
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
for path in sys.argv[1:]:
    try:
        file = read_model(path)
        pl.transition_density(file.model, **file.question())
    except pl.InputError as error:
        print(type(error).__name__)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs a cap on the address space")
def test_limits_hold_under_a_cap_on_memory(tmp_path):
    edits = [
        ('0.6, "free"', '"0:1:100000", "0:1:100000"'),
        ("0.6,", '"0:1:1e12",'),
        ('["z", "v"]', str([f"x{i}" for i in range(10_000)])),
        ('["v",', '["' + "v+" * 100_000 + 'v",'),
        ('["v",', '["' + "sin(" * 100 + "v" + ")" * 100 + '",'),
        ('["v",', '["' + "abs(" * 35 + "v" + ")" * 35 + '",'),
        ("xi = 3", "xi = " + "[" * 100_000),
        ("xi = 3", "a." * 100_000 + "a = 3"),
        ("xi = 3", "#" * 2_000_000),
        ('0.6, "free"]\ntime = 0.5', '"0:1:1000", "0:1:1000"]\ntime = 50'),
    ]
    paths = [tmp_path / f"{i}.toml" for i in range(len(edits))]
    for path, edit in zip(paths, edits, strict=True):
        path.write_text(SDE.replace(*edit), encoding="utf-8")
    run = subprocess.run([sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True)
    assert run.stdout.split() == ["LimitError"] * len(edits), run.stderr


@pytest.mark.parametrize("temperature", [25, 199, 501])
def test_a_temperature_is_refused_as_it_is_for_dna(tmp_path, temperature):
    path = tmp_path / "rod.toml"
    rod = "version = 1\n[rod]\nlength = 1\nstiffness = [1, 1, 1]\n"
    path.write_text(f"{rod}[question]\ntemperature = {temperature}\n")
    with pytest.raises(pl.InputError, match="from 200 to 500 K"):
        pl.read_model(path).question()
    with pytest.raises(pl.InputError, match="from 200 to 500 K"):
        pl.step_model(temperature=temperature)
