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
from scipy import fft, sparse

from ..._support.arrays import Complexes, Floats
from ..._support.vectors import power
from ..burst import ROLL_OFF, BurstFormat
from .timing import sampled

REACH = 10  # the symbols by which a path may be early or late
MARGIN = 2 * REACH + 4  # the samples that are needed on each side of the burst
_LAGS = np.arange(-MARGIN, MARGIN + 1) / 2
_DELAYS = np.arange(-8 * REACH, 8 * REACH + 1) / 8
# The matrix that interpolates from the one to the other.
_TO_DELAYS = np.array(
    [sampled(row, 2 * _DELAYS + MARGIN).real for row in np.eye(len(_LAGS))], "f4"
).T
_BIN_SYMBOLS = 16
_MAX_PATHS, _CLOSE_SYMBOLS = 7, 2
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
    mix = _mix_of(delays := _paths(seen, energy))
    sums = mix @ _TO_DELAYS[np.searchsorted(_DELAYS, delays)] @ seen
    noises = _noise_of(sums, energy)
    gains, doubt = _smoothed(sums, energy, noises)
    return Taps(delays, mix, gains, doubt, times)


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
    known = np.flatnonzero(reference)
    bins, weighted = (known + lead) // size, reference[known].conj() * roots[known]
    starts = np.searchsorted(bins, np.arange(count + 1))
    adder = sparse.csr_matrix((weighted, np.arange(len(known)), starts), (count, len(known)))
    seen = (adder @ sliding_window_view(samples, len(_LAGS))[2 * known]).T
    energy = np.bincount(bins, power(weighted), count) + 1e-6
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


def _paths(seen: Complexes, energy: Floats) -> Floats:
    """Matching pursuit: each new path is the one that best explains what the others leave."""
    noise = float(np.median(_noise_of(seen[::8], energy)))
    # A path may keep its phase throughout, or only for a while.
    sizes = [size for size in 4 ** np.arange(1, 8) if size < 4 * len(energy)]
    starts = [np.arange(0, len(energy), size) for size in sizes]
    blocks = [np.add.reduceat(seen, at, 1) / np.sqrt(np.add.reduceat(energy, at)) for at in starts]
    # One that a slip has made is there only at one end.
    for part in (
        slice(*ends) for n in len(energy) // np.array([2, 4, 8]) for ends in ((n,), (-n, None))
    ):
        blocks.append(seen[:, part].sum(axis=1, keepdims=True) / np.sqrt(energy[part].sum() + 1e-6))
    matches = _TO_DELAYS @ np.hstack(blocks).astype("c8", "C").view("f4")
    counts = np.array([block.shape[1] for block in blocks])

    def best_beside(chosen: list[int]) -> tuple[int, float]:
        pulses = _mix_of(_DELAYS[chosen]) @ raised_cosine(_DELAYS - _DELAYS[chosen, None])
        explained = (pulses.T @ _mix_of(_DELAYS[chosen])).astype("f4") @ matches[chosen]
        left = np.add.reduceat(np.square(matches - explained), 2 * (np.cumsum(counts) - counts), 1)
        new_share = 1 - np.square(pulses).sum(axis=0)[:, None]
        ratios = np.maximum(left / (counts * noise * np.maximum(new_share, _LEAST_NEW_SHARE)), 1)
        evidence = (counts * (ratios - 1 - np.log(ratios)) * (new_share > _LEAST_NEW_SHARE)).max(1)
        return int(evidence.argmax()), float(evidence.max())

    # The timing is finer than these steps, so a path near it is taken to be on it.
    first, evidence = best_beside([])
    chosen = [first if evidence and abs(_DELAYS[first]) > 0.3 else len(_DELAYS) // 2]
    while len(chosen) < _MAX_PATHS and (found := best_beside(chosen))[1] > _PATH_EVIDENCE:
        chosen.append(found[0])
    # A close neighbour draws a path toward it, so each is sought again beside the others.
    is_close = len(chosen) > 1 and np.diff(np.sort(_DELAYS[chosen])).min() < _CLOSE_SYMBOLS
    for at in [*range(len(chosen))] * 2 if is_close else ():
        again, evidence = best_beside(chosen[:at] + chosen[at + 1 :])
        chosen[at] = again if evidence else chosen[at]
    return _DELAYS[chosen]


def _mix_of(delays: Floats) -> Floats:
    return np.linalg.inv(np.linalg.cholesky(raised_cosine(delays[:, None] - delays)))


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
