# SPDX-License-Identifier: GPL-3.0-or-later
"""What a cheap radio records: any rate and offset, interference, drift, fades and lost samples."""

import math

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.channel.impairments import Impairments, impair
from scipy import signal

CODE = icsrc.load_code("clip-r0.5")
SHORT = icsrc.load_code("short-fold-1024")
LEAD = 1000


def air(code=CODE, seed=0, sps=4, snr_db=2.0, delay=LEAD, tail=LEAD, **settings):
    transmitter = modem.Transmitter(code, sps)
    sent = np.pad(transmitter.burst(icsrc.Frame(b"%d" % seed)), (0, tail))
    settings = Impairments(snr_db, delay, 77 * seed % 360, **{"gain_db": -50, **settings})
    return impair(sent, settings, sps, transmitter.power, seed)


def receive(samples, code=CODE, sps=4, piece=1 << 30, **options):
    with modem.Receiver(code, sps, threads=1, **options) as receiver:
        parts = (receiver.push(samples[at : at + piece]) for at in range(0, len(samples), piece))
        return [burst for part in parts for burst in part] + receiver.finish()


def good(bursts):
    (burst,) = [burst for burst in bursts if burst.ok]
    return burst


SURVIVED = {
    "tone": {"tone_db": 20, "tone_frequency": -0.137},
    "pulses": {"snr_db": 2.5, "pulse_db": 20, "pulse_width": 125},
    "clicks": {"snr_db": 2.5, "pulse_db": 25, "pulse_width": 1, "pulse_duty": 0.004},
    "neighbour": {
        "neighbour_db": 30,
        "neighbour_frequency": 1.4,
        "neighbour_length": 4000,
        "neighbour_at": 9000,
    },
    "collision": {
        "snr_db": 4,
        "neighbour_db": 15,
        "neighbour_frequency": 0.1,
        "neighbour_length": 1500,
        "neighbour_at": 20_000,
    },
    "drift": {"drift": -150 / 9600**2, "frequency_offset": 0.2},
    "clock": {"clock_offset_ppm": -300},
    "gain step": {"gain_step_db": -20, "gain_step_at": 30_000},
    "fading": {"snr_db": 8, "doppler": 4e-4},
    "short drop": {"snr_db": 2.5, "drop": 94, "drop_at": 17_000},
    "long drop": {"snr_db": 4.5, "drop": 8192, "drop_at": 30_001},
    "zero fill": {"snr_db": 2.5, "drop": 2048, "drop_at": 30_001, "zero_fill": True},
    "underrun": {"snr_db": 2.5, "underrun": 1000, "underrun_at": 22_222},
}


@pytest.mark.parametrize("name", SURVIVED)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_burst_survives(kernel, name, seed):
    assert good(receive(air(seed=seed, **SURVIVED[name]))).payload == b"%d" % seed


def with_clicks(heard, seed, samples, share, level_db):
    """Bursts of white noise, each ``samples`` long and ``level_db`` over the mean power."""
    rng = np.random.default_rng(seed)
    starts = rng.random(len(heard)) < share / samples
    gate = np.convolve(starts, np.ones(samples), "same") > 0
    noise = rng.normal(size=2 * len(heard)).view(complex) * heard.std() * 0.5**0.5
    return heard + gate * noise * 10 ** (level_db / 20)


@pytest.mark.parametrize(
    ("name", "snr_db", "sps", "samples", "level_db"),
    [
        ("radio-r0.5", 1.7, 4, 8, 20),
        ("radio-r0.5", 1.7, 8, 16, 10),
        ("radio-r0.5", 2.0, 2, 4, 20),
        ("tent-r1.5", 11.5, 4, 8, 20),
    ],
)
@pytest.mark.parametrize("seed", [1, 2])
def test_clicks_cost_little_more_than_their_time(
    kernel, name, snr_db, sps, samples, level_db, seed
):
    code = icsrc.load_code(name)
    heard = with_clicks(air(code, seed, sps, snr_db), seed, samples, 0.04, level_db)
    assert good(receive(heard, code, sps)).payload == b"%d" % seed


def test_clicks_are_interference_and_not_lost_samples(kernel):
    burst = receive(with_clicks(air(snr_db=0), 1, 8, 0.08, 20))[0]
    assert (burst.ok, burst.cause) == (False, "interference")


def test_a_strong_burst_of_another_code_is_not_blamed_on_the_snr(kernel):
    (burst,) = receive(air(icsrc.load_code("fold-r0.5"), snr_db=15, gain_db=20))
    assert (burst.ok, burst.cause) == (False, "unknown")
    assert burst.snr_db == pytest.approx(15, abs=1)


