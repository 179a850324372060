# SPDX-License-Identifier: GPL-3.0-or-later
"""Interference, fading, breaks in the stream and other sample rates, measured at the output."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.channel.impairments import Impairments, RadioChannel, impair
from scipy import signal, special

SILENCE = np.zeros(100_000, np.complex64)
RAMP = (np.arange(1, 80_001) * (1 + 2j)).astype(np.complex64)


def through(samples, sps=4, seed=0, **settings):
    return impair(samples, Impairments(**settings), sps, 0.01, seed)


def frequencies(samples):
    """In turns a sample."""
    return np.angle(samples[1:] * samples[:-1].conj()) / (2 * np.pi)


def test_a_tone_counts_from_the_signals_centre():
    got = through(SILENCE, tone_db=20, tone_frequency=-0.3, offset=1, frequency_offset=0.1)
    assert np.allclose(abs(got), 1)
    assert np.allclose(frequencies(got), 0.7 / 4)


@pytest.mark.parametrize(("duty", "width"), [(0.02, 10), (0.3, 200)])
def test_pulses_have_their_level_duty_width_and_frequency(duty, width):
    got = through(SILENCE, pulse_db=20, pulse_duty=duty, pulse_width=width, pulse_frequency=0.4)
    on = got != 0
    edges = np.flatnonzero(np.diff(on))[int(on[0]) :]
    assert np.allclose(abs(got[on]), 1)
    assert on.mean() == pytest.approx(duty, rel=0.04)
    assert set(np.diff(edges)[::2]) == {4 * width}
    assert np.diff(edges[::2]).std() > width
    assert np.allclose(frequencies(got)[on[1:] & on[:-1]], 0.1)


@pytest.mark.parametrize("sps", [4, 8.192])
def test_a_neighbour_keeps_to_its_channel(sps):
    got = through(SILENCE, sps, neighbour_db=20, neighbour_frequency=-1.25)
    places, density = signal.welch(
        got, sps, "blackmanharris", 2048, return_onesided=False, detrend=False
    )
    assert np.mean(abs(got) ** 2) == pytest.approx(1, abs=0.02)
    assert np.average(places, weights=density) == pytest.approx(-1.25, abs=0.01)
    assert density[abs(places) < 0.5].sum() < 1e-7 * density.sum()
    # The fourth power of QPSK has a line at four times its carrier.
    fourth = got**4 * np.exp(2j * np.pi * 5 / sps * np.arange(got.size))
    assert abs(fourth.mean()) > 0.4


def test_a_neighbours_packet_is_a_stretch_of_the_steady_one():
    packet = through(SILENCE, neighbour_db=0, neighbour_length=1000, neighbour_at=5000)
    assert np.flatnonzero(packet)[[0, -1]].tolist() == [5001, 8999]
    assert np.allclose(packet[5064:8936], through(SILENCE, neighbour_db=0)[5064:8936])


def test_drift_starts_with_the_signal():
    got = through(SILENCE + 1, delay=3000, drift=1e-5, frequency_offset=-0.1)[3000:]
    symbols = (np.arange(got.size - 1) + 0.5) / 4
    assert np.allclose(4 * frequencies(got), -0.1 + 1e-5 * symbols, atol=1e-6)


def test_rayleigh_fading_has_clarkes_statistics():
    gains = through(SILENCE + 1, doppler=0.04)
    assert np.mean(abs(gains) ** 2) == pytest.approx(1, abs=0.05)
    assert np.mean(abs(gains) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.015)
    for lag in (10, 38, 61):
        likeness = np.mean(gains[lag:] * gains[:-lag].conj())
        assert abs(likeness - special.j0(2 * np.pi * 0.01 * lag)) < 0.06


def test_rician_fading_has_its_steady_share():
    powers = abs(through(SILENCE + 1, doppler=0.04, rice_db=10)) ** 2
    assert powers.mean() == pytest.approx(1, abs=0.05)
    assert powers.var() == pytest.approx(21 / 121, rel=0.2)  # (2 K + 1) / (K + 1)^2


def test_fading_without_doppler_is_one_gain_for_each_seed():
    first, second = (through(np.ones(5000), seed=seed, doppler=0) for seed in (1, 2))
    assert np.allclose(first, first[0])
    assert abs(first[0] - second[0]) > 0.01


def test_a_gain_step_scales_the_noise_too():
    ratio = through(RAMP, snr_db=-60, gain_step_db=-20, gain_step_at=777) / through(
        RAMP, snr_db=-60
    )
    assert np.allclose(ratio, np.where(np.arange(RAMP.size) < 777, 1, 0.1))


def test_lost_samples_are_cut_out_or_zero():
    whole, lost = through(RAMP, snr_db=0), {"snr_db": 0, "drop": 40_000, "drop_at": 30_000}
    assert np.array_equal(through(RAMP, **lost), np.delete(whole, slice(30_000, 70_000)))
    whole[30_000:70_000] = 0
    assert np.array_equal(through(RAMP, **lost, zero_fill=True), whole)


def test_after_an_underrun_the_signal_goes_on():
    got = through(RAMP, underrun=40_000, underrun_at=123)
    assert np.array_equal(got, np.insert(RAMP, 123, np.zeros(40_000)))
    assert through(RAMP, underrun=500, underrun_at=123, snr_db=0).all()


def test_mirroring_leaves_the_centre_where_it_was_put():
    assert np.array_equal(through(RAMP, mirror=True), RAMP.imag + 1j * RAMP.real)
    got = through(np.exp(0.2j * np.pi * np.arange(5000)), mirror=True, offset=1)
    assert np.allclose(frequencies(got), 0.25 - 0.1)


@pytest.mark.parametrize("ratio", [0.6, 1.00001, 1.024, np.pi, 125])
def test_any_sample_rate_gives_the_same_waveform(ratio):
    size = int(70_000 / max(ratio, 1))
    got = through(np.exp(0.3j * np.pi * np.arange(size)), resample=ratio, delay=100.5)
    times = (np.arange(got.size) - 100.5) / ratio
    inside = (times > 40) & (times < size - 40)
    assert abs(got.size - 100.5 - size * ratio) < 2
    assert abs(got - np.exp(0.3j * np.pi * times))[inside].max() < 1e-3


def test_a_lower_rate_does_not_alias_and_noise_fills_a_higher_one():
    outside = np.exp(0.8j * np.pi * np.arange(9000))
    assert abs(through(outside, resample=0.5)[50:-50]).max() < 1e-3
    noise = through(SILENCE[:20_000], resample=2.4, snr_db=10)
    assert np.mean(abs(noise) ** 2) == pytest.approx(0.01 * 9.6 / 10, rel=0.02)


def test_all_together_depend_on_the_seed_and_not_on_the_chunks():
    settings = replace(
        Impairments(3, 2500.3, echo_db=-6, resample=np.e, offset=-2, mirror=True, drift=1e-6),
        **{"doppler": 1e-3, "tone_db": 0, "pulse_db": 9, "neighbour_db": 9, "gain_step_db": 3},
        **{"drop": 99, "drop_at": 4090, "underrun": 50, "underrun_at": 2},
    )
    sent = RAMP[:30_000] / 1e5
    cuts = np.sort([0, 0, 1, 2, 2, *np.random.default_rng(2).integers(0, sent.size, 200)])

    def run(pieces, seed):
        return np.concatenate(list(RadioChannel(settings, 4, 0.1, seed).stream(pieces)))

    assert np.array_equal(run([sent], 5), run(np.split(sent, cuts), 5))
    assert not np.array_equal(run([sent], 5), run([sent], 6))


@pytest.mark.parametrize("long", [{"delay": 1e9}, {"underrun": 10**9}, {"resample": 4000}])
def test_a_long_output_comes_in_small_pieces(long):
    pieces = RadioChannel(Impairments(**long), 2, 1).stream([RAMP])
    assert max(next(pieces).size for _ in range(5)) <= 1 << 15


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        ({"offset": 1.5}, "signal's edge"),
        ({"neighbour_db": 0, "offset": 1}, "the neighbour"),
        ({"resample": 0.4}, "1.6 samples a symbol"),
        ({"rice_db": 3}, "doppler"),
        ({"drop": 1.5}, "whole number"),
        ({"mirror": "no"}, "true or false"),
    ],
)
def test_impossible_settings_are_refused(bad, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        through(RAMP, **bad)
