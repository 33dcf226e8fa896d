import gzip
import io
import os
import signal
import subprocess
import sys
import zipfile

import pytest
from commands import PATHLACE, QUICK, refusal, run

import pathlace as pl
from pathlace.cli import messages
from pathlace.cli.app import COMMANDS
from pathlace.cli.printing import json_text, save_plot, table_text
from pathlace.core import progress

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's devices and limits")


@pytest.mark.parametrize("command", COMMANDS)
def test_every_help_has_an_example(capsys, command):
    code, out, _ = run(capsys, command, "--help")
    assert code == 0
    assert any(line.strip().startswith(f"pathlace {command}") for line in out.splitlines())


def test_help_lists_every_command_and_loads_nothing_slow():
    code = (
        "import sys; from pathlace.cli import main; main(['--help']);"
        "sys.exit(' '.join({'numpy', 'numba', 'rich', 'pint'} & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert all(f"\n  {command} " in done.stdout for command in COMMANDS)


def test_version_and_usage_errors(capsys):
    assert run(capsys, "--version")[:2] == (0, f"pathlace {pl.__version__}\n")
    assert run(capsys, "jfactor", "--no-such-option")[0] == 2


@linux
@pytest.mark.parametrize("arguments", [["models"], ["--version"]])
def test_a_full_disk_is_one_line(arguments):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*PATHLACE, *arguments], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 1
    assert done.stderr == b"error: cannot write the output: No space left on device\n"


@linux
def test_a_closed_pipe_is_one_line():
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run([*PATHLACE, "models"], stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (1, b"error: cannot write the output: Broken pipe\n")


@pytest.mark.parametrize(
    ("failure", "code", "line"),
    [
        (lambda: signal.raise_signal(signal.SIGINT), 130, "interrupted"),
        (lambda: bytearray(2**62), 1, "error: out of memory"),
    ],
)
def test_interruptions(capsys, monkeypatch, failure, code, line):
    monkeypatch.setattr("pathlace.dna.assay.j_factor", lambda *_, **__: failure())
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        found, out, err = run(capsys, "jfactor", "--example")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (found, out) == (code, "")
    assert err.startswith(line)


@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [
        ("plotly", ["jfactor", "--report", "out.html"], "report"),
        ("distributed", ["screen", "--scheduler", "unused", "-o", "out.csv"], "dask"),
    ],
)
def test_a_missing_extra_says_what_to_install(
    capsys, monkeypatch, tmp_path, module, arguments, extra
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, module, None)
    assert f"pip install 'pathlace[{extra}]'" in refusal(capsys, *arguments, "--example", *QUICK)
    assert os.listdir() == []


def gzip_of_4_gb(path):
    path.write_bytes(gzip.compress(b">big\n") + gzip.compress(b"A" * 2**24) * 256)


def workbook_of_300_mb(path):
    archive = zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
    with archive, archive.open("xl/sharedStrings.xml", "w") as part:
        for _ in range(300):
            part.write(b" " * 2**20)


def sequence_of_5_mb(path):
    path.write_text("ACGT" * 1_250_000)


@linux
@pytest.mark.parametrize(
    ("arguments", "make"),
    [
        (["jfactor"], gzip_of_4_gb),
        pytest.param(["screen"], gzip_of_4_gb, marks=pytest.mark.slow),
        pytest.param(["jfactor"], workbook_of_300_mb, marks=pytest.mark.slow),
        (["jfactor"], sequence_of_5_mb),
        pytest.param(
            ["windows", "--width=100", "--step=1"], sequence_of_5_mb, marks=pytest.mark.slow
        ),
    ],
)
def test_limits_hold_under_a_memory_cap(tmp_path, arguments, make):
    make(tmp_path / "input")
    capped = ["sh", "-c", 'ulimit -v 1500000 && exec "$@"', "sh", *PATHLACE]
    done = subprocess.run([*capped, *arguments, tmp_path / "input"], capture_output=True, text=True)
    assert done.returncode == 2
    assert "above the limit" in done.stderr
    assert len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_goes_to_standard_error_as_plain_text(monkeypatch, capsys, terminal):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(messages, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(messages, "_SECONDS_BETWEEN_LINES", 0)
    with messages.showing_messages():
        progress.report("[/bold] :smile:", 0.5)
    assert "[/bold] :smile:" in stream.getvalue()
    assert "50%" in stream.getvalue()
    assert capsys.readouterr().out == ""


def test_users_text_is_never_interpreted(tmp_path):
    assert table_text(["name"], [["[red]\x1b[2Jx"]]) == "name\n[red] [2Jx\n"
    save_plot(tmp_path / "plot.svg", lambda ax: ax.set_title(r"$\nonsense{$"))
    assert r"$\nonsense{$" in (tmp_path / "plot.svg").read_text()


def test_json_is_strict():
    assert json_text([float("nan"), float("inf")]).split() == ["[", "null,", "null", "]"]
