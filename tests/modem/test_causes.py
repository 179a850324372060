# SPDX-License-Identifier: GPL-3.0-or-later
"""Each kind of harm that costs a burst is given its own cause."""

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.channel.impairments import Impairments, impair

SHORT, SPS, LEAD = "short-radio-1024", 4, 2400


def burst(seed, code=SHORT):
    transmitter = modem.Transmitter(code, SPS)
    return transmitter.burst(icsrc.Frame(b"%d" % seed)) / transmitter.power**0.5


def heard(sent, seed, snr_db=2.0, **harm):
    settings = Impairments(snr_db, LEAD, 77 * seed % 360, -40, **harm)
    return impair(np.pad(sent, (0, 2 * LEAD)), settings, SPS, 1.0, seed)


def receive(samples, code=SHORT):
    with modem.Receiver(code, SPS, threads=1) as receiver:
        return receiver.push(samples) + receiver.finish()


def harmed(**harm):
    return lambda seed: heard(burst(seed), seed, **harm)


def through(gain, echo, snr_db):
    """``gain`` and ``echo`` are functions of the time, which runs from 0 to 1."""

    def make(seed):
        sent = burst(seed)
        times = np.linspace(0, 1, len(sent))
        total = sent * gain(times) + np.roll(sent, 3 * SPS) * echo(times)
        return heard(total / total.std(), seed, snr_db)

    return make


def both(first, second, gap):
    return np.pad(first, (0, gap)) + np.pad(second, (gap, 0))


def before_another(level_db):
    other = 10 ** (level_db / 20) * burst(99)
    return lambda seed: heard(both(burst(seed), other, 1000 + 301 * seed), seed, 1.5)


def converted(steps, zero):
    def make(seed):
        parts = heard(burst(seed), seed, 1.0).view("f4")
        levels = np.clip(np.rint(parts * steps / parts.std() - zero), -128, 127) + zero
        return (levels / 128).astype("f4").view("c8")

    return make


PACKET = {"neighbour_frequency": 0.1, "neighbour_length": 500, "neighbour_at": LEAD + 2000}
SWEEP = 10 * np.exp(2j * np.pi * np.cumsum(np.linspace(-0.3, 0.3, len(burst(0)))) / SPS)
KINDS = {
    "noise": ("low SNR", harmed(snr_db=-1)),
    "flat fading": ("fading", through(lambda t: 1.1 + np.cos(9 * t), lambda t: 0, 0.5)),
    "a moving echo": ("fading", through(lambda t: 1, lambda t: np.exp(6j * t), 1)),
    "a steady echo": ("fading", through(lambda t: 1, lambda t: 1j, 1)),
    "a stronger burst": ("interference", before_another(6)),
    "a weaker burst": ("interference", before_another(-3)),
    "a burst that hides the pilots": (
        "interference",
        lambda seed: heard(both(burst(seed), 3 * burst(99), 520), seed, 12),
    ),
    "a sweeping tone": ("interference", lambda seed: heard(burst(seed) + SWEEP, seed)),
    "a packet": ("interference", harmed(neighbour_db=10, **PACKET)),
    "pulses": ("interference", harmed(snr_db=1, pulse_db=15, pulse_width=125, pulse_duty=0.4)),
    "clicks": ("interference", harmed(snr_db=1, pulse_db=15, pulse_width=2, pulse_duty=0.08)),
    "a slip": ("lost samples", harmed(snr_db=1, drop=10, drop_at=LEAD + 3500)),
    "a drop": ("lost samples", harmed(snr_db=4, drop=2000, drop_at=LEAD + 3000)),
    "zeros": ("lost samples", harmed(drop=2000, drop_at=LEAD + 1500, zero_fill=True)),
    "an underrun": ("lost samples", harmed(snr_db=3, underrun=3000, underrun_at=3100)),
    "saturation": ("saturation", converted(500, 0)),
    "low gain in cs8": ("low gain", converted(0.3, 0)),
    "low gain in cu8": ("low gain", converted(0.2, 0.5)),
    "another code": ("unknown", lambda seed: heard(burst(seed, "short-fold-1024"), seed, 8)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_the_cause_is_right_or_unknown_and_mostly_right(kind):
    right, make = KINDS[kind]
    found = [each for seed in range(5) for each in receive(make(seed))[:1]]
    causes = [each.cause for each in found if not each.ok]
    assert set(causes) <= {right, "unknown"}
    assert causes.count(right) >= 3


def test_a_weak_earlier_burst_is_interference():
    for seed in range(4):
        found = receive(heard(both(0.6 * burst(99), burst(seed), 600), seed, 1.5))
        assert [each.cause for each in found[1:]] == ["interference"]


@pytest.mark.parametrize("seed", range(4))
def test_a_collision_delivers_no_burst_twice(kernel, seed):
    code = "radio-r0.5"
    sent = both(1.4 * burst(99, code), burst(seed, code), 8000 + seed)
    first, second = receive(heard(sent, seed, 3), code)
    assert (first.ok, first.payload) == (True, b"99")
    assert (second.ok, second.cause) == (False, "interference")
    assert second.start - first.start == pytest.approx(8000 + seed, abs=50)


def test_a_frame_that_is_sent_twice_comes_twice():
    assert [each.ok for each in receive(heard(np.tile(burst(1), 2), 1, 8))] == [True, True]
