# SPDX-License-Identifier: GPL-3.0-or-later
"""Each mechanism of the detector, on samples that need it."""

import threading

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.modem import receiver
from gnuradio.icsrc.modem.burst import _CLEAR_SCORE, PULSE_REACH
from gnuradio.icsrc.modem.detect.detector import CANDIDATES_PER_BURST, Detector
from gnuradio.icsrc.modem.detect.first_pilots import levelled
from gnuradio.icsrc.modem.detect.missed_preambles import PilotWatch, centre_frequency

SHORT, LONG = icsrc.load_code("short-radio-1024"), icsrc.load_code("radio-r0.5")
LEAD = 3000
START = LEAD + 2 * PULSE_REACH  # in samples, of which a symbol has two


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=2 * count).view(complex) * 0.5**0.5


def air(code=SHORT, lead=LEAD, tail=LEAD):
    """One burst at unit power and an SNR of 6 dB."""
    transmitter = modem.Transmitter(code, 2)
    sent = np.pad(transmitter.burst(icsrc.Frame(b"x")) / transmitter.power**0.5, (lead, tail))
    return sent + noise(len(sent)) * 0.5**0.5


def without_preamble():
    heard = air(LONG)
    heard[: START + 600] = noise(START + 600, 2)
    return heard


def detect(samples, code=SHORT, piece=1 << 30, backend="auto"):
    detector = Detector(code, 2, backend=backend)
    pieces = (detector.push(samples[at : at + piece]) for at in range(0, len(samples), piece))
    return [each for found in pieces for each in found] + list(detector.finish())


def starting_at(start, candidates):
    return [each for each in candidates if abs(each.place + each.start - start) <= 4]


def count_calls(monkeypatch, owner, name):
    calls, real = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(1) or real(*arguments))
    return calls


@pytest.fixture(params=["numpy", "native"])
def backend(request):
    if request.param == "native":
        request.getfixturevalue("kernel")
    return request.param


def test_preamble_and_pilots_are_found_under_a_tone(backend):
    heard = air()
    heard += 10 * np.exp(0.4j * np.arange(len(heard)))
    assert [each.doubt for each in starting_at(START, detect(heard, backend=backend))] == [0]


@pytest.mark.parametrize("at", [100, 500], ids=["in the preamble", "among the pilots"])
def test_preamble_and_pilots_are_found_beside_a_crash(backend, at):
    heard = air()
    heard[START + at :][:60] += 100 * noise(60, 1)
    assert [each.doubt for each in starting_at(START, detect(heard, backend=backend))] == [0]


def test_a_preamble_gives_one_candidate():
    assert len(detect(air())) == 1


@pytest.mark.parametrize("gain", [1e-12, 1, 1e9])
def test_pilots_alone_are_found_among_crashes_at_any_level(gain):
    heard = without_preamble()
    heard += 30 * noise(len(heard), 3) * (np.arange(len(heard)) % 331 < 24)
    (found,) = starting_at(START, detect(gain * heard, LONG))
    assert not found.has_preamble


def test_the_rest_of_a_burst_after_a_pause_is_no_candidate():
    heard = np.insert(air(LONG, tail=30_000), START + 1000, noise(12_000, 1))
    assert [each.has_preamble for each in detect(heard, LONG)] == [True]


def test_pilots_are_not_sought_in_silence_steady_noise_or_a_known_burst(monkeypatch):
    calls = count_calls(monkeypatch, PilotWatch, "find")
    assert detect(np.zeros(100_000, complex), LONG) == calls == []
    heard = air(LONG, lead=200_000, tail=0)
    detector = Detector(LONG, 2)
    list(detector.push(heard[:150_000]))
    assert calls  # a stream may start within a burst
    calls.clear()
    list(detector.push(heard[150_000:]))
    assert len(calls) <= 1  # a window that holds the burst's start


@pytest.mark.parametrize("lead", range(0, 8000, 1700))
def test_a_burst_that_only_its_last_pilots_show_is_cut_out_whole(lead):
    heard = air(LONG, lead=60_000 + lead, tail=30_000).astype(np.complex64)
    hidden = len(heard) - 30_000 - 12_500
    heard[:hidden] = noise(hidden, 4) * 0.7
    (found,) = [each for each in detect(heard, LONG, piece=500) if not each.has_preamble]
    np.testing.assert_array_equal(found.raw, heard[found.place :][: len(found.raw)])


