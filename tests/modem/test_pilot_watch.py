# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts whose preamble is gone are found by their pilots."""

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.channel.impairments import Impairments, impair
from gnuradio.icsrc.modem.detect.detector import Detector
from gnuradio.icsrc.modem.detect.missed_preambles import centre_frequency

pytestmark = pytest.mark.usefixtures("kernel")
LEAD = 5000


def air(name="radio-r0.5", sps=4, wiped=(0,), count=1, extra_db=2, **settings):
    """Bursts back to back, of which the ``wiped`` lose their preamble and a little more."""
    code = icsrc.load_code(name)
    transmitter = modem.Transmitter(code, sps)
    bursts = np.array([transmitter.burst(icsrc.Frame(b"%d" % n, n)) for n in range(count)])
    bursts[list(wiped), : 3 * len(transmitter.format.preamble) * sps] = 0
    settings = Impairments(code.snr_db + extra_db, LEAD, 40, -50, **settings)
    return impair(np.pad(bursts.ravel(), (0, LEAD)), settings, sps, transmitter.power, 5)


def receive(samples, name="radio-r0.5", sps=4, piece=1 << 30, **options):
    with modem.Receiver(name, sps, threads=1, **options) as receiver:
        parts = (receiver.push(samples[at : at + piece]) for at in range(0, len(samples), piece))
        return [burst for part in parts for burst in part] + receiver.finish()


@pytest.mark.parametrize("mirror", [False, True])
@pytest.mark.parametrize(
    ("name", "sps", "frequency"),
    [
        ("radio-r0.5", 4, 0.02),
        ("radio-r0.5", 2, -0.24),
        ("clip-r0.5", 8, 0.17),
        ("radio-r0.25", 4, -0.1),
        ("radio-r1.0", 4, 0.25),
    ],
)
def test_a_burst_with_no_preamble_is_found(name, sps, frequency, mirror):
    heard = air(name, sps, frequency_offset=frequency, clock_offset_ppm=80, dc_db=0, mirror=mirror)
    (burst,) = receive(heard, name, sps)
    assert (burst.ok, burst.payload, burst.mirrored) == (True, b"0", mirror)
    assert burst.frequency_offset == pytest.approx(frequency, abs=2e-4)
    assert burst.start == pytest.approx(LEAD, abs=sps)


def test_it_is_found_in_a_wider_search():
    (burst,) = receive(air(offset=-0.9), max_offset=1.2)
    assert burst.frequency_offset == pytest.approx(-0.9, abs=2e-4)


def test_each_burst_comes_once_and_in_order_however_the_stream_is_cut():
    heard = air(wiped=(0, 2, 3, 5), count=6)
    bursts = receive(heard)
    assert [(burst.ok, burst.sequence) for burst in bursts] == [(True, n) for n in range(6)]
    assert receive(heard, piece=997) == bursts


def test_a_packet_over_the_preamble_does_not_hide_the_burst():
    packet = {"neighbour_frequency": 0.1, "neighbour_length": 1500, "neighbour_at": LEAD - 1000}
    (burst,) = receive(air(wiped=(), neighbour_db=25, **packet))
    assert burst.ok


def test_a_recording_that_starts_just_inside_a_burst_has_it():
    (burst,) = receive(air(wiped=())[LEAD + 2000 :])
    assert (burst.ok, burst.start) == (True, 0)


def test_pilots_that_lead_to_no_frame_are_not_reported():
    assert receive(air(wiped=())[LEAD + 30_000 :]) == []


def test_the_rest_of_a_burst_after_an_underrun_is_no_second_burst():
    heard = air(wiped=(), extra_db=6, underrun=12_000, underrun_at=8000)
    assert [burst.ok for burst in receive(heard)] == [True]


def test_noise_that_comes_and_goes_has_no_pilots():
    rng = np.random.default_rng(3)
    noise = rng.normal(size=1 << 21).view(complex) * np.repeat(rng.lognormal(size=128), 8192)
    candidates = Detector(icsrc.load_code("radio-r0.5"), 2).push(noise)
    assert [each.place for each in candidates if not each.has_preamble] == []


@pytest.mark.parametrize("frequency", [-0.29, 0, 0.123])
def test_a_tone_and_a_weak_echo_do_not_move_the_centre(frequency):
    heard = air(frequency_offset=frequency, tone_db=20, tone_frequency=0.4, echo_db=-12)
    # The pilots leave it open by a multiple of 1/25.
    assert centre_frequency(heard, 4, 0, 0.3) == pytest.approx(frequency, abs=0.5 / 25)
