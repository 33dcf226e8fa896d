"""Screens, as whole processes: a library of real size, two cores against one, and memory."""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .harness import Row

LIBRARY, SMALL, BASES = 12_472, 1_247, 100
# A child's peak memory starts at its parent's, so a small process stands between.
_MEASURED = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def screen(count: int, cores: int) -> tuple[float, int]:
    """The seconds, and the bytes of the largest process, to screen `count` random sequences."""
    draw = random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "library.fasta")
        with library.open("w") as file:
            for number in range(count):
                file.write(f">s{number}\n{''.join(draw.choices('ACGT', k=BASES))}\n")
        command = [sys.executable, "-m", "pathlace", "screen", str(library), f"--threads={cores}"]
        command += ["--method=laplace-soft", f"--output={folder}/out.csv"]
        start = time.perf_counter()
        done = subprocess.run(
            [sys.executable, "-c", _MEASURED, *command], check=True, capture_output=True
        )
        unit = 1 if sys.platform == "darwin" else 1024
        return time.perf_counter() - start, int(done.stdout.split()[-1]) * unit


def rows() -> list[Row]:
    screen(1, 1)  # compiles, if need be
    small, small_memory = screen(SMALL, 2)
    both, memory = screen(LIBRARY, 2)
    one, _ = screen(LIBRARY, 1)
    job = f"screen {LIBRARY:,} x {BASES} bp by laplace-soft, two cores"
    return [
        Row(job, both, "3 minutes", 180.0, 1.0, memory),
        Row("the same", both, "one core", one, 1.8),
        Row(
            "the same",
            both,
            f"10 x {SMALL:,} sequences",
            10 * small,
            0.8,
            memory,
            f"{small_memory / 1e6:.3g} MB for {SMALL:,}",
        ),
    ]
