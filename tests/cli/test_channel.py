# SPDX-License-Identifier: GPL-3.0-or-later
"""The rates, units and places of `icsrc channel`."""

import json
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio.icsrc.channel.impairments import Impairments, impair
from scipy.io import wavfile

CODE = "--code short-fold-1024"


def test_the_options_reach_the_channel_in_symbol_rates(cli, sent):
    line = (
        "--symbol-rate 10k --sample-rate 81.92k --offset -20k --mirror --frequency-offset 100Hz "
        "--drift 150Hz/s --doppler 5Hz --rice 6 --tone -3 --tone-frequency 2.5k --pulses 10 "
        "--pulse-duty 0.05 --pulse-width 20 --pulse-frequency -0.1 --neighbour 20 "
        "--neighbour-frequency 15kHz --neighbour-length 300 --neighbour-at 99 --gain-step -6 "
        "--gain-step-at 4e3 --drop 7 --drop-at 900 --zero-fill --underrun 50 --underrun-at 70"
    )
    report = cli(f"channel a.cf32 b.cf32 --seed 1 --signal-level -10 {line} --json").json
    wanted = Impairments(
        **{"resample": 4.096, "offset": -2, "mirror": True, "frequency_offset": 0.01},
        **{"drift": 1.5e-6, "doppler": 5e-4, "rice_db": 6, "tone_db": -3, "tone_frequency": 0.25},
        **{"pulse_db": 10, "pulse_duty": 0.05, "pulse_width": 20, "pulse_frequency": -0.1},
        **{"neighbour_db": 20, "neighbour_frequency": 1.5, "neighbour_length": 300},
        **{"neighbour_at": 99, "gain_step_db": -6, "gain_step_at": 4000, "drop": 7},
        **{"drop_at": 900, "zero_fill": True, "underrun": 50, "underrun_at": 70},
    )
    assert (report["sps"], report["output_sps"], report["sample_rate"]) == (2, 8.192, 81920)
    expected = impair(np.fromfile("a.cf32", np.complex64), wanted, 2, 0.1, 1)
    assert np.allclose(np.fromfile("b.cf32", np.complex64), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("rate", "sps", "version"), [(1e6, 4, 1), (2.048e6, 8.192, 2), (16.25e6, 65, 2)]
)
def test_sigmf_states_the_new_rate(cli, sent, received, rate, sps, version):
    cli(f"tx data a.sigmf-meta {CODE} --sample-rate 500k")
    assert cli(f"channel a.sigmf-meta b.sigmf-meta --sample-rate {rate}").status == 0
    sigmf.sigmffile.fromfile("b.sigmf-meta").validate()
    fields = json.loads(Path("b.sigmf-meta").read_text())["global"]
    assert (fields["core:sample_rate"], fields["icsrc:sps"]) == (rate, sps)
    assert fields["icsrc:version"] == version
    assert fields["core:extensions"][0]["version"] == f"{version}.0.0"
    back = cli("channel b.sigmf-meta c.sigmf-meta --sample-rate 500k --snr 8 --seed 1 --json").json
    assert (back["sps"], back["output_sps"]) == (sps, 2)
    assert received("c.sigmf-meta", "") == sent


@pytest.mark.parametrize(
    ("line", "rate", "sps"),
    [
        ("a.wav b.wav --resample 3/2", 72_000, 3),
        ("a.wav b.wav --symbol-rate 24k --sample-rate 96k", 96_000, 4),
        ("a.wav b.wav --symbol-rate 1M --sps 2", 2_000_000, 2),
        ("a.cf32 b.wav --sample-rate 1M", 1_000_000, 2),
        ("a.cf32 b.wav --sample-rate 1M --resample 2.5", 1_000_000, 5),
    ],
)
def test_the_rates_follow_from_what_is_known(cli, sent, line, rate, sps):
    cli(f"tx data a.wav {CODE}")
    assert cli(f"channel {line} --json").json["output_sps"] == sps
    stated, samples = wavfile.read("b.wav")
    assert stated == rate
    assert len(samples) == pytest.approx(Path("a.cf32").stat().st_size / 8 * sps / 2, abs=1)


@pytest.mark.parametrize(
    ("line", "wanted"),
    [
        ("--profile HF-poor", {"paths": [(0, 0), (20, 0)], "doppler_spread": 1e-4}),
        ("--profile hf-good --doppler 5Hz", {"paths": [(0, 0), (5, 0)], "doppler": 5e-4}),
        (
            "--paths 0:0,1.5:-3dB,250\u00b5s:\u22126 --doppler-spread 2Hz",
            {"paths": [(0, 0), (1.5, -3), (2.5, -6)], "doppler_spread": 2e-4},
        ),
        (
            "--echo 0 --echo-frequency -1Hz --pull 100Hz --pull-time 50",
            {"echo_db": 0, "echo_frequency": -1e-4, "pull": 0.01, "pull_symbols": 50},
        ),
    ],
)
def test_moving_echoes_reach_the_channel_in_symbols(cli, sent, line, wanted):
    assert cli(f"channel a.cf32 b.cf32 --seed 1 --symbol-rate 10k {line} --json").json["seed"] == 1
    expected = impair(np.fromfile("a.cf32", np.complex64), Impairments(**wanted), 2, 0.1, 1)
    assert np.allclose(np.fromfile("b.cf32", np.complex64), expected, atol=1e-5)


def test_a_place_past_the_end_is_noted(cli, sent):
    assert "past the end" in cli("channel a.cf32 b.cf32 --drop 5 --drop-at 1e9").err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--offset 10k", "give --sample-rate"),
        ("--tone 0 --tone-frequency 10k", "give --symbol-rate"),
        ("--doppler 40", "write 40Hz"),
        ("--profile eva", "give --symbol-rate"),
        ("--profile hf", "hf-poor"),
        ("--profile eva --paths 0:0", "does not go with"),
        ("--doppler 0 --doppler-spread 0", "does not go with"),
        ("--paths 0:0,2:-3", "--doppler"),
        ("--paths 0,2 --doppler 0", "DELAY:DB"),
        ("--paths 0:0,2ms:0 --doppler 0", "give --symbol-rate"),
        ("--echo-frequency 0.001", "--echo -10"),
        ("--pull-time 5", "--pull 0.01"),
        ("--pulse-width 5", "--pulses"),
        ("--drop 5", "--drop-at"),
        ("--neighbour 20", "outside the band"),
        ("--sample-rate 1M --offset 400k", "outside the band"),
        ("--sample-rate 1M --symbol-rate 1k --resample 2", "alone"),
        ("--sample-rate 2,048", "comma"),
    ],
)
def test_unclear_options_are_refused(refused, sent, line, cause):
    refused(f"channel a.cf32 b.cf32 {line}", cause)
