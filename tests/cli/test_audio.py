# SPDX-License-Identifier: GPL-3.0-or-later
"""`tx --audio`, and `rx` of a mono WAV. blocks/test_audio_examples.py adds a voice radio."""

import io
import random
import struct
import subprocess
import sys
import threading
import wave
from pathlib import Path

import numpy as np
import pytest
from gnuradio.icsrc.recordings.wav import read_wav
from scipy.io import wavfile
from scipy.signal import welch

SEND = "--audio 1500 --symbol-rate 1200 --code flex-r0.5"
HEAR = "--offset 1500 --symbol-rate 1200 --code flex"


@pytest.fixture
def data(cli):
    Path("data").write_bytes(random.Random(3).randbytes(200))
    return Path("data").read_bytes()


@pytest.mark.parametrize("rate", [8000, 44100, 48000])
def test_sound_keeps_to_its_band_and_is_found(cli, data, received, rate):
    sent = cli(f"tx data a.wav {SEND} --sample-rate {rate} --json").json
    stated, sound = wavfile.read("a.wav")
    assert (stated, sound.shape, sound.dtype) == (rate, (sent["samples"],), np.int16)
    assert (sent["sps"], sent["datatype"]) == (rate / 1200, "ri16_le")
    assert 0.8 < abs(sound / 32768).max() < 0.95
    hertz, power = welch(sound / 32768, rate, nperseg=rate // 10)
    assert power[abs(hertz - 1500) > 800].sum() < 1e-3 * power.sum()

    assert received("a.wav", HEAR) == data
    found = cli("rx a.wav found --auto --json").json
    assert Path("found").read_bytes() == data
    assert found["offset_hz"] == pytest.approx(1500, abs=5)
    assert found["symbol_rate"] == pytest.approx(1200, abs=1)
    assert not found["mirrored"]


@pytest.mark.parametrize("extra", ["", "--continuous", "--backoff 0", "--format cf32"])
def test_several_frames_with_repair(cli, data, received, extra):
    rates = "--symbol-rate 1200 --code short-fold-1024"
    cli(f"tx data a.wav --audio 1500 {rates} --sample-rate 8k --repair 50% {extra}")
    sound = wavfile.read("a.wav")[1]
    assert abs(sound / (1 if "cf32" in extra else 32768)).max() < 0.99
    assert received("a.wav", f"--offset 1500 {rates}") == data


@pytest.mark.parametrize("carrier", [750, 3250])
def test_a_band_that_just_fits(cli, data, received, carrier):
    cli(f"tx data a.wav {SEND} --sample-rate 8k --audio {carrier}")
    assert received("a.wav", f"{HEAR} --offset {carrier}") == data


@pytest.mark.parametrize(
    ("kind", "zero", "scale"),
    [("u1", 128, 128), ("<i2", 0, 2**15), ("<i4", 0, 2**31), ("<f4", 0, 1), ("<f8", 0, 1)],
)
def test_a_mono_wav_is_read_as_scipy_wrote_it(kind, zero, scale):
    values, file = np.arange(-128, 127) / 128, io.BytesIO()
    wavfile.write(file, 11025, (values * scale + zero).astype(kind))
    recording = read_wav(file, "a.wav", len(file.getvalue()))
    assert recording.sample_rate == 11025
    assert np.array_equal(np.concatenate(list(recording.blocks())), values)


@pytest.mark.parametrize("after", [b"\0", b"\0LIST\4\0\0\0INFO"])
def test_the_pad_after_an_odd_number_of_bytes_is_no_sample(after):
    file = io.BytesIO()
    wavfile.write(file, 8000, np.full(3, 192, "u1"))
    stored = file.getvalue()[:47] + after
    recording = read_wav(io.BytesIO(stored), "a.wav", len(stored))
    assert np.concatenate(list(recording.blocks())).tolist() == [0.5] * 3


def test_a_pipe_gets_a_header_and_each_line_with_silence_to_push_it_out(cli, received):
    Path("line").write_bytes(b"hello\n")
    samples = cli(f"tx line a.wav {SEND} --json").json["samples"]
    command = [sys.executable, "-m", "gnuradio.icsrc", "tx", "-", "-", "--flush-after", "0.05"]
    with subprocess.Popen(
        [*command, *SEND.split()], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as sender:
        watchdog = threading.Timer(60, sender.kill)
        watchdog.start()
        sender.stdin.write(b"hello\n")
        sender.stdin.flush()
        played = sender.stdout.read(44 + 2 * (samples + 24000))
        was_running = sender.poll() is None
        watchdog.cancel()
    assert was_running
    assert struct.unpack_from("<I", played, 40) == (0xFFFFFFFF,)
    with wave.open(io.BytesIO(played)) as file:
        assert file.getparams()[:3] == (1, 2, 48000)
    assert played[-48000:] == bytes(48000)
    Path("played.wav").write_bytes(played)
    assert received("played.wav", HEAR) == b"hello\n"


def test_rx_names_the_cure(cli, data, refused):
    cli(f"tx data a.wav {SEND} --sample-rate 8k")
    refused("rx a.wav out --symbol-rate 1200 --code flex", "--offset 1500 --symbol-rate 1200, or")
    done = cli(f"rx a.wav out {HEAR} --offset 2500 --json")
    assert (done.status, done.json["suggested_options"]) == (1, "--offset 1.5k")
    refused("channel a.wav b.wav --snr 3", "one real channel")


def test_a_mono_wav_can_be_annotated_again(cli, data, received):
    cli(f"tx data a.wav {SEND} --sample-rate 8k")
    for _ in range(2):
        assert received("a.wav", f"{HEAR} --annotate") == data
    assert '"ri16_le"' in Path("a.sigmf-meta").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"a.wav {SEND} --audio 700", "--audio from 750 to 23250"),
        (f"a.wav {SEND} --audio 0", "--audio from 750 to 23250"),
        (f"a.wav {SEND} --audio 3300 --sample-rate 8k", "--audio from 750 to 3250"),
        (f"a.wav {SEND} --symbol-rate 20k", "raise --sample-rate"),
        (f"a.wav {SEND} --symbol-rate 1", "10,000 samples a symbol"),
        (f"a.wav {SEND} --sps 4", "--sps does not go"),
        (f"a.wav {SEND} --pad-to 64", "--pad-to does not go"),
        (f"a.cf32 {SEND}", "writes WAV"),
        (f"a.sigmf {SEND}", "writes WAV"),
        ("a.wav --audio 1500", "--symbol-rate 1200"),
        ("a.wav --symbol-rate 1200", "is for --audio"),
    ],
)
def test_tx_refuses(refused, line, cause):
    refused(f"tx in.bin {line}", cause)
