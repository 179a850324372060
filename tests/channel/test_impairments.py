# SPDX-License-Identifier: GPL-3.0-or-later
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.channel.impairments import Impairments, RadioChannel, burst_power, impair
from gnuradio.icsrc.modem import Transmitter

EVERYTHING = Impairments(3, 2500.3, 40, -20, 0.03, -900, 0.5, 0, -6, 1.7, 100)


def tone(times, frequency=0.3):
    return np.exp(2j * np.pi * frequency * times)


def power(samples):
    return np.mean(np.abs(samples) ** 2)


def bursts(count, **options):
    code, rng = icsrc.load_code("short-fold-1024"), np.random.default_rng(1)
    transmitter = Transmitter(code, **options)
    frames = (icsrc.Frame(rng.bytes(code.payload_bytes), n) for n in range(count))
    return np.concatenate([transmitter.burst(frame) for frame in frames]), transmitter.power


def test_the_defaults_change_nothing():
    sent = tone(np.arange(5000)).astype(np.complex64)
    assert np.array_equal(impair(sent, Impairments(), 2, 1), sent)


@pytest.mark.parametrize("frequency", [-0.35, 0.02, 0.3])
@pytest.mark.parametrize("ppm", [-5000, 50])
def test_a_tone_comes_out_as_the_formula_says(frequency, ppm):
    settings = replace(EVERYTHING, snr_db=None, dc_db=None, phase_noise_deg=0, clock_offset_ppm=ppm)
    got = impair(tone(np.arange(20000), frequency), settings, 4, 1)
    n = np.arange(got.size)
    times = (n - 2500.3) / (1 + ppm * 1e-6)
    echo = 10 ** (-6 / 20) * np.exp(1j * np.radians(100)) * tone(times - 1.7 * 4, frequency)
    wanted = 0.1 * (tone(times, frequency) + echo) * tone(n, 0.03 / 4) * np.exp(1j * np.radians(40))
    assert np.abs(got - wanted)[2550:-50].max() < 1e-4
    assert not got[:2480].any()


def test_the_output_depends_on_the_seed_and_not_on_the_chunks():
    sent = bursts(6)[0]
    cuts = np.sort([0, 0, 1, 2, *np.random.default_rng(2).integers(0, sent.size, 200)])

    def run(pieces, seed):
        channel = RadioChannel(EVERYTHING, 2, 0.1, seed)
        return np.concatenate([*map(channel.push, pieces), channel.finish()])

    assert np.array_equal(run([sent], 5), run(np.split(sent, cuts), 5))
    assert not np.array_equal(run([sent], 5), run([sent], 6))


@pytest.mark.parametrize("echo_phase", [0, 180])
def test_noise_and_dc_are_set_against_the_received_signal(echo_phase):
    sent, nominal = bursts(40, sps=4, continuous=True)
    paths = Impairments(gain_db=-30, echo_db=-6, echo_delay=0.3, echo_phase_deg=echo_phase)
    clean = impair(sent, paths, 4, nominal)
    added = impair(sent, replace(paths, snr_db=20, dc_db=-3), 4, nominal) - clean
    assert 10 * np.log10(4 * power(clean) / np.var(added)) == pytest.approx(20, abs=0.1)
    assert 10 * np.log10(abs(added.mean()) ** 2 / power(clean)) == pytest.approx(-3, abs=0.1)


def test_phase_noise_is_a_walk_with_the_stated_step_per_symbol():
    got = impair(np.ones(80000), Impairments(phase_noise_deg=2), 4, 1)
    steps = np.degrees(np.diff(np.unwrap(np.angle(got))[::4]))
    assert steps.std() == pytest.approx(2, rel=0.03)
    assert np.abs(steps).max() < 12


@pytest.mark.parametrize("options", [{}, {"pad_to": 16384}, {"sps": 8, "backoff_db": 40}])
def test_measured_power_leaves_out_the_gaps(options):
    sent, nominal = bursts(40, **options)
    assert abs(10 * np.log10(burst_power(sent, options.get("sps", 2)) / nominal)) < 0.06


@pytest.mark.parametrize("bad", [{"delay": -1}, {"gain_db": None}, {"snr_db": float("nan")}])
def test_bad_settings_are_named(bad):
    with pytest.raises(icsrc.InputError, match=next(iter(bad))):
        Impairments(**bad)
