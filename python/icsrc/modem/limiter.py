# SPDX-License-Identifier: GPL-3.0-or-later
"""Lowers a signal's peaks within its own band, by clipping and filtering."""

import math
from functools import cache, lru_cache

import numpy as np
from scipy import fft, special

from .._support.arrays import Complexes, Samples
from ..codec import Code, apply_maps
from ..codec.layout import seeded_bytes
from .burst import PULSE_REACH, ROLL_OFF, burst_format, shape
from .vectors import power

FULL_SCALE = np.float32(0.98)
# Peaks are sought at this rate whatever the output's, so those between its samples fall too.
_SPS = 4
_CLIP_LEVEL = np.float32(0.97)
# Filtering gives back about half of a narrow peak, so the later rounds take off more.
_ROUND_GAINS = (1.0, 1.5, 2.0, 2.0)
_FILTER_REACH, _FILTER_BETA = 16, 4.5  # symbols on each side; the Kaiser window's shape
REACH = len(_ROUND_GAINS) * _FILTER_REACH + 2 * PULSE_REACH  # symbols that bear on a sample
_FADE_SYMBOLS = PULSE_REACH // 2
# Over full scale. More drive adds distortion, and hardly any power.
_MAX_DRIVE_DB = 6.0
_TRIAL_SYMBOLS = 24_000  # enough to know the mean power to about 0.01 dB


def correction(symbols: Complexes, sps: int) -> Complexes:
    """What to add to ``shape(symbols, sps)`` to bring its peaks down to about full scale."""
    span = len(symbols) + 2 * PULSE_REACH
    size = fft.next_fast_len(span + 2 * _FILTER_REACH, real=True)
    samples = shape(symbols, _SPS, size * _SPS)
    spectrum = np.zeros_like(samples)
    for number, gain in enumerate(_ROUND_GAINS, 1):
        kept = _CLIP_LEVEL / np.maximum(np.sqrt(power(samples)), _CLIP_LEVEL)
        if kept.min() == 1:
            break
        step = fft.fft(samples * (np.float32(gain) * (kept - 1)), overwrite_x=True)
        step *= _band_filter(size)
        spectrum += step
        if number < len(_ROUND_GAINS):
            samples += fft.ifft(step, overwrite_x=True)
    # The band lies within one symbol rate of the centre, which every output rate holds.
    wide = np.zeros(size * sps, dtype=np.complex64)
    wide[:size], wide[-size:] = spectrum[:size] * (sps / _SPS), spectrum[-size:] * (sps / _SPS)
    added: Complexes = fft.ifft(wide, overwrite_x=True)[: span * sps]
    # The filter rings for longer than the pulse, and must not make a step at either end.
    fade = np.sin(np.linspace(0, np.pi / 2, _FADE_SYMBOLS * sps, endpoint=False)) ** 2
    added[: len(fade)] *= fade
    added[-len(fade) :] *= fade[::-1]
    return added


def hard_limit(samples: Complexes) -> Complexes:
    """Cuts, in place, the little that still passes full scale."""
    sizes = np.abs(samples)
    over = np.flatnonzero(sizes > FULL_SCALE)
    samples[over] *= FULL_SCALE / sizes[over]
    return samples


@lru_cache(maxsize=32)
def find_drive(code: Code, backoff_db: float) -> tuple[float, float]:
    """The symbols' power in dB that leaves this back-off after limiting, and the back-off.

    That is larger than the one asked for if no drive reaches it.
    """
    from scipy.optimize import brentq  # slow to import

    symbols = _trial_symbols(code)

    @cache
    def excess_db(drive_db: float) -> float:
        driven = symbols * np.float32(10 ** (drive_db / 20))
        added = correction(driven, _SPS)
        sent = hard_limit(shape(driven, _SPS, len(added)) + added)
        mean = np.sum(power(sent), dtype=np.float64) / (_SPS * np.count_nonzero(symbols))
        return 10 * math.log10(mean) + backoff_db

    if excess_db(_MAX_DRIVE_DB) < 0:
        return _MAX_DRIVE_DB, backoff_db - excess_db(_MAX_DRIVE_DB)
    return float(brentq(excess_db, -backoff_db - 1, _MAX_DRIVE_DB, xtol=2e-3)), backoff_db


def _trial_symbols(code: Code) -> Complexes:
    """Bursts of unit power, the same on every machine."""
    layout = burst_format(code, _SPS)
    count = -(-_TRIAL_SYMBOLS // layout.symbols)
    uniform = (seeded_bytes("level", 0, 4 * count * code.length).view(">u4") + 0.5) / 2**32
    codewords = apply_maps(code, special.ndtri(uniform)).reshape(count, -1)
    codewords /= np.sqrt(np.mean(np.square(codewords)))
    return np.concatenate([layout.insert(codeword) for codeword in codewords])


@lru_cache(maxsize=4)
def _band_filter(symbols: int) -> Samples:
    """The response, over a transform of this many symbols, of a low-pass at the band's edge."""
    places = np.arange(-_FILTER_REACH * _SPS, _FILTER_REACH * _SPS + 1)
    taps = np.zeros(symbols * _SPS)
    taps[places] = np.sinc((1 + ROLL_OFF) * places / _SPS) * np.kaiser(len(places), _FILTER_BETA)
    response: Samples = fft.fft(taps / taps.sum()).real.astype(np.float32)
    return response
