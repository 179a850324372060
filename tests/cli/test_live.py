# SPDX-License-Identifier: GPL-3.0-or-later
"""Commands on a pipe that stays open."""

import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
from gnuradio import icsrc

pytestmark = pytest.mark.timeout(60)

CODE = "--code short-fold-1024"
SILENCE = bytes(1 << 18)  # more than a pipe holds, so the command is at work once it is written


@pytest.fixture
def start(small_code):
    """Starts a command, and gives it bytes."""

    def call(line, data):
        child = subprocess.Popen(
            [sys.executable, "-m", "gnuradio.icsrc", *line.split()],
            **dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE),
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        stack.enter_context(child)
        stack.callback(child.kill)
        child.stdin.write(data)
        child.stdin.flush()
        return child

    with ExitStack() as stack:
        yield call


def stop(child, number=signal.SIGINT):
    child.send_signal(number)
    return child.wait(), (child.stdout.read() + child.stderr.read()).decode()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_keeps_a_whole_file(start, sent, number):
    Path("out").write_bytes(b"old")
    status, report = stop(start(f"rx - out {CODE}", SILENCE + Path("a.cf32").read_bytes()), number)
    assert (status, Path("out").read_bytes()) == (0, sent), report


def test_a_partial_result_is_kept_beside_the_old_file_on_windows(start, small_code, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent / "like_windows"), os.pathsep)
    for name in "out.txt", "out.partial.txt":
        Path(name).write_bytes(b"old")
    frames = icsrc.encode(small_code, b"x" * 100 * small_code.payload_bytes)
    status, report = stop(start("decode - out.txt --code code.json", frames[:80].tobytes()))
    assert status == 1
    assert "'out.partial-2.txt'" in report
    assert Path("out.partial-2.txt").read_bytes() == b"x" * 80 * small_code.payload_bytes
    assert Path("out.txt").read_bytes() == Path("out.partial.txt").read_bytes() == b"old"


def test_a_signal_ends_a_link_test(start, cli):
    cli(f"tx --link-test 3 t.cf32 {CODE}")
    status, report = stop(start(f"rx - --link-test {CODE}", SILENCE + Path("t.cf32").read_bytes()))
    assert status == 0
    assert "0.00%" in report


def test_a_signal_ends_the_search(start):
    status, report = stop(start("rx - out --auto", SILENCE))
    assert (status, Path("out").exists()) == (1, False)
    assert "nothing decoded" in report


def test_a_second_signal_aborts(start, small_code):
    frames = icsrc.encode(small_code, bytes(100_000)).tobytes()[: 1 << 22]
    child = start("decode - - --code code.json", frames)
    os.set_blocking(filler := os.open(f"/proc/{child.pid}/fd/2", os.O_WRONLY), False)
    os.write(filler, bytes(1 << 20))  # its report now finds no room, so it cannot finish
    os.close(filler)
    while child.poll() is None:
        child.send_signal(signal.SIGTERM)
        time.sleep(0.5)
    assert child.returncode in (128 + signal.SIGTERM, -signal.SIGTERM)


@pytest.mark.parametrize(("send", "receive"), [("tx", "rx"), ("encode", "decode")])
def test_a_lost_tail_and_a_pause_hold_nothing_up(start, cli, sent, send, receive):
    Path("later").write_bytes(b"later")
    cli(f"{send} data a.cf32 {CODE}")
    cli(f"{send} later b.cf32 {CODE}")
    first, size = Path("a.cf32").read_bytes(), icsrc.load_code("short-fold-1024").payload_bytes
    child = start(f"{receive} - - {CODE}", first[: len(first) // 5] + Path("b.cf32").read_bytes())
    assert child.stdout.read(size + 5) == sent[:size] + b"later"


def test_the_search_does_not_wait_for_more_samples(start, sent):
    noise = np.random.default_rng(1).normal(0, 0.01, 20_000).astype("<f4").tobytes()
    child = start("rx - - --auto", noise + Path("a.cf32").read_bytes())
    assert child.stdout.read(len(sent)) == sent


@pytest.mark.parametrize("code", [CODE, "--code flex-r0.5"])
@pytest.mark.parametrize("options", ["", "--continuous", "--repair 50%"])
def test_each_line_is_sent_as_it_is_typed(start, cli, received, code, options):
    Path("line").write_bytes(b"ON\n")
    size = 8 * cli(f"tx line a.cf32 {code} {options} --json").json["samples"]
    child = start(f"tx - - {code} {options} --flush-after 0.05", b"ON\n")
    air = child.stdout.read(size)
    child.stdin.write(b"ON\n")
    child.stdin.flush()
    Path("b.cf32").write_bytes(air + child.stdout.read(size))
    assert child.communicate()[0] == b""
    assert received("b.cf32", code) == b"ON\nON\n"
