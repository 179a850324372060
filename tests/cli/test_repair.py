# SPDX-License-Identifier: GPL-3.0-or-later
"""Repair frames, repeats and missed bursts, from the commands."""

import random
from pathlib import Path

import pytest
from gnuradio import icsrc

CODE = "--code short-fold-1024"


def pieces(name, number):
    data = Path(name).read_bytes()
    size = len(data) // number
    return [data[start : start + size] for start in range(0, len(data), size)]


@pytest.mark.parametrize(("send", "receive"), [("tx", "rx"), ("encode", "decode")])
def test_lost_frames_are_rebuilt(cli, send, receive):
    Path("data").write_bytes(data := random.Random(3).randbytes(2000))
    report = cli(f"{send} data a.cf32 {CODE} --repair 25% --json").json
    frames = pieces("a.cf32", report["frames"])
    assert report["bytes"] == len(data)
    assert report["repair_frames"] >= report["frames"] / 5
    Path("b.cf32").write_bytes(b"".join(frames[1:5] + frames[7:])[:-1000])
    done = cli(f"{receive} b.cf32 out {CODE}")
    assert (done.status, Path("out").read_bytes()) == (0, data), done.err
    assert "rebuilt 3 frames" in done.err
    assert cli(f"{receive} b.cf32 out {CODE} --json").json["rebuilt_frames"] == 3


@pytest.mark.parametrize("share", ["15%", "15 %", "0.15"])
def test_ways_to_write_a_share(cli, share):
    Path("data").write_bytes(data := random.Random(3).randbytes(5000))
    assert cli(["encode", "data", "a", *CODE.split(), "--repair", share]).status == 0
    assert Path("a").read_bytes() == icsrc.encode("short-fold-1024", data, repair=0.15).tobytes()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("encode in.bin a --repair 15", "write 15%"),
        ("encode in.bin a --repair 500%", "400%"),
        ("encode in.bin a --repair -1%", "between 0%"),
        ("encode in.bin a --repair 15% --frame-version 0", "version 0"),
        ("tx in.bin a.cf32 --repair 15% --frame-version 0", "version 0"),
        ("tx a.cf32 --link-test 3 --repair 15%", "--link-test"),
    ],
)
def test_refusals(refused, line, cause):
    refused(line, cause)


@pytest.mark.parametrize(("send", "receive"), [("tx", "rx"), ("encode", "decode")])
def test_repeats_are_dropped_or_kept(cli, send, receive):
    Path("data").write_bytes(b"ON\n")
    cli(f"{send} data a.cf32 {CODE}")
    Path("b.cf32").write_bytes(Path("a.cf32").read_bytes() * 3)
    assert "--keep-repeats" in cli(f"{receive} b.cf32 out {CODE}").err
    assert Path("out").read_bytes() == b"ON\n"
    assert cli(f"{receive} b.cf32 out {CODE} --keep-repeats").status == 0
    assert Path("out").read_bytes() == b"ON\n" * 3


@pytest.mark.parametrize("share", [0.03, 0.1, 0.2, 0.4, 0.6, 0.8, 0.97])
def test_a_loop_may_end_inside_a_burst(cli, sent, share):
    lap = Path("a.cf32").read_bytes()
    Path("b.cf32").write_bytes(lap + lap[: int(len(lap) / 5 * (1 + share))])
    done = cli(f"rx b.cf32 out {CODE}")
    assert (done.status, Path("out").read_bytes()) == (0, sent), done.err
    assert "failed" not in done.err
    assert ("ends inside a burst" in done.err) == ("6 of 7" in done.err)


def test_a_loop_may_end_inside_a_frame(cli):
    cli("encode in.bin a --code code.json")
    frames = pieces("a", 5)
    Path("b").write_bytes(b"".join(frames + frames[:3])[:-1000])
    assert cli("decode b out --code code.json").status == 0


def test_missed_bursts_are_counted(cli, sent):
    bursts = pieces("a.cf32", 5)
    Path("b.cf32").write_bytes(b"".join(bursts[:1] + bursts[3:]))
    assert "decoded 3 of 5 bursts" in cli(f"rx b.cf32 out {CODE}").err
    assert cli(f"rx b.cf32 out {CODE} --json").json["missed_frames"] == 2


def test_joining_late_writes_no_zeros(cli, sent):
    Path("b.cf32").write_bytes(b"".join(pieces("a.cf32", 5)[2:]))
    assert cli(f"rx b.cf32 out {CODE} --join-late").status == 1
    assert Path("out").read_bytes() == sent[2 * icsrc.load_code("short-fold-1024").payload_bytes :]
