# SPDX-License-Identifier: GPL-3.0-or-later
import json
import os
import random
from pathlib import Path
from types import SimpleNamespace

import pytest
from gnuradio import icsrc
from gnuradio.icsrc.cli.app import run
from gnuradio.icsrc.codec import clipped_code, save_code


@pytest.fixture
def small_code(tmp_path, monkeypatch):
    """Works in a folder that holds a quick code, code.json, and five frames of data, in.bin."""
    monkeypatch.chdir(tmp_path)
    code = clipped_code(128, 16, 1024, [0.0], [1.0])
    save_code(code, "code.json")
    Path("in.bin").write_bytes(random.Random(1).randbytes(5 * code.payload_bytes - 7))
    return icsrc.load_code("code.json")


@pytest.fixture
def cli(small_code, capfd):
    """Runs a command line in this process."""

    def call(line):
        status = run(line.split() if isinstance(line, str) else line)
        out, err = capfd.readouterr()
        report = json.loads(out) if "--json" in line and out else None
        return SimpleNamespace(status=status, out=out, err=err, json=report)

    return call


@pytest.fixture
def refused(cli):
    """Checks for status 2, one line that names the cause, and no file left behind."""

    def check(line, cause):
        before = sorted(os.listdir())
        done = cli(line)
        assert (done.status, done.out, done.err.count("\n")) == (2, "", 1), done.err
        assert cause in done.err
        assert sorted(os.listdir()) == before

    return check


@pytest.fixture
def sent(cli):
    """Writes `data`, five frames' worth, and its bursts in a.cf32. Returns the bytes."""
    data = random.Random(2).randbytes(5 * icsrc.load_code("short-fold-1024").payload_bytes - 7)
    Path("data").write_bytes(data)
    assert cli("tx data a.cf32 --code short-fold-1024").status == 0
    return data


@pytest.fixture
def received(cli):
    """What `icsrc rx` recovers from a file, which must be whole."""

    def receive(name, options="--code short-fold-1024"):
        done = cli(f"rx {name} out {options}")
        assert done.status == 0, done.err
        return Path("out").read_bytes()

    return receive
