# SPDX-License-Identifier: GPL-3.0-or-later
"""Undoes mild echoes, and scales the symbols to unit signal power."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._support.arrays import Complexes, Floats
from ..._support.vectors import mean_power
from ..burst import BurstFormat

# The channel's taps, in symbols around the strongest path.
_EARLY, _LATE = 6, 8
# A tap counts if its power is this many times its estimate's variance; a far one needs more.
_SIGNIFICANT = np.where(np.abs(np.arange(-_EARLY, _LATE + 1) - 0.5) < 4, 4.5, 7.0)
_FILTER_REACH = 14
_GRID = 64
_LEAST_SYMBOLS = 32


def _channel(symbols: Complexes, reference: Complexes) -> Complexes:
    places = np.flatnonzero(reference)
    weights = reference[places].conj() / (mean_power(reference[places]) * len(places))
    main = np.sum(symbols[places] * weights)
    rest = np.pad(symbols - np.complex64(main) * reference, (_EARLY, _LATE))
    taps: Complexes = np.einsum(
        "kt,k->t", sliding_window_view(rest, _EARLY + _LATE + 1)[places], weights
    )
    # Taps that may be noise are dropped, so a clean channel pays nothing for the equaliser.
    doubt = mean_power(rest) * mean_power(weights) * len(places)
    strength = np.abs(taps) ** 2 / doubt + 1e-20
    taps *= np.where(strength > _SIGNIFICANT, 1 - 1.5 / strength, 0)
    taps[_EARLY] = main
    return taps


def echo_share(symbols: Complexes, reference: Complexes) -> float:
    """The power of the echoes over that of the strongest path."""
    powers = np.abs(_channel(symbols, reference)) ** 2
    return float(powers.sum() / (powers[_EARLY] + 1e-20)) - 1


def equalise(symbols: Complexes, reference: Complexes) -> Complexes:
    """Cancel the echoes of the reference, and filter the rest for the least mean square error."""
    taps = _channel(symbols, reference)
    if np.count_nonzero(taps) <= 1:
        return symbols
    total = mean_power(symbols)
    noise = max(total - float(np.sum(np.abs(taps) ** 2)), 0.003 * total)
    unknown = max(1 - mean_power(reference), 0.05)
    response = np.fft.fft(np.roll(np.pad(taps, (0, _GRID - len(taps))), -_EARLY))
    inverse = response.conj() / (unknown * np.abs(response) ** 2 + noise)
    weights = np.roll(np.fft.ifft(inverse / np.mean(inverse * response)), _FILTER_REACH)
    rest = symbols - np.convolve(reference, taps.astype(np.complex64))[_EARLY:-_LATE]
    filtered = np.convolve(rest, weights[: 2 * _FILTER_REACH + 1].astype(np.complex64), "same")
    return reference + filtered


def normalise(symbols: Complexes, layout: BurstFormat, weights: Floats | None = None) -> Complexes:
    """Scale by two estimates of the signal's power, each weighted by its precision.

    One is the pilots' correlation; the other is the data's power less the noise on the pilots.
    """
    known, heard = layout.known[layout.known_places], symbols[layout.known_places]
    data, pilots = symbols[layout.data_places], len(known)
    if weights is not None:
        # Only symbols with the usual noise can be compared.
        usual = weights > 0.99 * weights.max()
        data, usual = data[usual[layout.data_places]], usual[layout.known_places]
        known, heard, pilots = known[usual], heard[usual], np.count_nonzero(usual)
        if min(pilots, len(data)) < _LEAST_SYMBOLS:
            return symbols
    gain = np.mean(heard * known.conj())
    direct, noise = abs(gain) ** 2, mean_power(heard - gain * known)
    total = mean_power(data)
    direct_doubt = 2 * direct * noise / pilots
    indirect_doubt = noise**2 / pilots + 2 * total**2 / len(data)
    share = direct_doubt / (direct_doubt + indirect_doubt)
    # Noise that keeps time with the pilots, as a power supply's may, misleads the second.
    if (total - noise - direct) ** 2 > 16 * (direct_doubt + indirect_doubt):
        share = 0
    signal = max(direct + share * (total - noise - direct), 1e-4 * total)
    return symbols * np.float32(signal**-0.5)
