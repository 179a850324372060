# SPDX-License-Identifier: GPL-3.0-or-later
"""Paths that fade, an echo that turns and an oscillator that settles, measured at the output."""

import time

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.channel.impairments import Impairments, RadioChannel, echo_gain, impair
from gnuradio.icsrc.channel.profiles import PROFILES, with_profile
from scipy import special

SPS, PERIOD = 4, 32
ONES = np.ones(100_000, np.complex64)
COMB = np.tile(np.eye(1, PERIOD, dtype=np.complex64)[0], 4000)


def through(samples, seed=0, **settings):
    return impair(samples, Impairments(**settings), SPS, 1, seed)


def responses(heard):
    """The impulse response after each tooth of the comb."""
    return heard[: COMB.size].reshape(-1, PERIOD)


def likeness(gains, lag):
    return np.mean(gains[lag:] * gains[:-lag].conj()) / np.mean(abs(gains) ** 2)


def test_a_spread_is_twice_the_deviation_of_a_gaussian_spectrum():
    gains = through(ONES, doppler_spread=0.04)
    assert np.mean(abs(gains) ** 2) == pytest.approx(1, abs=0.05)
    assert np.mean(abs(gains) ** 2 < 0.1) == pytest.approx(1 - np.exp(-0.1), abs=0.015)
    for lag in (15, 30, 60):
        assert abs(likeness(gains, lag) - np.exp(-2 * (np.pi * 0.005 * lag) ** 2)) < 0.05


def test_paths_have_their_delays_and_levels_and_fade_independently():
    taps = responses(through(COMB, doppler=0.01, paths=[(0, 3), (1.25, 0), (6, -7)]))
    assert np.flatnonzero(taps.any(axis=0)).tolist() == [0, 5, 24]
    gains, levels = taps[:, [0, 5, 24]].T, 10 ** np.array([0.3, 0, -0.7])
    assert np.mean(abs(gains) ** 2, axis=1) == pytest.approx(levels / levels.sum(), rel=0.08)
    assert abs(np.corrcoef(gains) - np.eye(3)).max() < 0.1
    for path in gains:
        assert abs(likeness(path, 3) - special.j0(2 * np.pi * 0.01 / SPS * 3 * PERIOD)) < 0.06


def test_only_the_first_path_has_a_steady_part():
    taps = responses(through(COMB, doppler=0.01, rice_db=10, paths=[(0, 0), (1, 0)]))
    powers = 2 * abs(taps[:, [0, SPS]]) ** 2
    assert powers.var(axis=0) == pytest.approx([21 / 121, 1], rel=0.2)


def test_etu_has_the_statistics_of_gnu_radios_selective_fading_model():
    channels = pytest.importorskip("gnuradio.channels")
    from gnuradio import blocks, gr

    settings = with_profile("etu", 500e3, doppler=0.01)
    delays, levels_db = np.transpose(settings["paths"])
    delays, sizes = 8 + SPS * delays, 10 ** (levels_db / 20)
    model = channels.selective_fading_model(
        8, 0.01 / SPS, False, 0, 1, list(delays), list(sizes / np.linalg.norm(sizes)), 28
    )
    graph, sink = gr.top_block(), blocks.vector_sink_c()
    graph.connect(blocks.vector_source_c(COMB.tolist()), model, sink)
    graph.start()
    deadline = time.monotonic() + 60
    while len(sink.data()) < COMB.size and time.monotonic() < deadline:
        time.sleep(0.1)
    graph.stop()
    graph.wait()

    def statistics(heard):
        """Power, likeness across frequency and across time, and deep fades, in the band."""
        gains = np.fft.fft(responses(heard))[:, range(-5, 6)]
        power = np.mean(abs(gains) ** 2)
        across = [likeness(gains.T, lag) for lag in (1, 2, 4, 8)]
        along = [likeness(gains, lag) for lag in (1, 3, 5, 8)]
        return np.array([power, *across, *along, 3 * np.mean(abs(gains) ** 2 < 0.1 * power)])

    ours, theirs = statistics(through(COMB, delay=8, **settings)), statistics(np.array(sink.data()))
    assert abs(ours - theirs).max() < 0.1


