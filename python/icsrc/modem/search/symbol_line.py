# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a signal's symbol rate, given roughly where its band is.

The two slopes of the spectrum carry the same symbols, exactly one symbol rate apart. So the
product of the one and the conjugate of the other has a spectral line at that rate.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._support.arrays import Complexes
from ..._support.vectors import moving_mean, power

# Where a slope may be, from the band's centre, and how much is taken of it: both in band widths.
_SLOPES = np.array([0.3, 0.4, 0.5, 0.6, 0.7])
_SLOPE_WIDTH = 0.4
_LEAST_BINS = 32
_PADDING = 4
_OVER_NOISE = 3.0  # the score that is asked for, beyond the highest that noise is likely to give


class SymbolLine(NamedTuple):
    """In cycles a sample."""

    rate: float
    centre: float


def find_symbol_line(samples: Complexes, centre: float, width: float) -> SymbolLine | None:
    size = fft.next_fast_len(len(samples))
    count = round(_SLOPE_WIDTH * width * size)
    if count < _LEAST_BINS:
        return None
    places = centre + width * np.concatenate([-_SLOPES, _SLOPES])
    firsts = np.rint(places * size).astype(int) - count // 2
    band = fft.fft(samples, size).take(np.arange(firsts.min(), firsts.max() + count), mode="wrap")
    slopes = _whitened(band, count // 8)[firsts[:, None] - firsts.min() + np.arange(count)]
    slopes *= np.sqrt(np.hanning(count)).astype(np.float32)

    waves = fft.ifft(slopes, fft.next_fast_len(count))
    lower, upper = np.split(waves, 2)
    products = upper[:, None] * lower.conj()
    # Levelled, a click or a keyed carrier counts for no more than its time.
    products /= np.maximum(np.abs(products), 2 * np.abs(products).mean(axis=2)[..., None] + 1e-30)
    length = _PADDING * products.shape[2]
    scores = power(fft.fft(products, length)) / (power(products).sum(axis=2)[..., None] + 1e-30)
    high, low, peak = np.unravel_index(scores.argmax(), scores.shape)
    before, top, after = scores[high, low].take([peak - 1, peak, peak + 1], mode="wrap")
    # The taper puts more than the mean noise at the middle of the product's spectrum.
    if top < 1.4 * (np.log(scores.size / _PADDING) + _OVER_NOISE):
        return None
    place = (peak + (before - after) / (2 * (before - 2 * top + after)) + length / 2) % length
    high += len(_SLOPES)
    rate = (firsts[high] - firsts[low] + (place - length / 2) / _PADDING) / size
    return SymbolLine(float(rate), float(((places[high] + places[low]) / 2 + 0.5) % 1 - 0.5))


def _whitened(band: Complexes, smoothing: int) -> Complexes:
    """Tones are cut down to the level around them, and then all is brought to one level."""
    powers = power(band)
    usual = np.quantile(powers, 0.75) + np.float32(1e-30)
    band = band * np.sqrt(6 * usual / np.maximum(powers, 6 * usual))
    levels = np.maximum(moving_mean(power(band), max(smoothing, 16)), 0.05 * usual)
    whitened: Complexes = (band / np.sqrt(levels)).astype(np.complex64)
    return whitened
