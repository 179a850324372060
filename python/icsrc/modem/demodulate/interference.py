# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes other people's signals out of the matched filter's output.

What is narrow in frequency is removed here. What is short in time cannot be, so it is only
turned down for the searches, and the decoder is told through its weights.
"""

from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Legendre
from numpy.typing import NDArray
from scipy import fft

from ..._support.arrays import Complexes, Flags, Floats
from ..._support.vectors import mean_power, median, phasors, power

GROUP = 16  # samples whose power is taken together

# A bin of a flat spectrum passes this many times the mean once in e^16 tries.
_PEAK_OVER_MEAN = 16.0
_BAND_BINS, _BAND_OVER_MEDIAN = 32, 3.0
_MAX_TONES, _TONE_BLOCK, _TONE_TERMS = 4, 32, 8

_SLICE = 256
_WINDOW = np.hanning(_SLICE + 1)[:-1].astype(np.float32)
_REBUILD = _WINDOW / (_WINDOW**2 + np.roll(_WINDOW, _SLICE // 2) ** 2)
_IN_BAND = np.r_[0 : _SLICE // 5, -_SLICE // 5 : 0]
# Over the mean power: a cell that is interference by itself, a patch of cells that is, and a
# cell near either that goes with them.
_CELL, _PATCH, _FRINGE = 13.0, 4.0, 2.0
_LOUD = 2.0  # a group's power over the median
CLEANING_LIMITS = _CELL, _PATCH, _FRINGE, _LOUD  # for the kernel


def has_peaks(spectra: Complexes) -> Flags:
    """Whether each of the filter's output spectra has a bin that stands out. DC may be strong."""
    powers = power(spectra)
    powers[..., 0] *= 1e-6
    # Half of the bins are in the signal's band.
    stands_out: Flags = powers.max(axis=-1) > 2 * _PEAK_OVER_MEAN * powers.mean(axis=-1)
    return stands_out


def is_coloured(spectrum: Complexes) -> bool:
    """The same for a long spectrum, in which a weak bump can be seen too."""
    bands = group_powers(spectrum, _BAND_BINS)
    side = len(bands) // 5
    usual = median(np.concatenate([bands[:side], bands[-side:]]))[0]
    return bool(bands.max() > _BAND_OVER_MEDIAN * usual or has_peaks(spectrum))


def group_powers(samples: Complexes, size: int = GROUP) -> Floats:
    """The mean power of each whole group along the last axis."""
    whole = np.ascontiguousarray(samples[..., : samples.shape[-1] // size * size])  # for NumPy 1.21
    parts = whole.view(np.float32).reshape(*samples.shape[:-1], -1, 2 * size)
    powers: Floats = np.einsum("...i,...i->...", parts, parts) / np.float32(size)
    return powers


def without_tones(output: Complexes) -> Complexes:
    """Subtract carriers that last throughout, which costs the signal next to nothing."""
    size = len(output)
    times, allowed = np.arange(size), np.ones(size, bool)
    starts = times[::_TONE_BLOCK]
    middles = starts[:-1] + (_TONE_BLOCK - 1) / 2
    for _ in range(_MAX_TONES):
        powers = power(fft.fft(output, 2 * size)) * np.repeat(allowed, 2)
        peak = int(powers.argmax())
        if not powers[peak] > 2 * _PEAK_OVER_MEAN * powers.mean():
            break
        carrier = phasors(np.pi / size * (peak * times % (2 * size)))
        means = np.add.reduceat(output * carrier.conj(), starts)[:-1] / _TONE_BLOCK
        slow = Legendre.fit(middles, means, _TONE_TERMS)(middles)
        rest = output - np.interp(times, middles, slow).astype(np.complex64) * carrier
        # Subtracting the mean of a keyed carrier would put a tone into its pauses.
        if mean_power(means - slow) < 0.02 * mean_power(slow) + 4 * mean_power(rest) / _TONE_BLOCK:
            output = rest
        else:
            allowed[(peak // 2 + np.arange(-size // 100, size // 100)) % size] = False
    return output


def excised(output: Complexes) -> tuple[Complexes, float]:
    """Turn down the cells of a short-time spectrum that stand out, along the last axis.

    Also returns the share of the signal's band that was lost.
    """
    hop, length = _SLICE // 2, output.shape[-1]
    padded = np.zeros((*output.shape[:-1], (-(-length // hop) + 2) * hop), np.complex64)
    padded[..., hop : hop + length] = output
    slices = sliding_window_view(padded, _SLICE, axis=-1)[..., ::hop, :]
    cells = fft.fft(slices * _WINDOW, overwrite_x=True)
    powers = power(cells)
    usual = median(powers[..., _IN_BAND]) * np.float32(1 / np.log(2))
    # One slice's median is rough, so it counts only where it is clearly above that of all.
    overall = median(usual[..., 0])[..., None]
    ratios = powers / (np.maximum(usual / np.float32(1.5), overall) + np.float32(1e-20))
    near = _spread(_spread(ratios, -1, 1), -2, 1) / np.float32(9)
    seeds = (ratios > _CELL) | (_spread(near, -1, 2) > 5 * _PATCH)
    if not seeds.any():
        return output, 0.0
    hit = _spread(_spread(seeds, -1, 3), -2, 1) & (np.maximum(ratios, near) > _FRINGE)
    gains = np.where(hit, 1 / np.maximum(np.maximum(ratios, near), 1), np.float32(1))
    pieces = fft.ifft(cells * gains, overwrite_x=True) * _REBUILD
    rebuilt = (pieces[..., :-1, hop:] + pieces[..., 1:, :hop]).reshape(*output.shape[:-1], -1)
    return rebuilt[..., :length], 1 - float(gains[..., _IN_BAND].mean())


def _spread(values: NDArray[Any], axis: int, reach: int) -> NDArray[Any]:
    """The sum, or for flags the union, over the neighbours along an axis."""
    return reduce(np.add, (np.roll(values, step, axis) for step in range(-reach, reach + 1)))


def quietened(output: Complexes, order: float = 1.0) -> Complexes:
    """Turn loud stretches down, so that they cannot outvote the others in a correlation.

    An order of 1 weighs each by the inverse of its power, and 0.5 only levels them.
    """
    powers = group_powers(output)
    limit = _LOUD * median(powers) + np.float32(1e-20)
    gains = np.repeat((limit / np.maximum(powers, limit)) ** np.float32(order), GROUP, axis=-1)
    quiet = np.zeros_like(output)
    quiet[..., : gains.shape[-1]] = output[..., : gains.shape[-1]] * gains
    return quiet
