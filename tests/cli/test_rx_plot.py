# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc rx --plot``."""

import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest

CODE = "--code short-fold-1024"


def drawn(cli, flags=""):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        done = cli(f"rx b.cf32 out {CODE} --plot stages.svg --json {flags}")
    return done.json["bursts"], Path("stages.svg").read_text(encoding="utf-8")


def test_the_first_burst_is_drawn_if_all_decode(cli, sent):
    cli("channel a.cf32 b.cf32 --snr 10 --seed 1 --delay 1500")
    bursts, picture = drawn(cli)
    assert f"sample {bursts[0]['start']:,}, SNR {bursts[0]['snr_db']:.1f} dB" in picture
    assert "decoded, frame 0" in picture
    assert "delay, symbols" in picture
    assert Path("out").read_bytes() == sent


def test_the_first_failure_is_drawn(cli, sent):
    cli("channel a.cf32 b.cf32 --snr 6 --seed 1")
    samples = np.fromfile("b.cf32", np.complex64).reshape(5, -1)
    samples[2:4, 900:2100] = 0
    samples.tofile("b.cf32")
    bursts, picture = drawn(cli)
    assert f"sample {bursts[2]['start']:,}," in picture
    assert "failed, cause: lost samples" in picture


def test_a_burst_with_no_lock_has_its_spectrum(cli, sent):
    samples = np.fromfile("a.cf32", np.complex64).reshape(5, -1)
    samples[:, 280:] = samples[:, 280:].conj()  # all but the preambles
    samples.tofile("c.cf32")
    cli("channel c.cf32 b.cf32 --snr 10 --seed 1")
    bursts, picture = drawn(cli)
    assert f"sample {bursts[0]['start']:,}, SNR unknown" in picture
    assert picture.count("no pilots were found") == 3


def test_no_burst_gives_no_picture(cli):
    np.zeros(5000, np.complex64).tofile("b.cf32")
    done = cli(f"rx b.cf32 out {CODE} --plot stages.png")
    assert (done.status, os.path.exists("stages.png")) == (1, False)
    assert "no burst to draw" in done.err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a.cf32 out --plot stages.txt", "must end in"),
        ("a.cf32 out --plot missing/stages.png", "folder does not exist"),
        ("a.cf32 out.png --plot out.png", "same file as OUT"),
        ("a.png out --format cf32 --plot a.png", "same file as the input"),
    ],
)
def test_a_bad_name_is_refused_before_any_work(refused, sent, line, cause):
    Path("a.png").write_bytes(Path("a.cf32").read_bytes())
    refused(f"rx {line}", cause)
