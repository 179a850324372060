# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes other people's signals out of the matched filter's output.

What is narrow in frequency is removed here. What is short in time cannot be, so it is only
turned down for the searches, and the decoder is told through its weights.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft

from ..._support.arrays import Complexes, Flags, Floats
from ..._support.vectors import mean_power, median, phasors, power

GROUP = 16  # samples whose power is taken together

# A bin of a flat spectrum passes this many times the mean once in e^16 tries.
_PEAK_OVER_MEAN = 16.0
_BAND_BINS, _BAND_OVER_MEDIAN = 32, 3.0
_MAX_TONES, _TONE_BLOCK, _TONE_TERMS = 4, 32, 10

_SLICE = 256
_WINDOW = np.hanning(_SLICE + 1)[:-1].astype(np.float32)
_REBUILD = _WINDOW / (_WINDOW**2 + np.roll(_WINDOW, _SLICE // 2) ** 2)
_IN_BAND = np.r_[0 : _SLICE // 5, -_SLICE // 5 : 0]
# Over the mean power: a cell that is interference by itself, a patch of cells that is, and a
# cell near either that goes with them.
_CELL, _PATCH, _FRINGE = 13.0, 4.0, 2.0
_LOUD = 2.0  # a group's power over the median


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
    count = len(output) // _TONE_BLOCK
    size, fit = count * _TONE_BLOCK, _slow_fit(count)
    output, allowed = output.copy(), np.ones(len(output), np.float32)
    for _ in range(_MAX_TONES):
        powers = power(fft.fft(output)) * allowed
        peak = int(powers.argmax())
        if not powers[peak] > 2 * _PEAK_OVER_MEAN * powers.mean():
            break
        carrier = phasors(2 * np.pi / len(output) * (peak * np.arange(len(output)) % len(output)))
        means = (output * carrier.conj())[:size].reshape(count, -1).mean(axis=1)
        slow = np.einsum("ij,j->i", fit[0], np.einsum("ij,j->i", fit[1], means))
        # Subtracting the mean of a keyed carrier would put a tone into its pauses.
        if mean_power(means - slow) < 0.02 * mean_power(slow) + 4 * _floor(powers) / _TONE_BLOCK:
            centres = _TONE_BLOCK * np.arange(count) + (_TONE_BLOCK - 1) / 2
            output -= np.interp(np.arange(len(output)), centres, slow) * carrier
        else:
            allowed[
                np.arange(peak - len(output) // 100, peak + len(output) // 100) % len(output)
            ] = 0
    return output


def _floor(powers: Floats) -> float:
    """The power that white noise of the band's usual density would have in a sample."""
    side = len(powers) // 5
    return float(median(np.concatenate([powers[:side:4], powers[-side::4]]))[0]) / len(powers)


@lru_cache(maxsize=8)
def _slow_fit(count: int) -> tuple[Floats, Floats]:
    """The two factors of the least-squares fit of a polynomial to ``count`` values."""
    basis = np.polynomial.legendre.legvander(
        np.linspace(-1, 1, count), min(_TONE_TERMS, count // 3)
    )
    return basis, np.linalg.pinv(basis)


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
    total = values.copy()
    ours, theirs = np.moveaxis(total, axis, 0), np.moveaxis(values, axis, 0)
    for step in range(1, reach + 1):
        ours[step:] += theirs[:-step]
        ours[:-step] += theirs[step:]
        if axis == -1:  # frequency goes round
            ours[:step] += theirs[-step:]
            ours[-step:] += theirs[:step]
    return total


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