@pytest.mark.parametrize(("name", "spread_ns"), [("epa", 43), ("eva", 357), ("etu", 991)])
def test_the_mobile_profiles_have_their_published_delay_spreads(name, spread_ns):
    delays, levels_db = np.transpose(with_profile(name, 1e6)["paths"])
    variance = np.cov(1e3 * delays, aweights=10 ** (levels_db / 10), ddof=0)
    assert variance**0.5 == pytest.approx(spread_ns, abs=0.6)


def test_a_profile_is_scaled_to_the_symbol_rate_and_its_speed_can_be_replaced():
    assert with_profile("hf-poor", 2000) == {"doppler_spread": 5e-4, "paths": ((0, 0), (4, 0))}
    assert with_profile("HF-poor", 2000, doppler=0) == {"doppler": 0, "paths": ((0, 0), (4, 0))}
    assert all(Impairments(**with_profile(name, 9600)).fades for name in PROFILES)


def test_an_echo_turns_from_the_signals_start():
    echo = {"echo_db": -6, "echo_delay": 2, "echo_phase_deg": 90, "echo_frequency": -0.001}
    got = through(ONES, delay=3000, **echo)[3000:-8]
    turns = 0.25 - 0.001 * np.arange(got.size) / SPS
    assert np.allclose(got[8:], 1 + 10**-0.3 * np.exp(2j * np.pi * turns[8:]), atol=1e-5)
    assert echo_gain(ONES, Impairments(echo_db=0, echo_frequency=0.001), SPS) == pytest.approx(
        2, abs=0.01
    )


def test_a_pull_settles_from_the_signals_start():
    got = through(ONES[:9000], delay=3000, pull=-0.01, pull_symbols=250)[3000:]
    symbols = (np.arange(got.size - 1) + 0.5) / SPS
    frequencies = SPS * np.angle(got[1:] * got[:-1].conj()) / (2 * np.pi)
    assert np.allclose(frequencies, -0.01 * np.exp(-symbols / 250), atol=1e-6)


def test_the_output_depends_on_the_seed_and_not_on_the_chunks():
    settings = Impairments(
        **{"delay": 99.5, "echo_db": -3, "echo_delay": 30, "echo_frequency": 1e-3, "pull": 0.01},
        **{"resample": 1.5, "doppler_spread": 1e-3, "paths": [(900.3, 0), (0, -3)]},
    )
    rng = np.random.default_rng(2)
    sent = rng.standard_normal(60_000, np.float32).view(np.complex64)

    def run(pieces, seed):
        return np.concatenate(list(RadioChannel(settings, SPS, 1, seed).stream(pieces)))

    whole = run([sent], 5)
    assert whole.size == pytest.approx(99.5 + 1.5 * (sent.size + SPS * 930.3), abs=1)
    assert np.array_equal(whole, run(np.split(sent, np.sort(rng.integers(0, sent.size, 200))), 5))
    assert not np.array_equal(whole, run([sent], 6))


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Impairments(paths=[(0, 0)]), "give doppler"),
        (lambda: Impairments(doppler=0, doppler_spread=0), "give one"),
        (lambda: Impairments(doppler=0, paths=[0, 1]), "pairs"),
        (lambda: Impairments(doppler=0, paths=[(-1, 0)]), "delay"),
        (lambda: Impairments(doppler=0, paths=[(0, 0)] * 33), "limit is 32"),
        (lambda: with_profile("hf", 2000), "hf-poor"),
        (lambda: with_profile("hf-poor", 1e6), "lower the symbol rate"),
        (lambda: with_profile("etu", 2000), "at least 3000 symbol/s"),
        (lambda: with_profile("etu", 1e6, paths=[(0, 0)]), "one or the other"),
    ],
)
def test_impossible_fading_is_refused(make, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        make()
