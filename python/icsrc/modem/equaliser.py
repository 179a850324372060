# SPDX-License-Identifier: GPL-3.0-or-later
"""Undoes mild echoes, and scales the symbols to unit signal power."""

import numpy as np

from .burst import BurstFormat, Complexes

# The channel's taps, in symbols around the strongest path.
_EARLY, _LATE = 3, 4
# A tap counts if its power is this many times its estimate's variance.
_SIGNIFICANT = 4.5
_FILTER_REACH = 8
_GRID = 64


def _mean_power(values: Complexes) -> float:
    return float(np.mean(np.square(values.real) + np.square(values.imag))) + 1e-20


def _channel(symbols: Complexes, reference: Complexes) -> Complexes:
    places = np.flatnonzero(reference)
    weights = reference[places].conj() / (_mean_power(reference[places]) * len(places))
    main = np.sum(symbols[places] * weights)
    rest = np.pad(symbols - np.complex64(main) * reference, (_EARLY, _LATE))
    taps = np.array([np.sum(rest[places + lag] * weights) for lag in range(_EARLY + _LATE + 1)])
    # Taps that may be noise are dropped, so a clean channel pays nothing for the equaliser.
    doubt = _mean_power(rest) * _mean_power(weights) * len(places)
    strength = np.abs(taps) ** 2 / doubt + 1e-20
    taps *= np.where(strength > _SIGNIFICANT, 1 - 1.5 / strength, 0)
    taps[_EARLY] = main
    return taps


def equalise(symbols: Complexes, reference: Complexes) -> Complexes:
    """Cancel the echoes of the reference, and filter the rest for the least mean square error."""
    taps = _channel(symbols, reference)
    if np.count_nonzero(taps) <= 1:
        return symbols
    power = _mean_power(symbols)
    noise = max(power - float(np.sum(np.abs(taps) ** 2)), 0.003 * power)
    unknown = max(1 - _mean_power(reference), 0.05)
    response = np.fft.fft(np.roll(np.pad(taps, (0, _GRID - len(taps))), -_EARLY))
    inverse = response.conj() / (unknown * np.abs(response) ** 2 + noise)
    weights = np.roll(np.fft.ifft(inverse / np.mean(inverse * response)), _FILTER_REACH)
    rest = symbols - np.convolve(reference, taps.astype(np.complex64))[_EARLY:-_LATE]
    filtered = np.convolve(rest, weights[: 2 * _FILTER_REACH + 1].astype(np.complex64), "same")
    return reference + filtered


def normalise(symbols: Complexes, layout: BurstFormat) -> Complexes:
    """Scale by two estimates of the signal's power, each weighted by its precision.

    One is the pilots' correlation; the other is the data's power less the noise on the pilots.
    """
    known, heard = layout.known[layout.known_places], symbols[layout.known_places]
    gain = np.mean(heard * known.conj())
    direct, noise = abs(gain) ** 2, _mean_power(heard - gain * known)
    total = _mean_power(symbols[layout.data_places])
    direct_doubt = 2 * direct * noise / len(known)
    indirect_doubt = noise**2 / len(known) + 2 * total**2 / len(layout.data_places)
    share = direct_doubt / (direct_doubt + indirect_doubt)
    signal = max(direct + share * (total - noise - direct), 1e-4 * total)
    return symbols * np.float32(signal**-0.5)
