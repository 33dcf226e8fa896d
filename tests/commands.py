"""Run the command line as a user does, and make sequences to give it."""

import random
import sys
import time

from pathlace.cli import main

PATHLACE = [sys.executable, "-m", "pathlace"]
QUICK = ["--method", "laplace-soft", "--threads", "1"]


def run(capsys, *arguments):
    """The exit code, standard output and standard error of a command run in this process."""
    capsys.readouterr()
    code = main([str(argument) for argument in arguments])
    return code, *capsys.readouterr()


def refusal(capsys, *arguments):
    """The one line with which a command refuses bad input."""
    code, out, err = run(capsys, *arguments)
    lines = [line for line in err.splitlines() if "compiling" not in line]
    assert (code, out, len(lines)) == (2, "", 1), err
    return lines[0]


def random_bases(length, seed=0):
    return "".join(random.Random(seed).choices("ACGT", k=length))


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
