# SPDX-License-Identifier: GPL-3.0-or-later
import json
import signal
import subprocess
import sys
import time
from types import SimpleNamespace

import pytest
from gnuradio import icsrc
from gnuradio.icsrc import sim
from gnuradio.icsrc.cli.app import run


@pytest.fixture
def code(tmp_path, monkeypatch):
    """Works in a folder that holds code.json, which loses about one frame in six at 3 dB."""
    monkeypatch.chdir(tmp_path)
    icsrc.save_code(icsrc.clipped_code(128, 16, 1024, [0.0], [1.0]), "code.json")
    return icsrc.load_code("code.json")


@pytest.fixture
def cli(code, capfd):
    """Runs `icsrc simulate` in this process."""

    def call(line):
        status = run(["simulate", *line.split()])
        out, err = capfd.readouterr()
        report = json.loads(out) if "--json" in line and out else None
        return SimpleNamespace(status=status, out=out, err=err, json=report)

    return call


@pytest.fixture
def spawn(code):
    """Starts Python with the given arguments, and ends it after the test."""
    started = []
    # In a background job Ctrl-C is ignored, and children would inherit that.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)

    def start(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        started.append(subprocess.Popen([sys.executable, *arguments], **pipes))
        return started[-1]

    yield start
    signal.signal(signal.SIGINT, inherited)
    for process in started:
        process.kill()
        process.communicate()


@pytest.fixture
def wait_until():
    def wait(condition):
        deadline = time.monotonic() + 90
        while not (value := condition()):
            assert time.monotonic() < deadline
            time.sleep(0.02)
        return value

    return wait


@pytest.fixture
def saved_frames():
    def read(path):
        try:
            return sum(point.frames for point in sim.load_results(path).points)
        except icsrc.InputError as error:
            assert "No such file" in str(error)
            return 0

    return read
