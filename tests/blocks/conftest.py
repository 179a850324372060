# SPDX-License-Identifier: GPL-3.0-or-later
import importlib.util
import threading
import time

import numpy as np
import pytest
from gnuradio import icsrc

if importlib.util.find_spec("gnuradio.gr") is None:
    collect_ignore_glob = ["test_*.py"]

TIMEOUT_SECONDS = 60


@pytest.fixture(scope="session")
def code():
    """A short code that decodes in milliseconds, with a length that divides no buffer."""
    return icsrc.clipped_code(128, 16, 1501, [-12, 300], [0.3, 0.7])


@pytest.fixture
def random_bytes():
    return np.random.default_rng(7).bytes


@pytest.fixture
def finish():
    """Waits for a started flowgraph to end by itself."""

    def wait(top):
        waiter = threading.Thread(target=top.wait, daemon=True)
        waiter.start()
        waiter.join(TIMEOUT_SECONDS)
        if waiter.is_alive():
            top.stop()
            pytest.fail("the flowgraph did not end")

    return wait


@pytest.fixture
def run(finish):
    def run_to_end(top):
        top.start()
        finish(top)

    return run_to_end


@pytest.fixture
def until():
    def wait(condition):
        deadline = time.monotonic() + TIMEOUT_SECONDS
        while not condition():
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.002)

    return wait
