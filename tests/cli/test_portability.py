# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands without what only POSIX has, and the source without what old NumPy lacks."""

import ast
import os
import subprocess
import sys
from pathlib import Path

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
