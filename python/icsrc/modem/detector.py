# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds preambles in a stream, at a false-alarm rate that does not depend on the level.

A frequency offset moves a chirp's correlation peak but hardly lowers it, so one correlation
serves all offsets. Acquisition then tells time from frequency.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import fft

from .._support.arrays import Floats
from .burst import PULSE_REACH, BurstFormat, Complexes
from .matched_filter import MatchedFilter

# On noise, the chance that one of the two samples of a symbol raises a candidate.
FALSE_ALARM = 1e-6
MAX_FREQUENCY_OFFSET = 0.07  # of the symbol rate
MAX_CLOCK_OFFSET = 120e-6
# More candidates than this in the time of a burst are interference, and are dropped.
CANDIDATES_PER_BURST = 6
_BLOCK_SYMBOLS = 8192


def segment_margin(layout: BurstFormat) -> int:
    """The symbols by which a burst may start before its peak, or end after its due time."""
    offset = MAX_FREQUENCY_OFFSET * len(layout.preamble) + MAX_CLOCK_OFFSET * layout.symbols
    return PULSE_REACH + math.ceil(offset) + 4


def segment_symbols(layout: BurstFormat) -> int:
    return layout.symbols + 2 * segment_margin(layout)


class Detector:
    """Cuts out the samples around each preamble. Its memory is one block and one burst."""

    def __init__(self, layout: BurstFormat) -> None:
        self.dropped = 0
        self._layout, self._window = layout, len(layout.preamble)
        # A peak must be the highest within half a preamble, and the filter needs its own margin.
        self._lead = self._window // 2 + PULSE_REACH
        self._overlap = 2 * self._lead + self._window
        fitting = 1 << (layout.symbols + self._overlap).bit_length()
        block = max(min(_BLOCK_SYMBOLS, fitting), 8 * self._window)
        self._filter = MatchedFilter(layout, block)
        # With no mean in the template, DC leaves no trace in the correlation.
        template = np.zeros(2 * block, dtype=np.complex64)
        template[: 2 * self._window : 2] = layout.preamble - layout.preamble.mean()
        self._template = np.conj(fft.fft(template / np.linalg.norm(template)))
        # The squared correlation coefficient of white noise is Beta(1, window - 2).
        self._threshold = 1 - FALSE_ALARM ** (1 / (self._window - 2))
        self._margin = segment_margin(layout)
        self._restart()

    def _restart(self) -> None:
        history = max(self._lead, self._margin) * self._layout.sps
        self._history, self._origin = history, -history
        self._held: list[Complexes] = [np.zeros(history, dtype=np.complex64)]
        self._received = self._searched = 0  # in samples, like the peaks
        self._peaks: list[int] = []
        self._allowance = float(CANDIDATES_PER_BURST)

    def push(self, samples: Complexes) -> Iterator[tuple[int, Complexes]]:
        """Each segment that is now whole, with the place in the stream of its first sample."""
        sps = self._layout.sps
        length, margin = segment_symbols(self._layout) * sps, self._margin * sps
        for at in range(0, len(samples), self._filter.size):
            self._held.append(_finite(samples[at : at + self._filter.size]))
            self._received += len(self._held[-1])
            # Search whole blocks, and less only where a burst might be complete and waiting.
            while self._received - self._searched >= min(
                self._filter.size - self._lead * sps, max(length - margin, self._overlap * sps)
            ):
                self._search()
            while self._peaks and self._peaks[0] - margin + length <= self._received:
                start = self._peaks.pop(0) - margin
                yield start, self._samples(start, length).copy()

    def finish(self) -> Iterator[tuple[int, Complexes]]:
        """End the stream as if silence followed."""
        silence = (segment_symbols(self._layout) + self._overlap) * self._layout.sps
        yield from self.push(np.zeros(silence, dtype=np.complex64))
        self._restart()

    def _samples(self, start: int, count: int) -> Complexes:
        needed = min([self._searched, *self._peaks[:1], start + self._history]) - self._history
        held = np.concatenate(self._held) if len(self._held) > 1 else self._held[0]
        self._held, self._origin = [held[needed - self._origin :]], needed
        return self._held[0][start - needed :][:count]

    def _search(self) -> None:
        sps, reach = self._layout.sps, self._window
        block = self._samples(self._searched - self._lead * sps, self._filter.size)
        symbols = len(block) // sps - self._overlap
        first = 2 * self._lead
        match = self._match(block)
        earned = CANDIDATES_PER_BURST / (2 * self._layout.symbols)
        counted = first
        for place in first + np.flatnonzero(match[first : first + 2 * symbols] > self._threshold):
            if match[place - reach : place + reach + 1].argmax() != reach:
                continue
            self._earn(earned * (place - counted))
            counted = place
            if self._allowance < 1:
                self.dropped += 1
            else:
                self._allowance -= 1
                self._peaks.append(self._searched + int(place - first) * sps // 2)
        self._earn(earned * (first + 2 * symbols - counted))
        self._searched += symbols * sps

    def _earn(self, candidates: float) -> None:
        self._allowance = min(self._allowance + candidates, CANDIDATES_PER_BURST)

    def _match(self, block: Complexes) -> Floats:
        """The squared correlation coefficient with the preamble, at each half symbol."""
        parts = block.view(np.float32)
        scale = max(float(parts.max()), -float(parts.min()), 1e-30)
        spectrum = self._filter.filtered(self._filter.transform(block * np.float32(1 / scale)))
        correlation = fft.ifft(spectrum * self._template, overwrite_x=True)[: -2 * self._window]
        # Double precision, since a window may follow one that is 100 dB stronger.
        output = fft.ifft(spectrum, overwrite_x=True).astype(np.complex128).reshape(-1, 2)
        energy = (
            self._window_sums(_power(output)) - _power(self._window_sums(output)) / self._window
        )
        # The floor is above the transforms' rounding, which may look like anything.
        match: Floats = _power(correlation) / np.maximum(energy.ravel(), 1e-12 * self._window)
        return match

    def _window_sums(self, values: Any) -> Any:
        running = np.zeros_like(values)
        np.cumsum(values[:-1], axis=0, out=running[1:])
        return running[self._window :] - running[: -self._window]


def _power(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def _finite(samples: Complexes) -> Complexes:
    """A complex64 copy, with zeros for what is not finite or too large to square."""
    with np.errstate(over="ignore", invalid="ignore"):
        copy = np.array(samples, dtype=np.complex64)
    parts = copy.view(np.float32)
    if not -1e15 < parts.min() <= parts.max() < 1e15:
        copy[~(np.abs(parts) < 1e15).reshape(-1, 2).all(axis=1)] = 0
    return copy
