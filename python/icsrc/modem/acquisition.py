# SPDX-License-Identifier: GPL-3.0-or-later
"""From a candidate's samples to one value a symbol: DC, coarse frequency, timing and clock."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from .._support.arrays import Integers
from .burst import BurstFormat, Complexes
from .detector import MAX_CLOCK_OFFSET, MAX_FREQUENCY_OFFSET, segment_margin, segment_symbols
from .matched_filter import MatchedFilter

# On noise, the pilots' score passes this once in e^PILOT_SCORE tries, of which there are thousands.
PILOT_SCORE = 19.0
# A preamble this clear is a burst even if its pilots were lost, and is reported as failed.
PREAMBLE_SCORE = 45.0
_SEARCH_PILOTS = 640  # few enough that the clock cannot drift far across them
_COHERENT_SYMBOLS = 48  # known ones, in a stretch whose phase is taken as steady
_USUAL_CLOCK_OFFSET = 60e-6
_BLANK_ABOVE = 40.0  # times the typical power

# Interpolation at 2 samples a symbol, in steps of 1/32 symbol.
_TAPS, _PHASES = 8, 16
_LAGS = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
_KERNELS = np.sinc(_LAGS) * np.i0(4.5 * np.sqrt(1 - (2 * _LAGS / _TAPS) ** 2)) / np.i0(4.5)
_KERNELS = _KERNELS.astype(np.complex64)


class TimedSymbols(NamedTuple):
    symbols: Complexes  # of about unit power, with an unknown and slowly turning phase
    start: float  # the centre of the first symbol, in input samples from the segment's start
    frequency: float  # what has been removed, in cycles a symbol
    clock: float
    power: float  # of the input, less DC


class Acquirer:
    """Holds only constants, so threads may share it."""

    def __init__(self, layout: BurstFormat) -> None:
        self._layout = layout
        self._margin = segment_margin(layout)
        self._filter = MatchedFilter(layout, fft.next_fast_len(segment_symbols(layout), real=True))

        # A burst that is really `lag` half symbols after the chirp's peak has this frequency.
        reach = math.ceil(2 * MAX_FREQUENCY_OFFSET * len(layout.preamble))
        self._lags = np.arange(-reach, reach + 1)
        pilots = layout.pilot_places[:_SEARCH_PILOTS]
        self._pilot_indices = 2 * (self._margin + pilots) + self._lags[:, None]
        self._pilots = layout.known[pilots].conj()
        self._bins = fft.next_fast_len(2 * len(pilots))
        per_cycle = self._bins * layout.pilot_spacing / len(layout.preamble)
        slack = math.ceil(1.5 * per_cycle)
        centres = np.rint(self._lags / 2 * per_cycle).astype(int)
        self._tried_bins = centres[:, None] + np.arange(-slack, slack + 1)

        # The timing grid, in interpolation steps: offsets at the searched pilots' middle, by clock.
        self._pivot = float(pilots.mean())
        self._stretches = np.arange(0, len(layout.known_places), _COHERENT_SYMBOLS)
        self._counts = np.diff(self._stretches, append=len(layout.known_places))
        times = np.add.reduceat(layout.known_places, self._stretches) / self._counts - self._pivot
        steps = math.ceil(MAX_CLOCK_OFFSET * layout.symbols * _PHASES)
        self._clocks = np.linspace(-MAX_CLOCK_OFFSET, MAX_CLOCK_OFFSET, 2 * steps + 1)
        self._offsets = np.arange(-3 * _PHASES // 2, 3 * _PHASES // 2 + 1)
        drifts = np.rint(2 * _PHASES * self._clocks[:, None] * times).astype(int)
        self._paths = drifts[:, None, :] + self._offsets[:, None]
        self._path_reach = int(np.abs(self._paths).max()) // _PHASES + _TAPS // 2 + 1

    def acquire(self, segment: Complexes) -> TimedSymbols | None:
        """None if it is a false alarm."""
        layout = self._layout
        samples, power = self._cleaned(segment)
        spectrum = self._filter.transform(samples)
        found = self._find_pilots(fft.ifft(self._filter.filtered(spectrum), overwrite_x=True))
        if found is None:
            return None
        lag, frequency = found
        block_symbols = self._filter.outputs / 2
        shift = round(frequency * block_symbols)
        output = fft.ifft(self._filter.filtered(spectrum, shift), overwrite_x=True)
        offset, clock = self._timing(output, 2 * self._margin + lag)
        first = 2 * self._margin + lag + offset - 2 * clock * self._pivot
        steps = np.rint(_PHASES * (first + 2 * (1 + clock) * np.arange(layout.symbols)))
        symbols = _interpolated(output, steps.astype(np.int32))
        return TimedSymbols(symbols, first * layout.sps / 2, shift / block_symbols, clock, power)

    def _cleaned(self, segment: Complexes) -> tuple[Complexes, float]:
        """Without DC, clicks, or the edge of a much stronger neighbour; and at unit power."""
        edge = 2 * self._margin * self._layout.sps
        some = segment[edge : -edge : max(len(segment) // 500, 1) | 1]
        samples = segment - np.complex64(complex(np.median(some.real), np.median(some.imag)))
        sizes = np.abs(samples)
        usual = float(np.median(sizes[edge : -edge : max(len(segment) // 500, 1) | 1]))
        usual = usual or float(sizes.max()) or 1.0
        samples[sizes > usual * math.sqrt(_BLANK_ABOVE / math.log(2))] = 0
        samples *= np.float32(1 / max(usual, 1e-30))
        inner = samples[edge:-edge]
        samples -= inner.mean()
        power = max(float(np.mean(np.square(inner.view(np.float32)))) * 2, 1e-12)
        samples *= np.float32(power**-0.5)
        return samples, power * usual**2

    def _find_pilots(self, output: Complexes) -> tuple[int, float] | None:
        rows = output[self._pilot_indices] * self._pilots
        energies = np.square(rows.view(np.float32)).sum(axis=1, keepdims=True) + 1e-20
        spectra = fft.fft(rows, self._bins, axis=1)
        scores = (
            np.abs(np.take_along_axis(spectra, self._tried_bins % self._bins, 1)) ** 2 / energies
        )
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        if scores[row, column] < PILOT_SCORE and self._preamble_score(output) < PREAMBLE_SCORE:
            return None
        cycles = self._tried_bins[row, column] / (self._bins * self._layout.pilot_spacing)
        return int(self._lags[row]), float(cycles)

    def _preamble_score(self, output: Complexes) -> float:
        heard = output[2 * self._margin :: 2][: len(self._layout.preamble)]
        match = abs(np.sum(heard * self._layout.preamble.conj())) ** 2
        return float(match / (np.sum(np.abs(heard) ** 2) + 1e-20))

    def _timing(self, output: Complexes, origin: int) -> tuple[float, float]:
        """The offset in half symbols and the clock that line up best with the known symbols."""
        places, reach = self._layout.known_places, self._path_reach
        around = output.take(
            origin + 2 * places[:, None] + np.arange(-reach, reach + 1), mode="wrap"
        )
        around *= self._layout.known[places, None].conj()
        noise = float(np.mean(np.abs(around) ** 2)) + 1e-20
        sums = np.add.reduceat(around, self._stretches)
        fine = np.einsum("swt,pt->swp", sliding_window_view(sums, _TAPS, axis=1), _KERNELS)
        scores = np.abs(fine.reshape(len(sums), -1)) ** 2 / (self._counts[:, None] * noise)
        centre = (reach - (_TAPS // 2 - 1)) * _PHASES
        totals = scores[np.arange(len(sums)), centre + self._paths].sum(axis=2)
        # A short burst cannot show its clock, and is better off near the usual one.
        totals -= (self._clocks[:, None] / _USUAL_CLOCK_OFFSET) ** 2 / 2
        row, column = np.unravel_index(totals.argmax(), totals.shape)
        return float(self._offsets[column] / _PHASES), float(self._clocks[row])


def _interpolated(output: Complexes, steps: Integers) -> Complexes:
    windows = sliding_window_view(output, _TAPS)
    rows = np.clip(steps // _PHASES - (_TAPS // 2 - 1), 0, len(windows) - 1)
    values: Complexes = np.einsum("kt,kt->k", windows[rows], _KERNELS.take(steps % _PHASES, axis=0))
    return values


acquirer_for = lru_cache(maxsize=8)(Acquirer)
