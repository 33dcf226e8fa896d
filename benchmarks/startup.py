"""Whole processes, as a user waits for them: help, a cached run, and the first compilation."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from pathlace.cli.dna_input import EXAMPLE

from .harness import Row, seconds


def python(cache: Path, *arguments: str) -> None:
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    subprocess.run([sys.executable, *arguments], env=environment, check=True, capture_output=True)


def rows() -> list[Row]:
    with tempfile.TemporaryDirectory() as folder:
        fasta = Path(folder, "loop.fasta")
        fasta.write_text(f">loop\n{(2 * EXAMPLE)[:200]}\n")
        pathlace = partial(python, Path(folder, "cache"), "-m", "pathlace")
        main_job = partial(pathlace, "jfactor", str(fasta), "--method=laplace-soft")
        first = seconds(main_job, 1, warm=False)
        floor = seconds(partial(python, Path(folder), "-c", "import numba"))
        cached = seconds(main_job)
        exact = partial(python, Path(folder, "other"), "-m", "pathlace", "jfactor", "--example")
        return [
            Row("pathlace --help", seconds(partial(pathlace, "--help")), "0.3 s", 0.3, 1.0),
            Row(
                "pathlace jfactor, 200 bp by laplace-soft, cached",
                cached,
                "1.5 s",
                1.5,
                1.0,
                note=f"importing Numba alone takes {floor:.2g} s",
            ),
            Row("the same, first run, compiling", first, "30 s", 30.0, 1.0),
            Row("pathlace jfactor --example, first run, compiling", seconds(exact, 1, warm=False)),
        ]
