# SPDX-License-Identifier: GPL-3.0-or-later
"""What a burst's symbols show without the help of its pilots, which a failure may have misread."""

import math

import numpy as np

from ..._support.arrays import Complexes, Floats
from ..._support.vectors import mean_power, power
from .taps import MARGIN, REACH

_BINS, _SMOOTH_TERMS, _SLICE = 64, 8, 32
_PREAMBLE_SCORE = 16.0  # noise gives 1, and its highest about 10
_TONE_PEAK = 7.5  # a slice's highest bin over its mean: noise gives 4, and echoes up to 6


def binned(values: Floats, count: int) -> Floats:
    return np.array([part.mean(dtype=float) for part in np.array_split(values, count)]) + 1e-30


def power_change(powers: Floats) -> tuple[float, float]:
    """Chi-square scores: that the power changes, and that it does so in steps and not smoothly."""
    levels = np.log(binned(powers, _BINS))
    levels = (levels - levels.mean()) * math.sqrt(len(powers) / _BINS)
    sums, edges = np.append(0, np.cumsum(levels)), np.triu_indices(_BINS, 1)
    inside = edges[1] - edges[0]
    stepped = np.max((sums[edges[1]] - sums[edges[0]]) ** 2 * _BINS / (inside * (_BINS - inside)))
    cosines = np.cos(np.outer(np.arange(_SMOOTH_TERMS) + 1, np.arange(_BINS) + 0.5) * np.pi / _BINS)
    smooth = np.sum((cosines @ levels) ** 2) * 2 / _BINS
    return float(max(stepped, smooth)), float(stepped - smooth)


def has_echo(symbols: Complexes) -> bool:
    """Sent symbols are unrelated to their neighbours, so this needs no pilots."""
    likeness = max(abs(np.vdot(symbols[lag:], symbols[:-lag])) for lag in range(1, REACH + 1))
    return bool(likeness / len(symbols) > max(0.1, 4 / len(symbols) ** 0.5) * mean_power(symbols))


def has_second_preamble(samples: Complexes, chirp: Complexes) -> bool:
    """``samples`` are a lock's."""
    later = samples[MARGIN + 4 * REACH :]
    peak = max(power(np.correlate(later[half::2], chirp)).max() for half in (0, 1))
    return bool(peak > _PREAMBLE_SCORE * len(chirp) * mean_power(later))


def has_tone(symbols: Complexes) -> bool:
    """One that sweeps too fast to be taken out."""
    cells = power(np.fft.fft(symbols[: len(symbols) // _SLICE * _SLICE].reshape(-1, _SLICE)))
    return bool(np.mean(cells.max(axis=1) / (cells.mean(axis=1) + 1e-30)) > _TONE_PEAK)
