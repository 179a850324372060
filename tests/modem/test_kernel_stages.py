# SPDX-License-Identifier: GPL-3.0-or-later
"""The modem's stages in the kernel against their NumPy forms, on every SIMD target."""

import threading

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc._support.vectors import parts_of
from gnuradio.icsrc.channel.impairments import Impairments, impair
from gnuradio.icsrc.modem.demodulate import clean_path
from gnuradio.icsrc.modem.demodulate.channel_fit import fit_channel, noisy_codeword
from gnuradio.icsrc.modem.demodulate.clean_path import clean_codeword
from gnuradio.icsrc.modem.demodulate.lock import Locker
from gnuradio.icsrc.modem.demodulate.saturation import level_and_saturation
from gnuradio.icsrc.modem.detect.detector import Detector
from gnuradio.icsrc.modem.detect.preamble import PreambleSearch
from gnuradio.icsrc.modem.transmit import limiter

FRAME = icsrc.Frame(b"fast")
ODD = icsrc.clipped_code(33, 16, 527, [-10], [1])


@pytest.fixture(autouse=True)
def no_stage_of_another_target(monkeypatch):
    monkeypatch.setattr(clean_path, "_thread", threading.local())
    limiter._kernel_limiter.cache_clear()


def air(code, sps, snr_db=8, **settings):
    transmitter = modem.Transmitter(code, sps, backoff_db=14)
    settings = Impairments(snr_db, 300.3, 40, -30, **{"frequency_offset": 0.11, **settings})
    return impair(np.pad(transmitter.burst(FRAME), (0, 500)), settings, sps, transmitter.power, 1)


def candidates(code, sps, heard, backend, **options):
    detector = Detector(icsrc.load_code(code), sps, backend=backend, **options)
    return [*detector.push(heard), *detector.finish()]


@pytest.mark.parametrize(
    ("sps", "settings"),
    [(2, {}), (3, {"mirror": True, "dc_db": 3}), (4, {"offset": -0.9}), (4, {"tone_db": 20})],
)
def test_the_searches_find_the_same(simd_kernel, sps, settings):
    heard = air("short-fold-1024", sps, **settings)
    (native,), (exact,) = (
        candidates("short-fold-1024", sps, heard, backend, max_offset=1)
        for backend in ("native", "numpy")
    )
    assert native.peak.score == pytest.approx(exact.peak.score, rel=1e-3)
    assert native.peak._replace(score=0) == exact.peak._replace(score=0)
    assert (native.place, native.start, native.doubt) == (exact.place, exact.start, 0)
    assert native.frequency == pytest.approx(exact.frequency, abs=1e-9)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
@pytest.mark.parametrize("settings", [{"tone_db": 25}, {"pulse_db": 20}], ids=str)
def test_the_second_try_on_cleaned_samples_finds_the_same(simd_kernel, settings, scale):
    layout = modem.Transmitter("short-fold-1024", 4).format
    heard = np.tile(air(layout.code, 4, **settings), 4) * np.float32(scale)
    native, exact = (PreambleSearch(layout, 0.25, on).peaks(heard) for on in (True, False))
    assert len(exact) >= 4
    assert [(p.place, p.mirrored) for p in native] == [(p.place, p.mirrored) for p in exact]
    assert [p.score for p in native] == pytest.approx([p.score for p in exact], rel=1e-3)


@pytest.mark.parametrize(("count", "sps"), [(1, 2), (848, 3), (849, 4), (9000, 2), (3000, 16)])
@pytest.mark.parametrize("level", [0.1, 0.8])
def test_the_limiter_gives_the_same_samples(simd_kernel, count, sps, level):
    symbols = level * np.exp(2j * np.pi * np.random.default_rng(count).random(count))
    native, exact = (
        limiter.shape_and_limit(symbols.astype(np.complex64), sps, on) for on in (True, False)
    )
    assert (native.dtype, native.shape) == (exact.dtype, exact.shape)
    assert np.abs(native - exact).max() < 1e-4
    assert count == 1 or np.std(native - exact) < 1e-5 * level


@pytest.mark.parametrize(
    ("code", "sps"), [("fold-r0.5", 4), ("short-fold-1024", 2), (ODD, 7)], ids=str
)
@pytest.mark.parametrize("snr_db", [4, 25])
def test_a_clean_burst_gives_as_good_a_codeword(simd_kernel, code, sps, snr_db):
    heard = air(code, sps, snr_db, clock_offset_ppm=80, dc_db=-3)
    (candidate,) = candidates(code, sps, heard, "native")
    clean, locker, layout = clean_codeword(candidate), Locker(candidate), candidate.layout
    lock = locker.lock(locker.frequency_by_preamble())
    exact, _ = noisy_codeword(fit_channel(lock, layout), layout, layout.known)
    word = icsrc.Encoder(code).encode_frame(FRAME)
    assert np.mean((clean.samples - word) ** 2) < 1.03 * np.mean((exact - word) ** 2) + 2e-4
    assert clean.timing.first == pytest.approx(lock.timing.first, abs=0.1)
    assert clean.frequency == pytest.approx(lock.frequency, abs=2e-5)


@pytest.mark.parametrize(
    "settings",
    [
        {"tone_db": 5},
        {"pulse_db": 10},
        {"echo_db": -8, "echo_delay": 2},
        {"gain_step_db": -4, "gain_step_at": 20_000},
        {"drop": 50, "drop_at": 30_000},
        {"phase_noise_deg": 2},
    ],
    ids=str,
)
def test_a_damaged_burst_is_declined(kernel, settings):
    (candidate,) = candidates("fold-r0.5", 4, air("fold-r0.5", 4, **settings), "native")
    assert clean_codeword(candidate) is None


@pytest.mark.parametrize("limit", [0.02, 1e9])
def test_the_levels_agree(simd_kernel, limit):
    heard = np.clip(parts_of(air("short-fold-1024", 2, dc_db=5)), -limit, limit).view(np.complex64)
    assert level_and_saturation(heard, True) == pytest.approx(
        level_and_saturation(heard, False), rel=1e-3
    )


@pytest.mark.parametrize("value", [np.nan, np.inf, 0, 1e38, 1e-44])
def test_any_samples_leave_the_stages_fit_for_the_next(simd_kernel, value):
    detector = Detector(icsrc.load_code("short-fold-1024"), 2)
    (candidate,) = detector.push(air("short-fold-1024", 2))
    before, (listener,) = clean_codeword(candidate), detector._listeners
    for step in 1, 97:
        spoilt = candidate.samples.copy()
        spoilt[::step] = value
        clean_codeword(candidate._replace(samples=spoilt))
        listener.search._kernel.scan(parts_of(spoilt), -(2**31))
        listener._heads._kernel.scan(parts_of(spoilt[:2000]), 2**31 - 1)
        simd_kernel.levels(parts_of(spoilt))
    for wrong in {"start": -1}, {"start": 1e9}, {"frequency": np.nan}, {"samples": spoilt[:99]}:
        with pytest.raises(ValueError, match="not within"):
            clean_codeword(candidate._replace(**wrong))
    np.testing.assert_array_equal(clean_codeword(candidate).samples, before.samples)
