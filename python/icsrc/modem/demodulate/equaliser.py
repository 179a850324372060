# SPDX-License-Identifier: GPL-3.0-or-later
"""Gathers the paths, and undoes their echoes with the least mean square error."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._support.arrays import Complexes, Floats
from ..._support.vectors import mean_power, phasors, power
from .taps import MARGIN, Taps, raised_cosine

_SIZE, _HOP = 96, 32  # symbols: each block's filter, and the part of it that is used
_LEAD = (_SIZE - _HOP) // 2


def equalise(
    samples: Complexes, taps: Taps, reference: Complexes, noise: Floats
) -> tuple[Complexes, Floats]:
    """Each symbol at unit gain, and its SNR. ``noise`` is each one's variance, which may be inf.

    What the reference explains is taken away first, so good guesses cancel their own echoes.
    """
    count = len(reference)
    gains = np.array([np.interp(np.arange(count), taps.times, g) for g in taps.gains], np.complex64)
    snrs = (power(gains).sum(axis=0) / noise + 1e-12).astype(np.float32)
    paths = taps.mix.T.astype(np.float32) @ gains
    left = _unexplained(samples, taps.delays, paths, reference * np.isfinite(noise))
    gathered = np.einsum("pn,pn->n", paths.conj(), left) / (noise * np.sqrt(snrs)).astype(
        np.float32
    )
    if len(paths) == 1:
        return reference + gathered / np.sqrt(snrs), snrs

    starts = np.arange(0, count, _HOP)
    shapes = _spectrum_shapes(taps.delays, paths[:, np.minimum(starts + _HOP // 2, count - 1)])
    block_snrs = np.maximum.reduceat(snrs, starts)
    unknown = max(1 - mean_power(reference), 0.02)
    filters = 1 / (unknown * block_snrs[:, None] * shapes + 1)
    passed = (filters * shapes).mean(axis=1)
    blocks = sliding_window_view(np.pad(gathered, (_LEAD, _SIZE)), _SIZE)[:count:_HOP]
    output = fft.ifft(fft.fft(blocks) * (filters / passed[:, None]))[:, _LEAD : _LEAD + _HOP]
    efficiency = np.repeat(passed / filters.mean(axis=1), _HOP)[:count]
    return reference + output.ravel()[:count] / np.sqrt(snrs), snrs * efficiency


def _unexplained(
    samples: Complexes, delays: Floats, paths: Complexes, reference: Complexes
) -> Complexes:
    """What arrives by each path for each symbol, less the reference's part in it."""
    count, size = len(reference), fft.next_fast_len(len(samples) // 2 + 2 * MARGIN)
    if not delays.any():
        return samples[MARGIN::2][:count] - paths * reference
    frequencies = fft.fftfreq(2 * size, 0.5)
    shifts = phasors(2 * np.pi * ((delays[:, None] + MARGIN / 2) * frequencies))
    times = fft.fftfreq(2 * size, 1 / size)
    near = np.abs(times) < MARGIN
    pulse = np.zeros(2 * size, np.float32)
    pulse[near] = raised_cosine(times[near])
    sent = np.tile(fft.fft(paths * reference, size), 2)
    rest = fft.fft(samples, 2 * size) - np.einsum("pf,pf->f", sent, shifts.conj()) * fft.fft(pulse)
    left: Complexes = fft.ifft((rest * shifts).reshape(-1, 2, size).sum(axis=1))[:, :count]
    return left * np.float32(0.5)


def _spectrum_shapes(delays: Floats, paths: Complexes) -> Floats:
    """For each block, the gathered signal's gain at each frequency, with a mean of 1."""
    lags = fft.fftfreq(_SIZE, 1 / _SIZE)
    pairs = fft.fft(raised_cosine(lags + (delays[:, None] - delays)[..., None]))
    products = (paths.conj()[:, None] * paths).reshape(len(delays) ** 2, -1)
    shapes = np.maximum((products.T @ pairs.reshape(-1, _SIZE)).real, 0) + 1e-20
    return (shapes / shapes.mean(axis=1, keepdims=True)).astype(np.float32)
