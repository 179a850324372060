# SPDX-License-Identifier: GPL-3.0-or-later
"""Moves the signal to the centre, and brings any sample rate to a few samples a symbol."""

import math
from fractions import Fraction

import numpy as np

from ..._support.arrays import Complexes, Samples
from ..._support.errors import real_number
from ..burst import MIN_SPS, ROLL_OFF

MAX_INPUT_SPS = 10_000
# Frequencies are in symbol rates.
DEFAULT_MAX_OFFSET, WIDEST_MAX_OFFSET = 0.25, 16.0
HALF_BANDWIDTH = (1 + ROLL_OFF) / 2
_DIRECT_SPS = 8  # up to this, a whole number needs no resampler
_STOP_BAND_DB = 80.0
_RATIO_ERROR = 2e-6  # acts as a clock offset
_MIXER_BLOCK = 4096


class Tuner:
    """A stream's output does not depend on how the input is cut up.

    Attributes:
        sps: of the output, a whole number.
        max_offset: how far from the centre a signal is passed, as far as the input's rate allows.
        stretch: output samples for each input sample.
        clock_error: how much longer than ``sps`` a symbol comes out, as a fraction.
    """

    def __init__(self, sps: float, offset: float, max_offset: float) -> None:
        self.input_sps = sps = real_number("samples per symbol", sps, MIN_SPS, MAX_INPUT_SPS)
        max_offset = real_number("the largest frequency offset", max_offset, 0, WIDEST_MAX_OFFSET)
        self.max_offset = min(max_offset, max(sps / 2 - 0.5, DEFAULT_MAX_OFFSET))
        edge = HALF_BANDWIDTH + max(self.max_offset, DEFAULT_MAX_OFFSET)
        self.sps = min(math.ceil(2 * edge + 1.5), math.ceil(sps))
        if sps == int(sps) <= _DIRECT_SPS:
            self.sps = int(sps)
        self._up, self._down = _ratio(self.sps / sps)
        self.stretch = self._up / self._down
        self.clock_error = self.stretch * sps / self.sps - 1
        if self.stretch != 1:
            self._taps, self._delay = self._low_pass(edge)
        self.offset = offset
        self._restart()

    @property
    def offset(self) -> float:
        """The frequency that is moved to zero. Another thread may set it."""
        return self._mixer[0]

    @offset.setter
    def offset(self, offset: float) -> None:
        half = self.input_sps / 2
        offset = real_number("the offset in symbol rates", offset, -half, half)
        turns = -offset / self.input_sps * np.arange(_MIXER_BLOCK)
        self._mixer = offset, np.exp(2j * np.pi * turns).astype(np.complex64)

    def push(self, samples: Complexes) -> tuple[Complexes, Complexes]:
        """The output that these samples complete, and the input sample nearest to each of those."""
        raw = _finite(samples)
        mixed = self._mixed(raw)
        self._taken += len(raw)
        return (mixed, raw) if self.stretch == 1 else self._resampled(mixed, raw)

    def finish(self) -> tuple[Complexes, Complexes]:
        """What the filter still holds. A new stream may follow."""
        tail = 0 if self.stretch == 1 else len(self._taps) // self._up + 1
        rest = self.push(np.zeros(tail, np.complex64))
        self._restart()
        return rest

    def _restart(self) -> None:
        self._taken = self._given = self._held_from = 0
        self._held: Complexes = np.zeros(0, np.complex64)
        self._held_raw = self._held

    def _mixed(self, raw: Complexes) -> Complexes:
        offset, table = self._mixer
        if not offset:
            return raw
        first, skip = divmod(self._taken, _MIXER_BLOCK)
        blocks = first + np.arange(-(-(skip + len(raw)) // _MIXER_BLOCK), dtype=np.int64)
        turns = blocks * (-offset / self.input_sps * _MIXER_BLOCK % 1) % 1
        carrier = np.exp(2j * np.pi * turns).astype(np.complex64)[:, None] * table
        mixed: Complexes = raw * carrier.ravel()[skip : skip + len(raw)]
        return mixed

    def _low_pass(self, edge: float) -> tuple[Samples, int]:
        """Taps whose delay is a whole number of output samples, and that number."""
        from scipy import signal  # slow to load

        band, fine_rate = min(self.sps, self.input_sps), self.input_sps * self._up
        count, beta = signal.kaiserord(_STOP_BAND_DB, 2 * max(band - 2 * edge, 0.25) / fine_rate)
        taps = signal.firwin(count | 1, band / fine_rate, window=("kaiser", beta)) * self._up
        delay = -(-(count // 2) // self._down)
        return np.pad(taps, (delay * self._down - count // 2, 0)).astype(np.float32), delay

    def _resampled(self, mixed: Complexes, raw: Complexes) -> tuple[Complexes, Complexes]:
        from scipy.signal import upfirdn

        up, down, start = self._up, self._down, self._held_from
        held = np.concatenate([self._held, mixed])
        held_raw = np.concatenate([self._held_raw, raw])
        numbers = np.arange(self._given, -(-self._taken * up // down) - self._delay, dtype=np.int64)
        output = held[:0]
        if len(numbers):
            # Two real columns take half the work of one complex one.
            parts = upfirdn(self._taps, held.view(np.float32).reshape(-1, 2).T, up, down)
            parts = parts[:, self._given + self._delay - start // down * up :][:, : len(numbers)]
            output = np.empty(len(numbers), np.complex64)
            output.real, output.imag = parts
        self._given += len(numbers)
        # The filter's phases repeat every `down` inputs, so what is held starts at such a place.
        oldest = ((self._given + self._delay) * down - len(self._taps)) // up
        self._held_from = max(oldest // down * down, start)
        self._held, self._held_raw = (part[self._held_from - start :] for part in (held, held_raw))
        return output, held_raw[numbers * down // up - start]


def _ratio(value: float) -> tuple[int, int]:
    """A fraction near ``value`` whose terms, and so the filter, are no larger than they must be."""
    for limit in 64, 1024, 16_384, 65_536:
        ratio = Fraction(value).limit_denominator(limit)
        if abs(ratio / value - 1) < _RATIO_ERROR:
            break
    return ratio.numerator, ratio.denominator


def _finite(samples: Complexes) -> Complexes:
    """As complex64, with zeros for what is not finite or too large to square."""
    if samples.dtype != np.complex64:
        with np.errstate(over="ignore", invalid="ignore"):
            samples = samples.astype(np.complex64)
    values = np.ascontiguousarray(samples)
    parts = values.view(np.float32)
    if len(parts) and not -1e15 < parts.min() <= parts.max() < 1e15:
        return np.where((np.abs(parts) < 1e15).reshape(-1, 2).all(axis=1), values, np.complex64(0))
    return values
