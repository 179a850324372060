# SPDX-License-Identifier: GPL-3.0-or-later
"""Transmitter to receiver, through our own channel."""

import dataclasses
import hashlib
import math
import threading
import tracemalloc

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.channel.impairments import Impairments, RadioChannel
from gnuradio.icsrc.modem import receiver
from gnuradio.icsrc.modem.burst import burst_format
from gnuradio.icsrc.modem.demodulate import attempts as burst_decoder
from gnuradio.icsrc.modem.detect.detector import Detector

from .chunks import receive

SHORT = icsrc.load_code("short-fold-1024")
HARSH = Impairments(
    delay=77.3,
    phase_deg=123,
    frequency_offset=-0.05,
    clock_offset_ppm=50,
    phase_noise_deg=0.1,
    dc_db=0,
)


def send(code, count, sps=2, seed=0, continuous=False, **settings):
    transmitter = modem.Transmitter(code, sps, continuous=continuous)
    parts = [transmitter.burst(icsrc.Frame(b"%d" % n, n)) for n in range(count)]
    channel = RadioChannel(dataclasses.replace(HARSH, **settings), sps, transmitter.power, seed)
    heard = channel.push(np.concatenate([*parts, transmitter.flush()]))
    return np.concatenate([heard, channel.finish()])


def delivered(bursts):
    assert all(burst.payload == b"%d" % burst.sequence for burst in bursts if burst.ok)
    return [burst.sequence for burst in bursts if burst.ok]


def test_a_burst_is_as_the_manual_specifies():
    codeword = icsrc.encode(SHORT, b"burst", frame_version=0)[0]
    data = [*((codeword[0::2] + 1j * codeword[1::2]) / math.sqrt(2)), *[0] * 6]
    bits = "".join(f"{b:08b}" for b in hashlib.shake_128(b"icsrc/1/pilots/0").digest(26))
    symbols = [np.exp(1j * np.pi * (k - 64) ** 2 / 128) for k in range(128)]
    for n in range(103):
        pilot = (-1) ** int(bits[2 * n]) + 1j * (-1) ** int(bits[2 * n + 1])
        symbols += [*data[10 * n : 10 * n + 10], pilot / math.sqrt(2)]
    t = np.arange(-24, 25) / 3 + 1e-7
    pulse = (np.sin(0.75 * np.pi * t) + t * np.cos(1.25 * np.pi * t)) / (np.pi * t * (1 - t**2))
    wanted = np.convolve(np.kron(symbols, [1, 0, 0]), pulse * math.sqrt(3 / np.sum(pulse**2)))
    burst = modem.Transmitter(SHORT, 3, backoff_db=20).burst(icsrc.Frame(b"burst"))
    np.testing.assert_allclose(burst, np.pad(wanted, (0, 3 * 32)) / 10, atol=1e-5)


@pytest.mark.parametrize("name", icsrc.preset_names())
def test_every_preset_stays_within_full_scale_and_locks_near_its_operating_point(kernel, name):
    code = icsrc.load_code(name)
    transmitter = modem.Transmitter(code, pad_to=1000)
    burst = transmitter.burst(icsrc.Frame(b""))
    assert (burst.dtype, len(burst) % 1000) == (np.complex64, 0)
    assert np.abs(burst).max() < 1
    assert np.mean(np.abs(burst[: transmitter.format.symbols * 2]) ** 2) == pytest.approx(
        transmitter.power, rel=0.08
    )
    assert delivered(receive(code, send(code, 2, snr_db=code.snr_db + 0.4))) == [0, 1]


def test_the_overhead_is_under_six_percent():
    assert burst_format(icsrc.load_code("fold-r0.5"), 2).overhead < 0.06


