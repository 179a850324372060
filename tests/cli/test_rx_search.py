# SPDX-License-Identifier: GPL-3.0-or-later
"""`icsrc rx` at any rate and offset, `--auto`, and what it says of a failure."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.icsrc.codec import clipped_code, save_code
from gnuradio.icsrc.recordings import tape

CODE = "--code short-fold-1024"
RATES = "--sample-rate 2.048M --symbol-rate 250k"


@pytest.fixture
def record(cli, sent):
    """What a receiver at 2.048 Msample/s hears of 250 ksymbol/s, 411 kHz below its centre."""

    def make(name="b.cu8", more="--snr 6"):
        line = f"channel a.cf32 {name} {RATES} --sps 2 --offset -411k --gain -12 --seed 1 {more}"
        assert cli(line).status == 0

    return make


def swap(name):
    np.fromfile(name, "u1").reshape(-1, 2)[:, ::-1].tofile(name)


def noise(count):
    return np.random.default_rng(1).normal(size=2 * count).astype("f4").view("c8")


@pytest.mark.parametrize(
    "flags",
    [
        f"{RATES} --offset -400k",
        f"{RATES} --sps 8.192 --offset -400k --swap-iq",
        "--sps 8.192 --symbol-rate 250k --offset -19.5%",
        "--sps 8.192 --sample-rate 2.048e6 --max-offset 450k",
        f"{RATES} --offset -300k --max-offset 0.5",
    ],
)
def test_two_rates_fix_the_third(cli, sent, record, flags):
    record()
    done = cli(f"rx b.cu8 out {CODE} {flags} --json -v --annotate")
    assert (done.status, Path("out").read_bytes()) == (0, sent)
    assert (done.json["sps"], done.json["symbol_rate"]) == pytest.approx((8.192, 250e3))
    assert [b["frequency_hz"] for b in done.json["bursts"]] == pytest.approx([-411e3] * 5, abs=50)
    assert done.err.count(" kHz") == 5
    assert not done.json["mirrored"]
    mark = json.loads(Path("b.sigmf-meta").read_text())["annotations"][0]
    assert mark["icsrc:frequency_hz"] == pytest.approx(-411e3, abs=50)


def test_a_whole_sps_stays_an_int(cli, sent):
    assert '"sps": 2,' in cli(f"rx a.cf32 out {CODE} --sps 2.0 --json").out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--offset 10k", "give --sample-rate"),
        ("--max-offset 10k", "give --sample-rate"),
        ("--symbol-rate 250k", "states no sample rate"),
        (f"{RATES} --sps 8", "8.192 samples a symbol, not 8"),
        (f"{RATES} --offset 1.1M", "outside the band"),
        ("--offset 60%", "outside the band"),
        ("--sample-rate 1M --symbol-rate 600k", "2 to 10,000 samples a symbol"),
        ("--sps 100 --max-offset 40%", "16 symbol rates"),
    ],
)
def test_rates_that_do_not_fit_are_refused(refused, sent, flags, cause):
    refused(f"rx a.cf32 out {flags}", cause)


def test_a_file_states_its_own_rate(refused, sent, record, received):
    record("b.wav")
    assert received("b.wav", f"{CODE} --symbol-rate 250k --offset -400k") == sent
    assert received("b.wav", "--auto") == sent
    refused("rx b.wav out --sample-rate 2M", "states a sample rate of 2.048M")


@pytest.mark.parametrize(
    ("given", "found"),
    [
        ("", "--sps 8.19"),
        ("--sample-rate 2.048M", f"{RATES} --offset 411k"),
        ("--sample-rate 2.048M --offset 400k", f"{RATES} --offset 400k"),
    ],
)
def test_auto_finds_flags_that_work(cli, sent, record, received, given, found):
    record(more="--snr 5 --delay 2200000" if not given else "--snr 5 --dc 10")
    swap("b.cu8")
    done = cli(f"rx b.cu8 out --auto {given} --json")
    assert (done.status, Path("out").read_bytes(), done.json["mirrored"]) == (0, sent, True)
    assert done.json["found_options"].startswith(f"{CODE} {found}")
    assert done.json["found_options"] in done.err
    assert received("b.cu8", done.json["found_options"]) == sent


@pytest.mark.parametrize(
    ("code", "channel"),
    [
        (
            "short-clip-1024",
            "--snr 5.4 --resample 31.7 --symbol-rate 1k --offset 20k --tone 20 --tone-frequency -9",
        ),
        ("short-fold-3072", "--snr 4.2 --resample 3.3 --pulses 20 --pulse-frequency 2"),
        ("fold-r0.2", "--snr -1.4 --frequency-offset 0.3"),
        ("clip-r0.5", "--snr 20 --delay 900"),  # so strong that it decodes as clip-r0.6 too
        ("paper-r0.6", "--snr 20 --delay 900"),
    ],
)
def test_auto_finds_the_preset_of_a_single_burst(cli, code, channel):
    Path("data").write_bytes(b"one burst")
    cli(f"tx data a.cf32 --code {code}")
    assert cli(f"channel a.cf32 b.cf32 --seed 1 {channel}").status == 0
    done = cli("rx b.cf32 out --auto --json")
    assert (done.status, done.json["code"]) == (0, code)


def test_auto_respects_a_code_even_at_a_low_rate(cli):
    save_code(clipped_code(128, 512, 11520, [0.0], [1.0]), "slow.json")
    Path("data").write_bytes(b"rate 0.1")
    cli("tx data a.cf32 --code slow.json")
    cli("channel a.cf32 b.cf32 --snr -3 --seed 1 --resample 2.7 --frequency-offset 1 --delay 9000")
    assert "--code slow.json" in cli("rx b.cf32 out --auto --code slow.json").err
    assert Path("out").read_bytes() == b"rate 0.1"


def test_auto_does_not_override_a_wrong_code(cli, sent):
    done = cli("rx a.cf32 out --auto --code fold-r0.2 --json")
    assert (done.status, done.json["suggested_options"]) == (1, CODE)


def test_auto_reads_a_pipe(sent, record):
    record()
    line = [sys.executable, "-m", "gnuradio.icsrc", "rx", "-", "-", "--auto", "--format", "cu8"]
    done = subprocess.run(line, input=Path("b.cu8").read_bytes(), capture_output=True, timeout=120)
    assert done.stdout == sent


def test_nothing_is_lost_where_the_kept_start_of_a_stream_ends(cli, sent, received, monkeypatch):
    monkeypatch.setattr(tape, "MAX_KEPT_BYTES", 300_000)
    cli(f"tx data b.sigmf {CODE} --sps 8")
    assert received("b.sigmf", "--auto") == sent


def test_auto_finds_nothing_in_noise_and_other_signals(cli):
    keyed = np.repeat(np.random.default_rng(2).random(4000) < 0.5, 50)
    (noise(200_000) + 9 * keyed * np.exp(1j * np.arange(200_000))).astype("c8").tofile("b.cf32")
    done = cli("rx b.cf32 out --auto --json")
    assert (done.status, done.json["found_options"], done.json["bursts"]) == (1, None, [])
    assert "found no signal" in done.err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("flags", "cure", "fault"),
    [
        (RATES, "--offset -411k", "the signal is at -411 kHz"),
        ("--sample-rate 2.048M --symbol-rate 240k --offset -400k", "--symbol-rate 250k", "not 240"),
    ],
)
def test_a_wrong_frequency_or_rate_is_named(cli, record, flags, cure, fault):
    record(more="--snr 6 --delay 1200000")
    done = cli(f"rx b.cu8 out {CODE} {flags} --json")
    assert (done.status, done.json["suggested_options"]) == (1, cure)
    assert fault in done.err


@pytest.mark.parametrize(("stored", "read"), [("cu8", "cs8"), ("cs8", "cu8")])
def test_the_other_kind_of_byte_is_named(cli, sent, stored, read):
    cli(f"channel a.cf32 b.{stored} --snr 3.5 --gain -10 --seed 1")
    done = cli(f"rx b.{stored} out {CODE} --format {read} --json")
    assert done.json["suggested_options"] == f"--format {stored}"


@pytest.mark.parametrize("step", [1, 16])
def test_saturation_of_twelve_bits_is_named(cli, sent, step):
    cli("channel a.cf32 b.cf32 --snr 3 --seed 1")
    values = np.clip(np.rint(np.fromfile("b.cf32", "f4") * 1e5), -2047, 2047)
    (values * step).astype("<i2").tofile("b.cs16")
    done = cli(f"rx b.cs16 out {CODE} --json")
    assert (done.json["causes"], done.json["suggested_options"]) == ({"saturation": 5}, None)
    assert "lower the gain" in done.err
    assert "because of saturation" in cli("rx b.cs16 out --auto").err


@pytest.mark.parametrize("gain_db", [-10, 40])
def test_too_little_snr_is_named_at_any_level(cli, sent, gain_db):
    cli(f"channel a.cf32 b.cf32 --snr -1 --seed 1 --gain {gain_db}")
    done = cli(f"rx b.cf32 out {CODE}")
    assert "5 with too little SNR" in done.err
    assert not any(word in done.err for word in ("try", "saturat"))


def test_interference_that_hides_every_burst_is_named(cli, sent):
    cli("channel a.cf32 b.cf32 --snr 3 --seed 1 --pulses 30 --pulse-duty 0.6 --pulse-width 8")
    assert "interference" in cli(f"rx b.cf32 out {CODE}").err


def test_a_strong_signal_of_another_code_is_not_called_weak(cli, sent):
    save_code(clipped_code(256, 64, 2048, [0.0], [1.0]), "own.json")
    cli("tx data a.cf32 --code own.json")
    cli("channel a.cf32 b.cf32 --snr 20 --gain -10 --seed 1")
    done = cli(f"rx b.cf32 out {CODE}")
    assert "code file?" in done.err
    assert "too little" not in done.err


def test_a_weak_signal_elsewhere_is_placed_but_no_flags_are_suggested(cli, record):
    record(more="--snr 0")
    done = cli(f"rx b.cu8 out {CODE} {RATES} --json")
    assert done.json["suggested_options"] is None
    assert "a signal at -41" in done.err
    assert "too little SNR" in done.err


def test_the_causes_of_some_failures_are_summed_up_without_false_figures(cli, sent):
    cli(f"tx t.cf32 --link-test 6 {CODE}")
    cli("channel t.cf32 b.cf32 --snr 6 --seed 1")
    bursts = np.fromfile("b.cf32", "c8").reshape(6, -1)
    bursts[1, 280:] = bursts.std() * noise(bursts.shape[1] - 280)
    bursts[3, 800:2000] = 0
    bursts.tofile("b.cf32")
    done = cli(f"rx b.cf32 --link-test {CODE} --json -v --annotate")
    lost = done.json["bursts"][1]
    assert (lost["snr_db"], lost["frequency_offset"], lost["clock_offset_ppm"]) == (None,) * 3
    assert (done.json["failed"], done.json["bursts"][3]["cause"]) == (2, "lost samples")
    assert "2 bursts failed" in done.err
    assert "nan" not in (done.err + Path("b.sigmf-meta").read_text()).lower()
