# SPDX-License-Identifier: GPL-3.0-or-later
"""Pipes, devices, links and signals."""

import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import icsrc

pytestmark = pytest.mark.timeout(60)

ICSRC = [sys.executable, "-m", "gnuradio.icsrc"]
ENCODE = "icsrc encode --code code.json --backend numpy"


def shell(script):
    prelude = f'set -o pipefail; icsrc() {{ {shlex.join(ICSRC)} "$@"; }}\n'
    return subprocess.run(["bash", "-c", prelude + script], capture_output=True, check=False)


def assert_refused(done, cause):
    assert (done.returncode, done.stderr.count(b"\n")) == (2, 1), done.stderr
    assert cause in done.stderr.decode()


def test_pipeline_with_a_fifo(small_code):
    os.mkfifo("fifo")
    done = shell(
        f"cat in.bin | {ENCODE} - - | icsrc channel - fifo --snr 12 --seed 1 &\n"
        "icsrc decode fifo /dev/stdout --code code.json && wait $!"
    )
    assert (done.returncode, done.stdout) == (0, Path("in.bin").read_bytes())
    assert Path("fifo").is_fifo()


def test_dev_stdout_appends_to_a_redirected_file(small_code):
    Path("out").write_bytes(b"kept")
    assert shell(f"{ENCODE} in.bin /dev/stdout >> out").returncode == 0
    assert Path("out").read_bytes()[:4] == b"kept"
    assert Path("out").stat().st_size == 4 + 5 * 4 * small_code.length


def test_output_through_a_link(cli, small_code):
    os.symlink("real", "link")
    assert cli("encode in.bin link --code code.json").status == 0
    assert Path("link").is_symlink()
    assert Path("real").stat().st_size == 5 * 4 * small_code.length


def test_dev_null(cli):
    assert cli("encode /dev/null /dev/null --code code.json --json").json["frames"] == 1
    assert Path("/dev/null").is_char_device()


@pytest.mark.parametrize("command", ["encode", "decode", "channel --snr 1"])
@pytest.mark.parametrize("target", ["in.bin", "./in.bin", "soft", "hard"])
def test_output_never_replaces_the_input(refused, command, target):
    data = Path("in.bin").read_bytes()
    os.symlink("in.bin", "soft")
    os.link("in.bin", "hard")
    refused(f"{command} in.bin {target}", "same file")
    assert Path("in.bin").read_bytes() == data


def test_output_never_replaces_the_code(refused, small_code):
    refused("encode in.bin code.json --code code.json", "same file")
    assert icsrc.load_code("code.json") == small_code


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        (f"{ENCODE} - in.bin < in.bin", "same file"),
        (f"{ENCODE} in.bin - >> in.bin", "same file"),
        (f"{ENCODE} in.bin /dev/full", "No space left"),
        ("icsrc codes > /dev/full", "No space left"),
        (f"head -c 100000 /dev/zero > big; {ENCODE} big - | head -c 1", "closed the pipe"),
    ],
)
def test_refused_in_a_shell(small_code, script, cause):
    assert_refused(shell(script), cause)


def test_failed_write_keeps_the_old_file(small_code):
    Path("out").write_bytes(b"old")
    assert_refused(shell(f"ulimit -f 8; {ENCODE} in.bin out"), "cannot write 'out'")
    assert sorted(os.listdir()) == ["code.json", "in.bin", "out"]
    assert Path("out").read_bytes() == b"old"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_signal_leaves_nothing_half_written(small_code, number):
    with subprocess.Popen(
        [*ICSRC, "encode", "-", "out", "--code", "code.json", "--backend", "numpy"],
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        # More than a pipe holds, so the command is at work when this returns.
        child.stdin.write(bytes(80_000))
        child.stdin.flush()
        child.send_signal(number)
        _, err = child.communicate()
    assert child.returncode == 128 + number
    assert err == (b"icsrc: interrupted\n" if number == signal.SIGINT else b"")
    assert sorted(os.listdir()) == ["code.json", "in.bin"]


def test_commands_import_nothing_heavy(small_code):
    script = (
        "import sys; from gnuradio.icsrc.cli import app\n"
        "from gnuradio.icsrc.cli.commands import decode, demo, encode\n"
        "app.run('encode in.bin tx --code code.json'.split())\n"
        "assert app.run('decode tx out --code code.json'.split()) == 0\n"
        "assert not {'gnuradio.gr', 'cvxpy', 'matplotlib'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
