# SPDX-License-Identifier: GPL-3.0-or-later
import importlib.util
import os
import shutil
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.resources import grc_blocks_dir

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


@pytest.fixture(scope="session")
def python():
    def run_python(*args, **options):
        command = [sys.executable, *map(str, args)]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)

    return run_python


@pytest.fixture(scope="session")
def build_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("grc")


@pytest.fixture(scope="session")
def grcc(python, build_dir):
    env = {**os.environ, "GRC_BLOCKS_PATH": str(grc_blocks_dir()), "HOME": str(build_dir)}
    return lambda *paths: python(shutil.which("grcc"), "-o", build_dir, *paths, env=env)


@pytest.fixture
def send_file(python, tmp_path):
    def send(script, data, *options):
        sent, received = tmp_path / "sent", tmp_path / "received"
        sent.write_bytes(data)
        done = python(script, "-i", sent, "-o", received, *options)
        return done, received.read_bytes()

    return send
