# SPDX-License-Identifier: GPL-3.0-or-later
"""Bursts that the kernel declines: echoes that move, slips, jumps and a carrier that settles."""

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.channel.impairments import Impairments, impair

SPS, LEAD = 4, 1000
SHORT, LONG = "short-radio-1024", "radio-r0.5"
SEEDS = pytest.mark.parametrize("seed", [1, 2, 3])


def arrives(name, snr_db, seed, air=lambda sent: sent, backend="auto", **settings):
    """The burst, or None if it was lost. ``air`` acts before the noise."""
    code = icsrc.load_code(name)
    transmitter = modem.Transmitter(code, SPS)
    sent = np.pad(air(transmitter.burst(icsrc.Frame(b"%d" % seed))), (0, 2 * LEAD))
    settings = {"gain_db": -40, "frequency_offset": 0.03, **settings}
    channel = Impairments(snr_db, LEAD + 0.37 * seed, 77 * seed, **settings)
    with modem.Receiver(code, SPS, threads=1, backend=backend) as receiver:
        heard = impair(sent, channel, SPS, transmitter.power, seed)
        bursts = receiver.push(heard) + receiver.finish()
    return next((each for each in bursts if each.ok and each.payload == b"%d" % seed), None)


@SEEDS
@pytest.mark.parametrize(("name", "snr_db"), [(SHORT, 5.5), (LONG, 4.5)])
def test_an_equal_echo_that_turns_once(kernel, name, snr_db, seed):
    def air(sent):
        turn = np.exp(2j * np.pi * (seed / 3 + np.arange(len(sent)) / len(sent)))
        return (sent + np.roll(sent, 2 * SPS) * turn) / 2**0.5

    assert arrives(name, snr_db, seed, air)


@pytest.mark.parametrize(("name", "snr_db"), [(SHORT, 4.5), (LONG, 2.6)])
@pytest.mark.parametrize(("count", "where"), [(2, 0.5), (5, 0.03), (11, 0.3), (20, 0.8)])
def test_a_slip_of_a_few_samples(kernel, name, snr_db, count, where):
    def air(sent):
        return np.delete(sent, int(where * len(sent)) + np.arange(count))

    assert arrives(name, snr_db, 1, air)


@SEEDS
def test_an_oscillator_that_is_still_settling(kernel, seed):
    def air(sent):
        pull = 0.01 / SPS * np.exp(-np.arange(len(sent)) / (100 * SPS))
        return sent * np.exp(2j * np.pi * np.cumsum(pull))

    assert arrives(SHORT, 4, seed, air)


@pytest.mark.parametrize("where", [0.05, 0.2, 0.5, 0.9])
def test_a_short_burst_that_jumps(kernel, where):
    assert arrives(SHORT, 7, 1, lambda x: np.delete(x, int(where * len(x)) + np.arange(94)))


@pytest.mark.parametrize("at", [4000, 5500, 7000, 8500])
def test_a_short_first_run_is_kept(kernel, at):
    assert arrives(LONG, 2.3, 1, lambda sent: np.insert(sent, at, np.zeros(1000)))


@SEEDS
def test_a_high_rate_needs_no_kernel(seed):
    snr_db = icsrc.load_code("tent-r3.0").snr_db + 0.4
    burst = arrives("tent-r3.0", snr_db, seed, backend="numpy", clock_offset_ppm=30)
    assert burst.snr_db == pytest.approx(snr_db, abs=0.5)


@SEEDS
def test_a_steady_tone_costs_a_high_rate_little(kernel, seed):
    assert arrives("tent-r2.0", icsrc.load_code("tent-r2.0").snr_db + 0.7, seed, tone_db=10)


def test_a_low_rate_takes_its_frequency_from_the_preamble(kernel):
    assert arrives("radio-r0.1", -6.6, 0, tone_db=10, tone_frequency=0.13)


@SEEDS
def test_the_transmitters_carrier_leakage_is_removed(seed):
    assert arrives(SHORT, 20, seed, lambda x: x + 0.2 * x.std(), backend="numpy").snr_db > 17


@SEEDS
def test_a_step_of_the_gain_costs_nothing(kernel, seed):
    assert arrives(SHORT, 2.5, seed, gain_step_db=-20, gain_step_at=LEAD + 3000 + 300 * seed)


@pytest.mark.parametrize("at", [1500, 2500, 3600])
def test_a_long_run_of_zeros_is_no_echo(kernel, at):
    assert arrives(SHORT, 14, 1, drop=2048, drop_at=LEAD + at, zero_fill=True)


@SEEDS
def test_echoes_that_raise_part_of_the_band_are_not_excised(kernel, seed):
    def air(sent):
        gains = np.array([1, 0.7, 0.6, 0.5]) / 2.1**0.5
        return sum(gain * np.roll(sent, late * SPS) for late, gain in enumerate(gains))

    assert arrives(SHORT, 7, seed, air)
