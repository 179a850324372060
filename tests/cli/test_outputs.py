# SPDX-License-Identifier: GPL-3.0-or-later
"""For each file that a command can write: it never replaces an input, nor is left half written."""

import os
import resource
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest

CODE = "--code code.json"
SIMULATE = f"simulate {CODE} --snr 8 --frames 1 --workers 1"
RESULTS = Path(__file__).parents[1] / "sim" / "result-v1.json"

# Each command, and the name that it writes to.
WRITERS = [
    (f"encode in.bin OUT {CODE}", "a.f32"),
    ("channel clean.f32 OUT --snr 9", "a.f32"),
    (f"decode clean.f32 OUT {CODE}", "a.bin"),
    *((f"tx in.bin OUT {CODE}", f"a.{end}") for end in ("cf32", "wav", "sigmf", "sigmf-data")),
    ("channel clean.cf32 OUT --snr 9", "a.cf32"),
    (f"rx clean.cf32 OUT {CODE}", "a.bin"),
    ("design --rate 1/2 --snr 6 --cr -3 --lambda 1 --no-check --out OUT", "a.json"),
    (f"analyze {CODE} --plot OUT", "a.svg"),
    (f"{SIMULATE} --out OUT", "a.json"),
    ("simulate --load results.json --csv OUT", "a.csv"),
    ("simulate --load results.json --plot OUT", "a.svg"),
]


@pytest.fixture(autouse=True)
def inputs(cli):
    shutil.copy(RESULTS, "results.json")
    assert cli(f"encode in.bin clean.f32 {CODE}").status == 0
    assert cli(f"tx in.bin clean.cf32 {CODE}").status == 0


def folder():
    return {name: Path(name).read_bytes() for name in os.listdir()}


@contextmanager
def nearly_full_disk():
    """No file may grow past 200 bytes, which leaves room for a line of errors."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (200, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(("line", "name"), WRITERS)
def test_no_input_is_replaced(cli, line, name):
    before = folder()
    for source in before.keys() & line.split():
        os.symlink(source, name)
        done = cli(line.replace("OUT", name))
        assert (done.status, done.err.count("\n")) == (2, 1)
        assert "same file" in done.err
        os.unlink(name)
        assert folder() == before


@pytest.mark.parametrize(("line", "name"), WRITERS)
def test_a_full_disk_leaves_the_old_file(cli, line, name, monkeypatch):
    assert cli(f"{line.replace('OUT', name)} --json").json["format_version"] == 1
    before, lines = folder(), []
    monkeypatch.setattr("click.echo", lambda text="", err=False: err and lines.append(text))
    monkeypatch.setattr("sys.dont_write_bytecode", True)  # Python would cut a .pyc short
    with nearly_full_disk():
        status = cli(line.replace("OUT", name).replace("--frames 1", "--frames 2")).status
    assert (status, len(lines)) == (2, 1)
    assert name.removesuffix("data") in lines[0]
    assert "too large" in lines[0]
    assert folder() == before


@pytest.mark.parametrize(("line", "name"), WRITERS)
def test_ctrl_c_at_the_last_moment_leaves_nothing(cli, line, name, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    before = folder()
    monkeypatch.setattr(os, "fsync", interrupt)
    done = cli(line.replace("OUT", name))
    assert (done.status, done.err.splitlines()[-1]) == (130, "icsrc: interrupted")
    assert folder() == before
