# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows phase and level across a burst, against reference symbols.

A reference is the expected value of each symbol: a pilot, the decoder's guess, or zero. Each
estimate is smoothed forward and backward, so there is no loop to lose lock.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from .._support.arrays import Floats
from .burst import Complexes

_BIN_SYMBOLS = 64
# Time constants in symbols, from a steady channel to a fast one.
_MEMORIES = (math.inf, 2000.0, 700.0, 250.0)
# A faster smoother must explain this many noise variances more than the one before it.
_EVIDENCE = 1.5


@lru_cache(maxsize=8)
def _smoothers(bins: int) -> Floats:
    """Two-sided exponentials, the best smoother for a random walk, less each bin's own weight."""
    gaps = np.abs(np.arange(bins)[:, None] - np.arange(bins)) * _BIN_SYMBOLS
    return np.array([np.exp(-gaps / memory) * (gaps > 0) for memory in _MEMORIES], dtype=np.float32)


def _binned(symbols: Complexes, reference: Complexes) -> tuple[Complexes, Floats, Floats]:
    """The correlation, the reference's energy, and where that energy lies, in each bin."""
    starts = np.arange(0, len(symbols), _BIN_SYMBOLS)
    energy = reference.real**2 + reference.imag**2
    weights = np.add.reduceat(energy, starts) + 1e-6
    moments = np.add.reduceat(energy * (np.arange(len(symbols)) % _BIN_SYMBOLS), starts)
    return np.add.reduceat(symbols * reference.conj(), starts), weights, starts + moments / weights


def _smoothed(sums: Complexes, weights: Floats, evidence: float) -> Complexes:
    """The gain in each bin, by the smoother that best predicts a bin from the others."""
    columns = np.array([sums.real, sums.imag, weights], dtype=np.float32)
    real, imag, others = np.einsum("cj,mij->cmi", columns, _smoothers(len(sums)))
    around = real + 1j * imag
    misses = np.sum(np.abs(sums - weights * around / (others + 1e-9)) ** 2 / weights, axis=1)
    penalty = evidence * misses.min() / len(sums)
    choice = np.argmin(misses + penalty * np.arange(len(misses)))
    gains: Complexes = (around[choice] + sums) / (others[choice] + weights)
    return gains


def remove_phase(symbols: Complexes, reference: Complexes) -> tuple[Complexes, float]:
    """The symbols turned to the reference's phase, and their frequency in cycles a symbol."""
    sums, weights, times = _binned(symbols, reference)
    size = fft.next_fast_len(16 * len(sums))
    peak = int(np.abs(fft.fft(sums, size)).argmax())
    turn = 2 * np.pi * ((peak + size // 2) % size - size // 2) / (size * _BIN_SYMBOLS)
    # One Newton step on the phases takes the frequency off the transform's grid.
    sums = sums * np.exp(-1j * turn * times)
    total, spans = sums.sum(), times - np.average(times, weights=weights)
    lean = np.sum(spans * (sums * np.conj(total)).imag) * weights.sum()
    step = lean / (abs(total) ** 2 * np.sum(weights * spans**2) + 1e-30)
    step = float(np.clip(step, -1 / len(symbols), 1 / len(symbols)))
    gains = _smoothed(sums * np.exp(-1j * step * times), weights, _EVIDENCE)
    clock = np.arange(len(symbols))
    phases = np.interp(clock, times, np.unwrap(np.angle(gains))) + (turn + step) * clock
    angles = phases.astype(np.float32)
    turned = np.empty(len(symbols), dtype=np.complex64)
    turned.real, turned.imag = np.cos(angles), -np.sin(angles)
    return symbols * turned, (turn + step) / (2 * np.pi)


def level_out(symbols: Complexes, known: Complexes) -> Complexes:
    """Undo slow changes of gain, where the pilots show them clearly. The phase is already right."""
    sums, weights, times = _binned(symbols, known)
    levels = _smoothed(sums.real + 0j, weights, 4 * _EVIDENCE).real
    mean = float(np.average(levels, weights=weights))
    if mean <= 0 or np.ptp(levels) < 1e-3 * mean:
        return symbols
    gains = np.interp(np.arange(len(symbols)), times, 1 / np.maximum(levels / mean, 0.5))
    return symbols * gains.astype(np.float32)
