# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows phase and gain across a burst, against reference symbols.

A reference is the expected value of each symbol: a pilot, the decoder's guess, or zero. Each
estimate is smoothed forward and backward, so there is no loop to lose lock.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from ..._support.arrays import Complexes, Floats
from ..._support.vectors import phasors, power

_BIN_SYMBOLS = 64
# From a steady channel to a fast one: (a width in symbols, a shape). Shape 1 is the two-sided
# exponential, which suits a random walk, and 2 the Gaussian, which suits the waves of fading.
_SMOOTHERS = ((math.inf, 1), (2000, 1), (700, 1), (500, 2), (250, 1), (250, 2), (120, 2))
# A faster smoother must explain this many noise variances more than the one before it.
_EVIDENCE = 1.5


@lru_cache(maxsize=16)
def _responses(bins: int) -> Floats:
    """The smoothers' spectra, less each bin's own weight."""
    size = fft.next_fast_len(2 * bins)
    gaps = np.abs(np.fft.fftfreq(size, 1 / size)) * _BIN_SYMBOLS
    # The small constant carries an estimate across a long gap.
    kernels = [
        (np.exp(-((gaps / width) ** shape)) + 1e-6) * (gaps > 0) for width, shape in _SMOOTHERS
    ]
    spectra: Floats = fft.fft(kernels).real
    return spectra


def _binned(
    symbols: Complexes, reference: Complexes, trust: Floats | None
) -> tuple[Complexes, Floats, Floats]:
    """The correlation, the reference's energy, and where that energy lies, in each bin."""
    places = np.flatnonzero(reference)
    bins, count = places // _BIN_SYMBOLS, -(-len(symbols) // _BIN_SYMBOLS)
    values, shares = reference[places], 1.0 if trust is None else trust[places]
    energy, match = power(values) * shares, symbols[places] * values.conj() * shares
    weights = np.bincount(bins, energy, count) + 1e-6
    moments = np.bincount(bins, energy * (places % _BIN_SYMBOLS), count)
    sums = np.bincount(bins, match.real, count) + 1j * np.bincount(bins, match.imag, count)
    times: Floats = moments / weights + _BIN_SYMBOLS * np.arange(float(count))
    return sums, weights, times


def _smoothed(sums: Complexes, weights: Floats, evidence: float) -> tuple[Complexes, int]:
    """The gain in each bin by the smoother that best predicts a bin from the others, and which."""
    responses = _responses(len(sums))
    spectra = fft.fft([sums, weights], responses.shape[1])
    around, others = fft.ifft(spectra[:, None] * responses)[..., : len(sums)]
    others = np.maximum(others.real, 1e-12)
    misses = np.sum(power(sums - weights * around / others) / weights, axis=1)
    penalty = evidence * misses.min() / len(sums)
    choice = int(np.argmin(misses + penalty * np.arange(len(misses))))
    return (around[choice] + sums) / (others[choice] + weights), choice


def remove_phase(
    symbols: Complexes, reference: Complexes, trust: Floats | None = None
) -> tuple[Complexes, float, int]:
    """The symbols turned to the reference's phase, their frequency in cycles a symbol, and how
    fast the phase moves besides, from 0 for not at all. ``trust`` weighs each symbol."""
    sums, weights, times = _binned(symbols, reference, trust)
    size = fft.next_fast_len(16 * len(sums))
    peak = int(power(fft.fft(sums, size)).argmax())
    turn = 2 * np.pi * ((peak + size // 2) % size - size // 2) / (size * _BIN_SYMBOLS)
    # One Newton step on the phases takes the frequency off the transform's grid.
    sums = sums * np.exp(-1j * turn * times)
    total, spans = sums.sum(), times - np.sum(times * weights) / weights.sum()
    lean = np.sum(spans * (sums * np.conj(total)).imag) * weights.sum()
    step = lean / (abs(total) ** 2 * np.sum(weights * spans**2) + 1e-30)
    step = min(max(float(step), -1 / len(symbols)), 1 / len(symbols))
    gains, speed = _smoothed(sums * np.exp(-1j * step * times), weights, _EVIDENCE)
    clock = np.arange(len(symbols))
    steady = (
        np.interp(clock, times, np.unwrap(np.angle(gains))) if speed else np.angle(gains.mean())
    )
    return symbols * phasors(-steady - (turn + step) * clock), (turn + step) / (2 * np.pi), speed


def follow_gain(
    symbols: Complexes, reference: Complexes, trust: Floats | None = None
) -> Floats | float:
    """The gain at each symbol, or one for all if no change is clear. The phase is already right."""
    sums, weights, times = _binned(symbols, reference, trust)
    levels, speed = _smoothed(sums.real + 0j, weights, 4 * _EVIDENCE)
    if not speed:
        return max(float(levels.real.mean()), 0.0)
    return np.interp(np.arange(len(symbols)), times, np.maximum(levels.real, 0)).astype(np.float32)
