# SPDX-License-Identifier: GPL-3.0-or-later
"""The one model of the channel: a few paths, each with a gain that changes with time.

A fade, a moving echo, a settling oscillator and a slip of a few samples are all cases of it. The
gains come from a reference, which is each symbol's expected value: a pilot, the decoder's guess,
or zero. Nothing here is a loop that could lose lock.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._support.arrays import Complexes, Floats
from ..._support.vectors import power
from ..burst import ROLL_OFF, BurstFormat
from .timing import sampled

REACH = 10  # the symbols by which a path may be early or late
MARGIN = 2 * REACH + 4  # the samples that are needed on each side of the burst
_LAGS = np.arange(-MARGIN, MARGIN + 1) / 2
_DELAYS = np.arange(-8 * REACH, 8 * REACH + 1) / 8
# The matrix that interpolates from the one to the other.
_TO_DELAYS = np.array([sampled(row, 2 * _DELAYS + MARGIN).real for row in np.eye(len(_LAGS))]).T
_BIN_SYMBOLS = 16
_MAX_PATHS = 7
_LEAST_NEW_SHARE = 0.02  # of a path's pulse, which the paths found so far must leave unexplained
# Log-likelihood ratios: of a path, and of one octave of a gain's changes over the whole burst.
_PATH_EVIDENCE, _OCTAVE_EVIDENCE = 8.0, 2.0
_LOCAL_RISE = 3.0  # an octave counts in one place where its power is this many times the noise


class Taps(NamedTuple):
    """The gains are those of orthonormal pulses, which ``mix`` makes from the paths' own."""

    delays: Floats  # of each path, in symbols
    mix: Floats  # [pulse, path]
    gains: Complexes  # [pulse, bin]
    doubt: Floats  # the variance of their error, summed, in each bin
    times: Floats  # the middle of each bin, in symbols
    noise: float  # on the strongest pulse: all that the reference does not explain, at a trust of 1

    @property
    def strength(self) -> Floats:
        """The signal's power in each bin."""
        total: Floats = power(self.gains).sum(axis=0)
        return total


def raised_cosine(times: Floats) -> Floats:
    """The pulse after the matched filter. This form of it has no singular points."""
    sides = np.sinc(ROLL_OFF * times + 0.5) + np.sinc(ROLL_OFF * times - 0.5)
    return np.sinc(times) * sides * (np.pi / 4)


def estimate_taps(
    samples: Complexes, layout: BurstFormat, reference: Complexes, trust: Floats
) -> Taps:
    """``samples`` are 2 a symbol, from MARGIN early. ``trust`` weighs each symbol."""
    seen, energy, times = _correlations(samples, layout, reference, trust)
    delays, mix = _paths(seen, energy)
    sums = mix @ _TO_DELAYS[np.searchsorted(_DELAYS, delays)] @ seen
    noises = _noise_of(sums, energy)
    gains, doubt = _smoothed(sums, energy, noises)
    return Taps(delays, mix, gains, doubt, times, float(noises[0]))


