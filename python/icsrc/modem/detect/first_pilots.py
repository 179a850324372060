# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells a peak's time from its frequency by the first pilots, and so confirms a burst."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._support.arrays import Complexes
from ..._support.vectors import mean_power, median, parts_of, power
from ..burst import PULSE_REACH, BurstFormat
from ..demodulate.interference import excised, quietened
from .matched_filter import MatchedFilter

# On noise, the pilots' score passes this once in e^PILOT_SCORE tries, of which there are thousands.
PILOT_SCORE = 19.0
CLEAR_DC = 6.0  # its power over what chance gives


class Head(NamedTuple):
    lag: int  # the half symbols from the chirp's peak to the burst's start
    frequency: float
    layout: BurstFormat | None  # None if the burst names an unknown code
    score: float


def head_pilots(layout: BurstFormat) -> int:
    """Few enough that clock and frequency hold across them, and that they are in hand before the
    burst ends, wherever its peak was."""
    window = len(layout.preamble)
    if layout.is_named:  # the name has given the frequency about as finely as these can
        return min(2 * layout.head // layout.pilot_spacing, len(layout.pilot_places))
    return min(window, len(layout.pilot_places) - window // (4 * layout.pilot_spacing))


def coherent_stretch(layout: BurstFormat) -> int:
    """The known symbols across which the phase holds, once the first pilots have been searched."""
    return min(layout.head // 4, 48)


class HeadSearch:
    """Takes the ``symbols`` symbols that start ``margin`` before a peak, and ``count`` pilots."""

    def __init__(self, layout: BurstFormat, reach: int, native: bool, count: int = 0) -> None:
        window, pilots = len(layout.preamble), layout.pilot_places[: count or head_pilots(layout)]
        self.margin, self._layout = reach + PULSE_REACH, layout
        # A late peak means an early burst, so the search can do without its last samples.
        self.symbols = (
            int(pilots[-1]) + self.margin + min(self.margin, layout.symbols - int(pilots[-1]))
        )
        length = fft.next_fast_len(int(pilots[-1]) + 2 * self.margin, real=True)
        self._filter, self._spacing = MatchedFilter(layout, length), layout.pilot_spacing
        self._first, self._sps = (self.margin + int(pilots[0])) * layout.sps, layout.sps
        self._lags = np.arange(-2 * reach, 2 * reach + 1)
        self._indices = 2 * (self.margin + pilots) + self._lags[:, None]
        self._pilots = layout.known[pilots].conj()
        # A burst that is really `lag` half symbols after the chirp's peak has this frequency.
        self._bins = fft.next_fast_len(2 * len(pilots))
        per_symbol = self._bins * layout.pilot_spacing / window
        slack = math.ceil(1.5 * per_symbol)
        centres = np.rint(self._lags / 2 * per_symbol).astype(int)
        self._tried = centres[:, None] + np.arange(-slack, slack + 1)
        self._cells = self._tried % self._bins + self._bins * np.arange(len(centres))[:, None]
        self._kernel = None
        if native:
            from ..._kernel import HeadScan

            shapes = layout.sps, self._filter.response, parts_of(layout.known[pilots])
            places = int(self._indices[0, 0]), 2 * self._spacing
            self._kernel = HeadScan(*shapes, *places, centres.tolist(), self._bins, slack)

    def find(
        self, samples: Complexes, lane: float, least: float = PILOT_SCORE, cleans: bool = True
    ) -> Head | None:
        for clean in (False, True) if cleans else (False,):
            row, bin_, score = self._scan(samples, lane, clean)
            if score >= least:
                frequency = bin_ / (self._bins * self._spacing) + self._filter.nearest(lane)
                return Head(int(self._lags[row]), frequency, self._layout, score)
        return None

    def _scan(self, samples: Complexes, lane: float, clean: bool) -> tuple[int, int, float]:
        """The best lag's row, frequency bin and score; with ``clean``, without interference."""
        if self._kernel and not clean:
            row, bin_, score = self._kernel.scan(parts_of(samples), self._filter.bin_of(lane))
            return row, bin_, score
        spectrum = self._filter.transform(levelled(samples, self._first, self._sps))
        output = self._filter.output(spectrum, lane)
        rows = (quietened(excised(output)[0]) if clean else output)[self._indices] * self._pilots
        energies = power(rows).sum(axis=1, keepdims=True) + np.float32(1e-20)
        scores = power(fft.fft(rows, self._bins).take(self._cells)) / energies
        row, column = divmod(int(scores.argmax()), scores.shape[1])
        return row, int(self._tried[row, column]), float(scores[row, column])


def levelled(samples: Complexes, edge: int, sps: int) -> Complexes:
    """A copy without DC, near unit power, and with zeros for what would drown the rest in rounding.

    The first and last ``edge`` samples may be another burst's, and are not measured.
    """
    inner = slice(min(edge, len(samples) // 4), -min(edge, len(samples) // 4))
    some = samples[inner][:: max(len(samples) // 500, 1) | 1]
    centre = np.complex64(complex(median(some.real)[0], median(some.imag)[0]))
    sizes = np.abs(some - centre)
    usual = np.partition(sizes, 3 * len(sizes) // 4)[3 * len(sizes) // 4] or sizes.max() or 1.0
    with np.errstate(over="ignore", invalid="ignore"):
        level = (samples - centre) * np.float32(1 / max(usual, 1e-30))
    parts = level.view(np.float32)
    if not -1e3 < parts.min() <= parts.max() < 1e3:
        level[~(np.abs(parts) < 1e3).reshape(-1, 2).all(axis=1)] = 0
    # Less DC than chance gives is the signal's own, and taking it away would add noise.
    mean, middle = level[inner].mean(), centre / max(usual, 1e-30)
    is_dc = abs(mean + middle) ** 2 * len(level[inner]) > CLEAR_DC * sps * mean_power(level[inner])
    level -= mean if is_dc else -np.complex64(middle)
    return level