def faint_chirps(count):
    chirp = modem.Transmitter(SHORT, 2).burst(icsrc.Frame(b""))[16:272]
    return np.tile(0.7 * chirp / np.std(chirp), count) + noise(256 * count, 5) * 1.8


def test_faint_peaks_are_limited_and_do_not_crowd_out_a_clear_one():
    chirps = faint_chirps(60)
    found = detect(np.concatenate([chirps, air(LONG, lead=0)]), LONG)
    assert sum(0 < each.peak.score < _CLEAR_SCORE for each in found) == CANDIDATES_PER_BURST
    assert [each.has_preamble for each in starting_at(len(chirps) + START - LEAD, found)] == [True]


def test_a_busy_receiver_does_not_count_faint_peaks_as_dropped_bursts(monkeypatch):
    release = threading.Event()
    monkeypatch.setattr(receiver, "decode_burst", lambda *_: release.wait(30) and None)
    chirps = np.concatenate([faint_chirps(3), noise(LEAD)])
    with modem.Receiver(SHORT, threads=1, drop_when_busy=True) as listener:
        listener.push(np.tile(chirps, 8))
        counts = listener.dropped, listener.false_alarms
        release.set()
    assert counts[0] == 0 < counts[1]


@pytest.mark.parametrize("lead", [LEAD, LEAD + 800])
@pytest.mark.parametrize("code", [SHORT, LONG], ids=["short", "long"])
def test_a_look_ahead_finds_an_unfinished_burst_and_changes_nothing(code, lead):
    heard, detector, start = air(code, lead), Detector(code, 2), lead + 2 * PULSE_REACH
    half = start + detector.layout.symbols
    assert list(detector.push(heard[:half])) == []
    assert detector.unfinished(0.6) == []
    (early,) = starting_at(start, detector.unfinished(0.4))
    (whole,) = starting_at(start, detector.push(heard[half:]))
    np.testing.assert_array_equal(whole.samples, starting_at(start, detect(heard, code))[0].samples)
    come = half - early.place
    np.testing.assert_array_equal(early.samples[:come], whole.samples[:come])
    assert not early.samples[come:].any()


def test_a_burst_that_decoded_early_is_not_decoded_again(monkeypatch, kernel):
    calls, heard = count_calls(monkeypatch, receiver, "decode_burst"), air()
    with modem.Receiver(SHORT, threads=1) as listener:
        pause = START + 2 * listener.format.symbols
        bursts = listener.push(heard[:pause]) + listener.try_unfinished(0.9)
        bursts += listener.collect(wait=True)
        assert [burst.ok for burst in bursts] == [True]
        assert listener.try_unfinished(0.9) + listener.push(heard[pause:]) + listener.finish() == []
    assert len(calls) == 1


def test_huge_samples_do_not_drown_the_pilots_in_rounding():
    heard = without_preamble()
    heard[1001::3000] = 1e12
    assert len(starting_at(START, detect(heard, LONG))) == 1


def test_a_false_alarm_does_not_hide_a_burst_that_only_its_pilots_show():
    heard = without_preamble()
    heard[500:1012] = faint_chirps(2)
    found = detect(heard, LONG)
    assert found[0].has_preamble
    assert len(starting_at(START, found)) == 1


def test_levelling_takes_no_dc_from_samples_that_have_none():
    samples = noise(2000).astype(np.complex64)
    level = levelled(samples, 1, 2)
    np.testing.assert_allclose(level / level.std(), samples / samples.std(), atol=1e-4)


def test_levelling_does_not_measure_the_neighbours_dc():
    samples = (noise(2000) + 5).astype(np.complex64)
    samples[:200] += 20
    assert abs(levelled(samples, 200, 2)[200:-200].mean()) < 0.01


def test_a_loud_neighbour_does_not_move_the_centre():
    heard, other = air(LONG, 0, 0), modem.Transmitter(LONG, 2).burst(icsrc.Frame(b"y"))[:11_000]
    heard += noise(len(heard), 6)
    heard[:11_000] += 100 * other * np.exp(0.25j * np.pi * np.arange(11_000))
    assert centre_frequency(heard, 2, 0, 0.3) == pytest.approx(0, abs=0.02)


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30])
def test_a_sample_that_is_no_number_or_too_large_to_square_becomes_zero(value):
    heard = air()
    heard[START + 100] = value
    (found,) = starting_at(START, detect(heard))
    assert found.samples[START + 100 - found.place] == 0
