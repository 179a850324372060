# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the places in a spectrogram where a band is raised above what lies on both sides of it.

A burst's spectrum is flat, and at half of its height it is as wide as the symbol rate.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, signal

from ..._support.arrays import Complexes, Floats
from ..._support.vectors import power

# Each size of transform looks for the widths that take this many of its bins.
_SIZES = (64, 256, 1024, 4096, 16_384)
_NARROWEST, _WIDEST = 7, 44
# The transforms that a row averages. Few keep a short burst whole, and many show a faint one.
_DEPTHS = (32, 128, 512)
_RISE = 5.2  # in deviations of a bin of noise, which alone reaches it a few times in 10^6 samples


class Plateau(NamedTuple):
    """Times are in samples, and frequencies in cycles a sample."""

    start: int
    end: int
    centre: float
    width: float
    depth: int
    rise: float  # the logarithm of its height over its surroundings


def find_plateaus(samples: Complexes, first: int) -> list[Plateau]:
    """The clearest come first. ``first`` is the number of the first sample."""
    found: list[Plateau] = []
    for size in _SIZES:
        frames = samples[: len(samples) // size * size].reshape(-1, size)
        if len(frames) < _DEPTHS[0] // 2:
            break
        window = np.hanning(size + 1)[:-1].astype(np.float32)
        rows, summed = power(fft.fft(frames * window, overwrite_x=True)), 1
        for depth in _DEPTHS:
            if len(rows) > 1:
                rows, summed = _summed(rows, depth // summed), depth
                found += _joined(_in_rows(rows, min(depth, len(frames)), first))
    return sorted(found, key=_evidence, reverse=True)


def _evidence(plateau: Plateau) -> float:
    return min(plateau.rise, 1) ** 2 * (plateau.end - plateau.start) * plateau.width


def _summed(rows: Floats, count: int) -> Floats:
    """The last sum overlaps the one before it, so that it is no noisier."""
    whole = len(rows) // count * count
    sums = rows[:whole].reshape(-1, count, rows.shape[1]).sum(axis=1)
    return sums if whole == len(rows) else np.vstack([sums, rows[-count:].sum(axis=0)])


def _in_rows(rows: Floats, depth: int, first: int) -> Iterator[Plateau]:
    size = rows.shape[1]
    # The opening takes away what is too narrow, such as a tone that stands on a plateau.
    rows = ndimage.grey_opening(rows, size=(1, _NARROWEST), mode="wrap")
    least = math.exp(_RISE / math.sqrt(depth))
    for number in np.flatnonzero(rows.max(axis=1) > least * rows.min(axis=1)):
        lowest = int(rows[number].argmin())  # the band goes round, so it is cut open there
        row = np.concatenate([rows[number, lowest:], rows[number, : lowest + 1]])
        peaks, facts = signal.find_peaks(row, width=(_NARROWEST, _WIDEST))
        floors = np.maximum(row[peaks] - facts["prominences"], 1e-9 * row[peaks])
        for index in np.flatnonzero(row[peaks] > least * floors):
            low, high = facts["left_ips"][index], facts["right_ips"][index]
            start = first + int(number) * depth * size
            centre = (((low + high) / 2 + lowest) / size + 0.5) % 1 - 0.5
            rise = math.log(row[peaks[index]] / floors[index])
            yield Plateau(start, start + depth * size, centre, (high - low) / size, depth, rise)


def _joined(pieces: Iterator[Plateau]) -> Iterator[Plateau]:
    """Pieces that follow one another in one band become one, with the median of their figures."""
    runs: list[list[Plateau]] = []
    growing: list[list[Plateau]] = []
    for piece in pieces:
        gap = piece.end - piece.start
        growing = [run for run in growing if run[-1].end + gap >= piece.start]
        for run in growing:
            if abs((run[-1].centre - piece.centre + 0.5) % 1 - 0.5) < 0.4 * piece.width:
                run.append(piece)
                break
        else:
            growing.append([piece])
            runs.append(growing[-1])
    for run in runs:
        typical = sorted(run, key=lambda piece: piece.width)[len(run) // 2]
        yield typical._replace(start=run[0].start, end=run[-1].end)
