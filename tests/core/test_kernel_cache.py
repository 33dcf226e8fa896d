"""Compiled kernels are cached wherever pathlace is installed, and however it is started."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pathlace

pytestmark = pytest.mark.slow

ONE_KERNEL = ["-c", "import pathlace as pl; print(pl.DNA('ACGT').ground_state)"]
MAIN_JOB = ["-m", "pathlace", "jfactor", "--example", "--method", "laplace-soft"]


@pytest.fixture
def site(tmp_path):
    """A fresh installation, with nothing compiled."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(pathlace.__file__).parent, tmp_path / "site/pathlace", ignore=ignored)
    (tmp_path / "tmp").mkdir()
    return tmp_path


def at_once(site, job, count):
    """The outputs of `count` processes, and whether each compiled."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "XDG_"))}
    places = {"PYTHONPATH": site / "site", "HOME": site / "home", "TMPDIR": site / "tmp"}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    processes = [
        subprocess.Popen([sys.executable, *job], env=inherited | places, cwd=site, **pipes)
        for _ in range(count)
    ]
    streams = [process.communicate() for process in processes]
    assert [process.returncode for process in processes] == [0] * count, streams
    return [(out, "compiling" in err) for out, err in streams]


@pytest.mark.skipif(sys.platform != "linux", reason="the user's cache is elsewhere")
@pytest.mark.parametrize("cache", ["home", "tmp"])
def test_a_read_only_installation_caches_elsewhere(site, cache):
    # A file in a folder's place stops even root, whom permissions do not.
    for package in (site / "site").rglob("__init__.py"):
        package.with_name("__pycache__").touch()
    if cache == "tmp":
        (site / "home").touch()
    ((first, compiled),) = at_once(site, ONE_KERNEL, 1)
    assert compiled
    assert list((site / cache).rglob("*.nbc"))
    assert at_once(site, ONE_KERNEL, 1) == [(first, False)]


@pytest.mark.parametrize(("job", "count"), [(ONE_KERNEL, 6), (MAIN_JOB, 2)], ids=["kernel", "job"])
def test_processes_that_start_together_leave_a_sound_cache(site, job, count):
    outputs, compiled = zip(*at_once(site, job, count), strict=True)
    assert any(compiled)
    assert len(set(outputs)) == 1
    assert at_once(site, job, 1) == [(outputs[0], False)]
