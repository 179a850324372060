# SPDX-License-Identifier: GPL-3.0-or-later
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

CODE = "--code short-fold-1024"


def bursts_of(name, count=5):
    return np.fromfile(name, np.complex64).reshape(count, -1)


@pytest.mark.parametrize("shape", ["", "--pad-to 8192 --backoff 30", "--continuous"])
def test_the_channels_snr_is_es_over_n0(cli, sent, shape):
    backoff_db = cli(f"tx data a.cf32 {CODE} {shape} --json").json["backoff_db"]
    assert cli("channel a.cf32 b.cf32 --snr 4 --seed 1").status == 0
    noise = np.fromfile("b.cf32", np.complex64) - np.fromfile("a.cf32", np.complex64)
    assert 10 * np.log10(2 / np.var(noise)) - backoff_db == pytest.approx(4, abs=0.2)
    assert cli(f"rx b.cf32 out {CODE} --json").json["mean_snr_db"] == pytest.approx(4, abs=0.4)
    assert Path("out").read_bytes() == sent


def test_every_burst_reports_what_the_channel_did(cli, sent):
    channel = "--delay 1000.5 --gain -40 --frequency-offset -0.03 --clock-offset 40 --dc 0"
    cli(f"channel a.cf32 b.cf32 --snr 8 --seed 1 {channel} --phase-noise 0.1 --echo -15")
    done = cli(f"rx b.cf32 out {CODE} --json -v")
    assert (done.status, done.err.count("SNR"), len(done.json["bursts"])) == (0, 5, 5)
    for number, burst in enumerate(done.json["bursts"]):
        assert (burst["ok"], burst["sequence"], burst["saturation"]) == (True, number, 0)
        assert burst["frequency_offset"] == pytest.approx(-0.03, abs=1e-3)
        assert burst["start"] == pytest.approx(1000 + number * bursts_of("a.cf32").shape[1], abs=3)


def test_pipes_carry_cf32(sent):
    icsrc = f"{shlex.quote(sys.executable)} -m gnuradio.icsrc"
    stages = f"tx - - {CODE}", "channel - - --snr 6 --sps 2 --seed 1", f"rx - - {CODE}"
    line = " | ".join(f"{icsrc} {stage}" for stage in stages)
    assert subprocess.run(line, shell=True, input=sent, capture_output=True).stdout == sent


@pytest.mark.parametrize("lost", [0, 2, 4])
def test_a_missed_burst_leaves_a_named_gap(cli, sent, lost):
    np.delete(bursts_of("a.cf32"), lost, 0).tofile("b.cf32")
    done, size = cli(f"rx b.cf32 out {CODE} --json"), (len(sent) + 7) // 5
    start, end = lost * size, None if lost == 4 else (lost + 1) * size
    assert (done.status, done.json["missing"]) == (1, [{"start": start, "end": end}])
    assert Path("out").read_bytes() == sent[:start] + (bytes(size) + sent[end:] if end else b"")


def test_a_gap_is_filled_by_a_second_copy_but_not_by_another_file(cli, sent, received):
    Path("other").write_bytes(sent[::-1])
    cli(f"tx other o.cf32 {CODE}")
    ours, theirs = bursts_of("a.cf32"), bursts_of("o.cf32")
    ours[[0, 1, 3, 4, 1, 2]].tofile("twice.cf32")
    assert received("twice.cf32") == sent
    np.concatenate([ours[[0, 1, 3, 4]], theirs[[2]]]).tofile("mixed.cf32")
    assert cli(f"rx mixed.cf32 out {CODE}").status == 1


@pytest.mark.parametrize(
    ("tx", "cure"),
    [("--sps 4", "--sps 4"), ("--format cu8", "--format cu8"), ("--format cs16", "--format cs16")],
)
def test_a_wrong_setting_is_found(cli, sent, received, tx, cure):
    cli(f"tx data b.cf32 {CODE} {tx}")
    Path("out").write_bytes(b"kept")
    done = cli(f"rx b.cf32 out {CODE} --json")
    assert (done.status, done.json["suggested_options"]) == (1, cure)
    assert Path("out").read_bytes() == b"kept"
    assert received("b.cf32", f"{CODE} {cure}") == sent


def test_a_wrong_code_is_found(cli, sent):
    assert f"try {CODE}" in cli("rx a.cf32 out").err


def test_a_sister_preset_that_also_decodes_is_not_suggested(cli, sent):
    cli("tx data b.cf32 --code clip-r0.5")
    assert "try --code clip-r0.5," in cli(f"rx b.cf32 out {CODE}").err


def test_silence_has_no_signal(cli):
    np.zeros(5000, np.complex64).tofile("a.cf32")
    done = cli(f"rx a.cf32 out {CODE}")
    assert done.status == 1
    assert "all 5,000 samples" in done.err
    assert "found no signal" in done.err
    assert "try" not in done.err


def test_a_link_test_counts_missed_and_failed_frames(cli):
    cli(f"tx t.cf32 --link-test 10 {CODE}")
    bursts = bursts_of("t.cf32", 10)
    bursts[[3, 9]] = 0
    bursts[6, 600:1400] = bursts[5, 600:1400]  # the pilots stay, and the data is spoilt
    bursts.tofile("t.cf32")
    cli("channel t.cf32 r.cf32 --snr 5 --seed 1")
    done = cli(f"rx r.cf32 --link-test {CODE} --json")
    counts = [done.json[key] for key in ("frames", "decoded", "failed", "missed", "loss")]
    assert (done.status, counts) == (0, [10, 7, 1, 2, 0.3])
    assert "30.00%" in cli(f"rx r.cf32 --link-test {CODE}").out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tx data b.iq", "give --format"),
        ("rx data out", "give --format"),
        ("rx nothing.cf32 out", "No such file"),
        ("rx /dev/null out", "no samples"),
        ("rx a.cf32 a.cf32", "same file"),
        ("rx a.cf32 out --format mp3", "choose from cf32"),
        ("rx a.cf32 out --link-test", "IN alone"),
        ("tx data", "IN and OUT"),
        ("tx data b.wav --format cs8", "unsigned"),
        ("tx data - --format sigmf", "ends in .sigmf-meta"),
        ("channel data b.f32 --snr 3 --gain 3", "give --format"),
        ("channel a.cf32 b.cf32", "give --snr"),
        ("channel a.cf32 b.cf32 --echo-delay 2", "echo's level"),
    ],
)
def test_bad_usage(refused, sent, line, cause):
    refused(line, cause)


def test_a_back_off_out_of_reach_is_named(cli):
    done = cli("tx in.bin a.cf32 --code short-radio-1024 --backoff 0 --json")
    assert (done.status, 1 < done.json["backoff_db"] < 2) == (0, True)
    assert f"sending at {done.json['backoff_db']:.2f} dB" in done.err
    assert "reach" not in cli("tx in.bin a.cf32 --code short-radio-1024 --backoff 2").err
