import contextlib
import csv
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from commands import PATHLACE, QUICK, random_bases, refusal, run, wait_for

import pathlace as pl
from pathlace.cli import main

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's signals and limits")
METHOD = ["--method", "laplace-soft"]


def write_library(path, count):
    rows = [f"=s{i},{random_bases(95, i)},-{i}.5" for i in range(count)]
    rows[1] = '"bad, µ",ACGTNACGT,0'
    path.write_text("name,sequence,score\n" + "\n".join(rows) + "\n", "utf-8")
    return path


@pytest.fixture
def small(tmp_path):
    """The command for a library of four, and its output."""
    library = write_library(tmp_path / "library.csv", 4)
    return ["screen", library, *QUICK, "-o", tmp_path / "out.csv"], tmp_path / "out.csv"


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """A library that takes a while, and the output of an undisturbed run on one core."""
    folder = tmp_path_factory.mktemp("large")
    library = write_library(folder / "library.csv", 200)
    assert main(["screen", str(library), *QUICK, "-o", str(folder / "out.csv")]) == 0
    return library, (folder / "out.csv").read_bytes()


def partial_of(output):
    return Path(f"{output}.partial")


def lines_in(path):
    try:
        return path.read_bytes().count(b"\n")
    except FileNotFoundError:
        return 0


def test_rows_errors_and_kept_columns(capsys, small):
    code, out, err = run(capsys, *small[0][:-2], "--keep-column", "score")
    rows = list(csv.DictReader(out.splitlines()))
    assert code == 0
    assert [row["name"] for row in rows] == ["'=s0", "bad, µ", "'=s2", "'=s3"]
    assert [row["score"] for row in rows] == ["-0.5", "0", "-2.5", "-3.5"]
    assert "'N' at position 5" in rows[1]["error"]
    assert rows[1]["j_molar"] == rows[2]["error"] == ""
    assert (
        float(rows[3]["j_molar"]) == pl.j_factor(random_bases(95, 3), method="laplace-soft").value
    )
    assert "1 of 4 rows" in err


def test_it_resumes_from_a_cut_at_any_kind_of_place(capsys, small):
    command, output = small
    run(capsys, *command)
    whole = output.read_bytes()
    header, letter = whole.index(b"\n"), whole.index("µ".encode())
    for size in (0, 5, header, header + 1, letter + 1, len(whole) - 1, len(whole)):
        output.unlink()
        partial_of(output).write_bytes(whole[:size])
        assert run(capsys, *command)[0] == 0
        assert output.read_bytes() == whole
        assert not partial_of(output).exists()
    code, _, err = run(capsys, *command)
    assert (code, output.read_bytes()) == (0, whole)
    assert "4 rows" in err


@pytest.mark.parametrize("finished", [False, True])
def test_it_refuses_other_settings_and_other_input(capsys, small, finished):
    command, output = small
    run(capsys, *command)
    table = output if finished else output.rename(partial_of(output))
    before = table.read_bytes()
    for flag, key in [
        ("--closure=nicked", "closure"),
        ("--seed=1", "seed"),
        ("--helical-repeat=10", "model_checksum"),
        ("--region=1-90", "region"),
        ("--keep-column=score", "columns"),
    ]:
        assert f"other settings ({key} was" in refusal(capsys, *command, flag)
    library = command[1]
    library.write_bytes(library.read_bytes().replace(random_bases(95, 2).encode(), b"ACGT" * 24))
    assert "record 3 differs" in refusal(capsys, *command)
    assert table.read_bytes() == before
    assert run(capsys, *command, "--overwrite")[0] == 0
    assert output.read_bytes() != before


def test_it_never_overwrites_silently(capsys, small):
    command, output = small
    output.write_text("precious")
    assert "--overwrite" in refusal(capsys, *command)
    assert "is the input" in refusal(capsys, *command[:-1], command[1], "--overwrite")
    assert "cannot read" in refusal(capsys, "screen", "absent.fa", "-o", output, "--overwrite")
    assert output.read_text() == "precious"


def test_no_answer_at_all_is_a_failure(capsys):
    assert run(capsys, "screen", ">a\nACGTN", *QUICK)[0] == 1


@contextlib.contextmanager
def started(*arguments):
    """A command in a process group of its own, of which nothing outlives the test."""
    process = subprocess.Popen(
        [*PATHLACE, *arguments],
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    with process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


@linux
def test_kill_9_and_ctrl_c_lose_and_double_nothing(capsys, large, tmp_path):
    output = tmp_path / "out.csv"
    command = ["screen", large[0], *METHOD, "--threads=2", "-o", output]
    with started(*command) as process:
        wait_for(lambda: lines_in(partial_of(output)) > 20)
        process.send_signal(signal.SIGSTOP)
        assert "another screen is writing" in refusal(capsys, *command)
        process.kill()
        process.communicate(timeout=60)  # the pipe closes only when the orphaned workers end too
    done = lines_in(partial_of(output))
    with started(*command) as process:
        wait_for(lambda: lines_in(partial_of(output)) > done + 20)
        os.killpg(process.pid, signal.SIGINT)
        err = process.communicate(timeout=60)[1]
    assert (process.returncode, err.splitlines()[-1]) == (130, "interrupted")
    assert "Traceback" not in err
    assert not output.exists()
    assert run(capsys, *command)[0] == 0
    assert output.read_bytes() == large[1]


@linux
@pytest.mark.slow
def test_a_full_disk_stops_it_and_it_resumes(capsys, large, tmp_path):
    command = ["screen", large[0], *QUICK, "-o", tmp_path / "out.csv"]
    limited = ["sh", "-c", 'ulimit -f 8 && exec "$@"', "sh", *PATHLACE]
    done = subprocess.run([*limited, *command], capture_output=True, text=True)
    assert done.returncode == 1
    assert done.stderr.endswith("out.csv.partial: File too large\n")
    assert large[1].startswith(partial_of(tmp_path / "out.csv").read_bytes())
    assert run(capsys, *command, "--threads=2")[0] == 0
    assert (tmp_path / "out.csv").read_bytes() == large[1]


@linux
def test_a_dask_cluster_that_loses_a_worker_writes_the_same_table(large, tmp_path):
    distributed = pytest.importorskip("distributed")
    import psutil

    output = tmp_path / "out.csv"
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        local_directory=tmp_path,
    )
    with cluster:
        workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
        sockets = [s for p in [psutil.Process(), *workers] for s in p.net_connections()]
        assert {s.laddr.ip for s in sockets if s.status == "LISTEN"} == {"127.0.0.1"}
        address = cluster.scheduler_address
        with started("screen", large[0], *METHOD, "--scheduler", address, "-o", output) as process:
            states = list(cluster.scheduler.workers.values())
            wait_for(lambda: lines_in(partial_of(output)) > 1 or any(s.has_what for s in states))
            busiest = max(states, key=lambda state: len(state.processing))
            assert busiest.processing
            os.kill(cluster.workers[busiest.name].pid, signal.SIGKILL)
            err = process.communicate(timeout=240)[1]
    assert process.returncode == 0, err
    assert output.read_bytes() == large[1]


def test_a_scheduler_that_is_not_there(capsys, monkeypatch, small):
    pytest.importorskip("distributed")
    monkeypatch.setattr("pathlace.core.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert "cannot reach a Dask scheduler" in refusal(capsys, *small[0], "--scheduler", address)
