# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands without what only POSIX has, and the source without what old NumPy lacks."""

import ast
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.icsrc._support.locks import locked
from gnuradio.icsrc.cli.app import COMMANDS
from gnuradio.icsrc.resources import PACKAGE_DIR


@pytest.fixture
def like_windows(small_code, monkeypatch):
    """Runs a shell line, in which `icsrc` is the command."""
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent / "like_windows"), os.pathsep)
    monkeypatch.setenv("PYTHON", sys.executable)

    def call(line, status=0):
        script = f'set -eo pipefail; icsrc() {{ "$PYTHON" -m gnuradio.icsrc "$@"; }}; {line}'
        done = subprocess.run(["bash", "-c", script], capture_output=True, text=True, timeout=120)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    return call


def test_every_command_loads(like_windows):
    program = (
        "import signal; from gnuradio.icsrc.cli import app; assert not hasattr(signal, 'SIGHUP')\n"
        "for name in app.COMMANDS: app.run([name, '--help'])"
    )
    assert like_windows(f'"$PYTHON" -c "{program}"').count("Usage:") == len(COMMANDS)


def test_bytes_pass_through_pipes(like_windows):
    like_windows(
        "icsrc encode in.bin - --code code.json | icsrc channel - - --snr 9 --seed 1 |"
        "icsrc decode - - --code code.json | cmp - in.bin"
    )


def test_an_archive_is_written_and_read(like_windows):
    code = "--code short-fold-1024"
    like_windows(f"icsrc tx in.bin a.sigmf {code}; icsrc rx a.sigmf out {code}; cmp in.bin out")


def test_a_simulation_locks_its_file_and_prints_any_name(like_windows):
    os.rename("code.json", "符.json")
    line = "icsrc simulate --code 符.json --snr 3 --frames 4 --workers 1 --out r.json"
    with locked(Path(".r.json.lock")):
        assert "another simulation is writing" in like_windows(line, 2)
    assert "\\u7b26" in like_windows(line)
    assert sorted(os.listdir()) == ["in.bin", "r.json", "符.json"]


def test_every_command_fails_cleanly(like_windows, cli, sent):
    noise = np.random.default_rng(1).normal(0, 0.1, 1 << 14).astype("<f4")
    for name in "noise.cf32", "noise.f32":
        noise.tofile(name)
    for name in "bad.json", "bad.wav", "bad.sigmf", "bad.sigmf-meta":
        Path(name).write_text("neither")
    bursts = np.fromfile("a.cf32", np.complex64)
    bursts[: bursts.size // 2].tofile("cut.cf32")
    for name in "a.wav", "a.sigmf":
        assert cli(f"tx data {name} --code short-fold-1024").status == 0
    statuses = {
        "demo --snr loud": 2,
        "encode missing out": 2,
        "encode in.bin in.bin": 2,
        "encode in.bin missing/out": 2,
        "channel bad.json out --snr 3": 2,  # fails with its output open
        "channel bad.wav out.sigmf --snr 3": 2,
        "decode noise.f32 out --code code.json": 1,
        "decode noise.f32 out --code bad.json": 2,
        "tx data out.wav --format cs8": 2,
        "tx data out.wav --sample-rate 900G": 2,
        "rx noise.cf32 out": 1,
        "rx noise.cf32 out --auto": 1,
        "rx noise.cf32 --link-test": 1,
        "rx a.cf32 found --auto": 0,
        "rx a.wav out --code short-fold-1024 --sps 4": 1,
        "rx a.sigmf out --sps 4": 1,
        "rx cut.cf32 part --code short-fold-1024 --annotate": 1,
        "rx bad.sigmf out": 2,
        "rx bad.sigmf-meta out": 2,
        "design --rate 99": 2,
        "design --rate 0.5 --out missing/code.json": 2,
        "analyze bad.json": 2,
        "simulate --code code.json --snr 3 --frames 1 --workers 1 --out bad.json": 2,
        "simulate --load missing.json": 2,
        "codes --nothing": 2,
        "doctor --nothing": 2,
    }
    assert {line.split()[0] for line in statuses} == set(COMMANDS)
    before = set(os.listdir())
    Path("lines").write_text("\n".join(statuses))
    program = (
        "import sys; from gnuradio.icsrc.cli import app\n"
        "print([app.run(line.split()) for line in sys.stdin], file=open('lines', 'w'))"
    )
    said = like_windows(f'"$PYTHON" -c "{program}" < lines')
    assert dict(zip(statuses, json.loads(Path("lines").read_text()), strict=True)) == statuses
    assert "another process" not in said
    assert set(os.listdir()) - before == {"lines", "found", "part", "cut.sigmf-meta"}
    assert Path("found").read_bytes() == sent


def test_no_class_of_numpy_is_subscripted_outside_quotes():
    """NumPy 1.21 cannot do it, and `tools/try-installs oldest` does not import the blocks."""
    found = [
        f"{path.name}:{node.lineno}"
        for path in PACKAGE_DIR.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Subscript)
        and isinstance(node.value, ast.Attribute)
        and ast.unparse(node.value) == f"np.{node.value.attr}"
        and node.value.attr not in ("r_", "c_", "s_", "mgrid", "ogrid")
    ]
    assert found == []