@pytest.mark.parametrize(("sps", "gain_db", "offset"), [(2, -60, 0.05), (3, 20, -0.05), (8, 0, 0)])
def test_the_reports_match_the_channel(kernel, sps, gain_db, offset):
    code = icsrc.load_code("fold-r0.5")
    heard = send(code, 1, sps, snr_db=2, gain_db=gain_db, frequency_offset=offset)
    (burst,) = receive(code, heard, sps)
    assert burst.ok
    assert burst.snr_db == pytest.approx(2, abs=0.3)
    assert burst.frequency_offset == pytest.approx(offset, abs=2e-5)
    assert burst.clock_offset_ppm == pytest.approx(50, abs=15)
    assert burst.start == pytest.approx(77.3, abs=sps / 4 + 0.5)
    level_db = gain_db - 12 + 10 * math.log10(1 + sps / 10**0.2)
    assert burst.level_db == pytest.approx(level_db, abs=0.2)
    assert burst.saturation == pytest.approx(
        np.mean(np.abs(heard.view("2f4")).max(1) >= 0.99), abs=0.01
    )


@pytest.mark.parametrize("delay", [0.5, 1, 1.7, 2])
def test_the_equaliser_takes_out_most_of_an_echo(delay):
    heard = send(SHORT, 3, snr_db=20, echo_db=-10, echo_delay=delay, echo_phase_deg=150)
    bursts = receive(SHORT, heard)
    assert delivered(bursts) == [0, 1, 2]
    assert np.mean([burst.snr_db for burst in bursts]) > 14  # the echo alone leaves about 10


def test_a_fading_and_a_drifting_carrier_are_tracked(kernel):
    code = icsrc.load_code("fold-r0.5")
    heard = send(code, 1, snr_db=10, dc_db=None, phase_noise_deg=0.5)
    time = np.linspace(-1, 1, len(heard))
    (burst,) = receive(code, heard * (1 + 0.4 * time) * np.exp(2j * time**2))
    assert burst.ok
    assert burst.snr_db > 8.5


def test_soft_output_recovers_bursts_that_a_first_decode_loses(kernel, monkeypatch):
    heard = send(SHORT, 80, snr_db=1.0, echo_db=-6, echo_delay=1)
    bursts = receive(SHORT, heard)
    assert sum(burst_decoder.ATTEMPTS) < 1e-7 * 2**32
    monkeypatch.setattr(burst_decoder, "ATTEMPTS", burst_decoder.ATTEMPTS[:1])
    assert len(delivered(bursts)) >= len(delivered(receive(SHORT, heard))) + 5


@pytest.mark.parametrize("continuous", [False, True])
def test_any_chunking_gives_the_same_bursts(continuous):
    heard = send(SHORT, 8, snr_db=3, continuous=continuous)
    whole = receive(SHORT, heard)
    assert delivered(whole) == list(range(8))
    for sizes in (7,), (1, 1000, 0, 333), (2618,), (4096,):
        assert receive(SHORT, heard, sizes=sizes) == whole


def test_a_burst_comes_out_without_waiting_for_more_input():
    with modem.Receiver(SHORT) as listener:
        for offset in -0.05, 0, 0.05:
            early = listener.push(send(SHORT, 1, frequency_offset=offset))
            while listener.pending:
                early += listener.collect(wait=True)
            assert delivered(early) == [0]


def test_a_file_cut_tight_around_its_burst_decodes():
    heard = send(SHORT, 1, snr_db=4, delay=0)
    assert delivered(receive(SHORT, heard[16 : -2 * (32 + 8)])) == [0]