def test_a_sharp_filters_ringing_is_no_burst(kernel):
    heard = air(sps=2, snr_db=10, delay=0, frequency_offset=0.1)
    bursts = receive(np.convolve(heard, signal.firwin(1001, 0.9)), sps=2)
    assert [burst.ok for burst in bursts] == [True]


def test_a_burst_survives_two_drops(kernel):
    assert good(receive(np.delete(air(snr_db=3.5), np.r_[12_000:12_333, 36_000:37_001])))


@pytest.mark.parametrize("offset", [-0.25, 0.25])
@pytest.mark.parametrize("sps", [2, 4])
@pytest.mark.parametrize("name", ["short-fold-1024", "fold-r0.2"])
def test_a_burst_that_fills_the_whole_stream_is_found_at_the_widest_offset(name, sps, offset):
    code = icsrc.load_code(name)
    heard = air(code, 3, sps, code.snr_db + 1.5, delay=0, tail=0, frequency_offset=offset)
    burst = good(receive(heard, code, sps))
    assert burst.frequency_offset == pytest.approx(offset, abs=2e-4)
    assert burst.start <= 1


@pytest.mark.parametrize("mirror", [False, True])
def test_a_wider_search_on_request(mirror):
    heard = air(SHORT, snr_db=4, offset=-1.1, mirror=mirror)
    assert not any(burst.ok for burst in receive(heard, SHORT))
    (burst,) = receive(heard, SHORT, max_offset=1.2)
    assert (burst.ok, burst.mirrored) == (True, mirror)
    assert burst.frequency_offset == pytest.approx(-1.1, abs=2e-4)


@pytest.mark.parametrize(
    ("sps", "offset"), [(2.048, 0), (3.3, 0.7), (8.192, -1.6), (16, 5), (251.37, -99)]
)
def test_any_rate_and_offset_in_any_pieces(sps, offset):
    heard = air(SHORT, snr_db=4, resample=sps / 4, offset=offset, frequency_offset=0.1, dc_db=0)
    (burst,) = receive(heard, SHORT, sps, offset=offset)
    assert burst.ok
    assert burst.snr_db == pytest.approx(4, abs=0.6)
    assert burst.frequency_offset == pytest.approx(0.1, abs=2e-4)
    assert burst.start == pytest.approx(LEAD, abs=sps / 2)
    assert burst.length == pytest.approx(1277 * sps, rel=1e-3)
    assert burst.level_db == pytest.approx(-62 + 10 * math.log10(1 + sps / 10**0.4), abs=0.3)
    assert receive(heard, SHORT, sps, piece=997, offset=offset) == [burst]


def test_the_offset_may_change_while_the_stream_runs():
    with modem.Receiver(SHORT, 4) as receiver:
        bursts = receiver.push(air(SHORT, snr_db=5))
        receiver.offset = 1.2
        bursts += receiver.push(air(SHORT, snr_db=5, offset=1.2)) + receiver.finish()
    assert [burst.ok for burst in bursts] == [True, True]


@pytest.mark.parametrize(
    ("cause", "settings"),
    [
        ("low SNR", {"snr_db": -1}),
        (
            "interference",
            {
                "snr_db": 6,
                "neighbour_db": 20,
                "neighbour_frequency": 0,
                "neighbour_length": 8000,
                "neighbour_at": 15_000,
            },
        ),
        ("lost samples", {"snr_db": 6, "drop": 26_000, "drop_at": 15_000, "tail": 30_000}),
        ("saturation", {"snr_db": -1, "gain_db": 6}),
        ("no lock", {"snr_db": 10, "frequency_offset": 0.4}),
    ],
)
def test_a_failure_is_given_its_cause(kernel, cause, settings):
    burst = receive(np.clip(air(**settings).view("f4"), -1, 1).view("c8"))[0]
    assert (burst.ok, burst.cause) == (False, cause)
    held = cause not in ("no lock", "lost samples")
    figures = burst.snr_db, burst.frequency_offset, burst.clock_offset_ppm
    assert [math.isfinite(figure) for figure in figures] == [held] * 3


@pytest.mark.parametrize(
    "settings",
    [{"tone_db": 30}, {"pulse_db": 30}, {"neighbour_db": 30, "neighbour_frequency": 0.3}],
)
def test_interference_alone_gives_no_burst(settings):
    assert receive(impair(np.zeros(400_000), Impairments(0, **settings), 4, 1e-6, 1)) == []


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sps": 10_001}, "samples per symbol"),
        ({"offset": 1.1}, "offset"),
        ({"max_offset": -1}, "offset"),
    ],
)
def test_bad_settings_are_named(options, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        modem.Receiver(SHORT, **options)