def _correlations(
    samples: Complexes, layout: BurstFormat, reference: Complexes, trust: Floats
) -> tuple[Complexes, Floats, Floats]:
    """The match with the reference at each lag in each bin, and each bin's energy and middle."""
    spacing = layout.pilot_spacing
    size = spacing * max(round(_BIN_SYMBOLS / spacing), 1)
    lead = int(size // 2 - layout.pilot_places[0]) % size  # puts a pilot in the middle
    count = -(-(lead + layout.symbols) // size)
    # Half of the trust goes on the samples, or a click beside a pilot would pass for its echo.
    roots = np.sqrt(trust).astype(np.float32)
    samples = samples * np.pad(np.repeat(roots, 2), MARGIN, "edge")
    values = np.zeros(count * size, np.complex64)
    values[lead : lead + layout.symbols] = reference.conj() * roots
    energy = np.zeros(count * size)
    energy[lead : lead + layout.symbols] = power(reference) * trust
    padded = np.pad(samples, (2 * lead, 2 * (len(values) - lead - layout.symbols)))
    windows = sliding_window_view(padded, len(_LAGS))[::2][: len(values)]
    seen = np.einsum("bsl,bs->lb", windows.reshape(count, size, -1), values.reshape(count, size))
    energy = energy.reshape(count, size).sum(axis=1) + 1e-6
    # Over part of a chirp, a path looks like its neighbours with a turning phase.
    chirp = slice(-(-(lead + len(layout.preamble)) // size))
    seen[:, chirp] = seen[:, chirp].sum(axis=1)[:, None] * (energy[chirp] / energy[chirp].sum())
    return seen, energy, size * np.arange(count) + (size - 1) / 2 - lead


def _noise_of(sums: Complexes, energy: Floats) -> Floats:
    """For each row, from the steps between neighbouring bins, which a gain hardly makes."""
    means, used = sums / energy, np.minimum(energy[1:], energy[:-1]) > 0.05 * np.median(energy)
    steps = (power(np.diff(means)) / (1 / energy[1:] + 1 / energy[:-1]))[:, used]
    steps = steps[:, (steps > 1e-6 * steps.mean()).any(axis=0)]  # the preamble's bins are alike
    rough = np.median(steps, axis=1, keepdims=True) / np.log(2) if steps.size else np.zeros((1, 1))
    # The mean is more precise than the median, once the steps of the gain are cut down.
    noises: Floats = (
        np.minimum(steps, 4 * rough).sum(axis=1) / (0.98 * steps.shape[1] + 1e-9) + 1e-20
    )
    return noises


def _paths(seen: Complexes, energy: Floats) -> tuple[Floats, Floats]:
    """Matching pursuit: each new path is the one that best explains what the others leave."""
    noise = float(np.median(_noise_of(seen[::8], energy)))
    # A path may keep its phase throughout, or only for a while.
    sizes = [size for size in 4 ** np.arange(1, 8) if size < 4 * len(energy)]
    starts = [np.arange(0, len(energy), size) for size in sizes]
    blocks = [np.add.reduceat(seen, at, 1) / np.sqrt(np.add.reduceat(energy, at)) for at in starts]
    left = (_TO_DELAYS @ np.hstack(blocks)).astype(np.complex64)
    counts = np.array([len(at) for at in starts])
    new_share, pulses = np.ones(len(_DELAYS)), np.zeros((0, len(_DELAYS)))
    chosen: list[int] = []
    while len(chosen) < _MAX_PATHS:
        ratios = np.add.reduceat(power(left), np.cumsum(counts) - counts, axis=1) / (counts * noise)
        ratios = np.maximum(ratios / np.maximum(new_share, _LEAST_NEW_SHARE)[:, None], 1)
        evidence = (counts * (ratios - 1 - np.log(ratios))).max(axis=1)
        best = int(evidence.argmax()) if evidence.any() else len(_DELAYS) // 2
        if not chosen and abs(_DELAYS[best]) < 0.3:
            best = len(_DELAYS) // 2  # the timing is finer than these steps
        elif chosen and (evidence[best] < _PATH_EVIDENCE or new_share[best] < _LEAST_NEW_SHARE):
            break
        scale = new_share[best] ** -0.5
        pulse = (raised_cosine(_DELAYS - _DELAYS[best]) - pulses[:, best] @ pulses) * scale
        left -= np.outer((pulse * scale).astype(np.float32), left[best])
        new_share, pulses = new_share - pulse**2, np.vstack([pulses, pulse])
        chosen.append(best)
    return _DELAYS[chosen], np.linalg.inv(pulses[:, chosen].T)


@lru_cache(maxsize=32)
def _smoothers(bins: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Gaussians an octave apart, the last of them flat: their widths in bins, and the spectra of
    each, of its square, and of its product with the next."""
    widths = np.append(0.7 * 2.0 ** np.arange(np.log2(bins / 1.4)), np.inf)
    size = fft.next_fast_len(2 * bins)
    # The small constant carries an estimate across a long gap.
    kernels = np.exp(-0.5 * (fft.fftfreq(size, 1 / size) / widths[:, None]) ** 2) + 1e-7
    return widths, *(fft.fft(k).real for k in (kernels, kernels**2, kernels[:-1] * kernels[1:]))


def _smoothed(sums: Complexes, energy: Floats, noises: Floats) -> tuple[Complexes, Floats]:
    """Each gain is its mean, plus each octave of its changes that stands over the noise."""
    bins = len(energy)
    widths, smoothers, squares, products = _smoothers(bins)

    def filtered(values: Complexes | Floats, spectra: Floats) -> Complexes:
        return fft.ifft(fft.fft(values, spectra.shape[-1]) * spectra)[..., :bins]

    totals = filtered(energy, smoothers).real
    means = filtered(sums[:, None], smoothers) / totals
    variances = filtered(energy, squares).real / totals**2
    shared = filtered(energy, products).real / (totals[:-1] * totals[1:])
    octaves = means[:, :-1] - means[:, 1:]
    chance = np.maximum(variances[:-1] + variances[1:] - 2 * shared, 1e-3 * variances[:-1])
    ratios = power(octaves) / (noises[:, None, None] * chance)

    # A geometric mean, so that a step in one place lets no noise through in the others.
    overall = np.exp(np.log(ratios + 1e-3).mean(axis=2) + np.euler_gamma)
    evidence = (bins / (6 * widths[:-1]) + 0.5) * (overall - 1 - np.log(overall))
    overall = np.where(evidence > _OCTAVE_EVIDENCE, overall, 1)
    local = filtered(ratios, smoothers[1:]).real / filtered(np.ones(bins), smoothers[1:]).real
    kept = 1 - 1 / np.maximum(np.maximum(overall[..., None], local / _LOCAL_RISE), 1)
    # Neighbouring octaves overlap, so a slower one counts no less than a faster.
    kept = np.maximum.accumulate(kept, axis=1)
    steps = -np.diff(variances, axis=0).clip(max=0)
    doubt = noises @ ((kept * steps).sum(axis=1) + variances[-1])
    return (means[:, -1] + (kept * octaves).sum(axis=1)).astype(np.complex64), doubt