@pytest.mark.parametrize("where", [20, 150, 600, 1500, 2500])
@pytest.mark.parametrize("count", [1, 101, 1000])
def test_dropped_samples_cost_only_the_bursts_that_they_hit(where, count):
    size, heard = burst_format(SHORT, 2).samples, send(SHORT, 5, snr_db=4, delay=0)
    start = 2 * size + where
    hit = {start // size, (start + count) // size}
    got = delivered(receive(SHORT, np.delete(heard, np.s_[start : start + count])))
    assert [n for n in got if n not in hit] == [n for n in range(5) if n not in hit]


def test_a_weak_burst_between_strong_ones_decodes():
    levels = enumerate((20, -60, 20, -60))
    parts = [send(SHORT, 1, seed=n, snr_db=4, gain_db=gain, delay=0) for n, gain in levels]
    assert delivered(receive(SHORT, np.concatenate(parts))) == [0] * 4


def test_a_burst_that_fails_is_still_reported():
    (burst,) = receive(SHORT, send(SHORT, 1, snr_db=-1.5))
    assert not burst.ok
    assert burst.snr_db == pytest.approx(-1.5, abs=1)
    assert burst.frequency_offset == pytest.approx(-0.05, abs=2e-4)


def test_a_burst_that_is_cut_off_after_its_preamble_is_still_reported():
    heard = send(SHORT, 1, snr_db=6, dc_db=None)
    heard[400:] = np.random.default_rng(1).permutation(heard[400:])
    assert [burst.ok for burst in receive(SHORT, heard)] == [False]


def rubbish(count):
    rng, clock = np.random.default_rng(1), np.arange(count)
    noise = rng.normal(size=2 * count).view(complex)
    tones = np.exp(0.3j * clock) + np.exp(-0.71j * clock)
    clicks = np.where(rng.random(count) < 1e-3, 1e12, 0) + 0j
    broken = np.full(count, complex(math.nan, math.inf)), np.where(clock % 7, noise, math.nan)
    return [
        *(noise * gain for gain in (1, 1e-30, 1e30, 1e300, 0)),
        0 * noise + 1,
        tones,
        clicks,
        *broken,
    ]


@pytest.mark.filterwarnings("error")
def test_rubbish_delivers_nothing_at_flat_memory_and_the_next_burst_decodes():
    kinds, peaks = rubbish(100_000), []
    with modem.Receiver(SHORT) as listener:
        tracemalloc.start()
        for _ in range(3):
            assert [burst for samples in kinds for burst in listener.push(samples)] == []
            peaks.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        assert peaks[-1] < 1e6
        assert delivered(listener.push(send(SHORT, 1, snr_db=4)) + listener.finish()) == [0]


def test_the_false_alarm_rate_does_not_depend_on_level_or_dc():
    noise = np.random.default_rng(2).normal(size=4_000_000).view(complex)
    found = [
        [each.place for each in Detector(SHORT, 2).push(gain * (noise + dc))]
        for gain, dc in ((1, 0), (1e-6, 0), (1e4, 3 - 2j))
    ]
    assert found[0] == found[1] == found[2]
    assert len(found[0]) <= 6  # 2 are expected


def test_a_stream_of_preambles_gets_bounded_work():
    preambles = np.tile(modem.Transmitter(SHORT).burst(icsrc.Frame(b""))[16:272], 400)
    with modem.Receiver(SHORT) as listener:
        bursts = listener.push(preambles) + listener.finish()
        assert delivered(bursts) == []
        assert len(bursts) + listener.dropped == 400
        assert listener.false_alarms <= 1  # half a chirp beside the silence at an end
        assert listener.dropped > 100


def test_a_live_receiver_drops_and_counts_when_it_is_busy(monkeypatch):
    release = threading.Event()

    def slow(*arguments, **settings):
        release.wait(30)
        return burst_decoder.decode_burst(*arguments, **settings)

    monkeypatch.setattr(receiver, "decode_burst", slow)
    with modem.Receiver(SHORT, threads=1, drop_when_busy=True) as listener:
        assert listener.push(send(SHORT, 12)) == []
        release.set()
        assert (delivered(listener.finish()), listener.dropped) == (list(range(8)), 4)


@pytest.mark.parametrize("geometry", [(52, 4, 191), (33, 16, 527), (40, 256, 6001)], ids=str)
@pytest.mark.parametrize("continuous", [False, True])
def test_odd_codes_work(geometry, continuous):
    code = icsrc.clipped_code(*geometry, [-10], [1])
    assert delivered(receive(code, send(code, 3, snr_db=20, continuous=continuous))) == [0, 1, 2]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: modem.Transmitter(SHORT, 1), "samples per symbol"),
        (lambda: modem.Receiver(SHORT, 1.5), "samples per symbol"),
        (lambda: modem.Receiver(SHORT).push(np.zeros(4)), "complex"),
        (lambda: modem.Receiver(icsrc.clipped_code(9999, 64, 200_000, [0], [1])), "up to 131072"),
        (lambda: modem.Receiver(icsrc.clipped_code(99, 512, 50_000, [0], [1])), "0.04 or more"),
    ],
)
def test_bad_settings_are_named(make, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        make()
