import os
import signal
import sys
import time

import pytest

from pathlace.core.errors import ComputationError
from pathlace.core.workers import on_cores

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these jobs reach workers by fork")


def slow_if_even(number):
    time.sleep(0.01 * (number % 2 == 0))
    return number, os.getpid()


def fatal_at_five(number):
    if number == 5:
        os.kill(os.getpid(), signal.SIGKILL)


def test_outputs_keep_their_order_across_processes():
    numbers, processes = zip(*on_cores(slow_if_even, range(40), 2), strict=True)
    assert numbers == tuple(range(40))
    assert len(set(processes) - {os.getpid()}) == 2


def test_a_killed_worker_is_an_error_not_a_hang():
    with pytest.raises(ComputationError, match="worker process died"):
        list(on_cores(fatal_at_five, range(10), 2))
