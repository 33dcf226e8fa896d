"""Run the benchmarks of the given topics, or all, and print a Markdown table for each."""

import argparse
import importlib
import math
import os
import pkgutil
import platform
import sys
from pathlib import Path

from .harness import Row, polymercpp_rate

COLUMNS = ("job", "ours", "beside", "its time", "ratio", "target", "peak memory", "note")


def topics() -> list[str]:
    names = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    return sorted(name for name in names if name != "harness" and not name.startswith("_"))


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return ""
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"


def cells(row: Row) -> tuple[str, ...]:
    compared = not math.isnan(row.ratio)
    verdict = "MISSED" if row.missed else "met" if compared else "no peer"
    return (
        row.job,
        duration(row.ours),
        row.peer,
        duration(row.peer_seconds),
        f"{row.ratio:.3g}" if compared else "",
        "" if row.target is None else f"{row.target:g}, {verdict}",
        "" if row.memory is None else f"{row.memory / 1e6:.3g} MB",
        row.note,
    )


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", metavar="TOPIC", help=", ".join(topics()))
    chosen = parser.parse_args().topics or topics()
    if unknown := sorted(set(chosen) - set(topics())):
        parser.error(f"unknown topic {unknown[0]!r}: choose from {', '.join(topics())}")

    # One core, set before NumPy loads. Jobs pass threads=1 themselves.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    from llvmlite.binding import get_host_cpu_name

    rate = polymercpp_rate()
    clock = "is missing: install pathlace[peers]" if math.isnan(rate) else f"{rate:.3g} steps/s"
    print(f"{get_host_cpu_name()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(f"polymercpp {clock}")
    missed = False
    for topic in chosen:
        rows = importlib.import_module(f"{__package__}.{topic}").rows()
        print(f"\n## {topic}\n")
        for line in (COLUMNS, ("---",) * len(COLUMNS), *map(cells, rows)):
            print(f"| {' | '.join(line)} |", flush=True)
        missed |= any(row.missed for row in rows)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
