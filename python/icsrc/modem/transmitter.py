# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames to complex baseband."""

import math

import numpy as np

from .._support.arrays import Complexes
from .._support.errors import real_number, whole_number
from ..codec import Code, Encoder, Frame, load_code
from .burst import burst_format

MAX_PADDING = 1 << 24
# Pulse shaping raises a code's peaks by up to this much. With the most back-off, even a Gaussian
# signal passes full scale only about once in a million samples.
SHAPING_PEAK_DB, MAX_BACKOFF_DB = 5.0, 12.0
_FULL_SCALE = np.float32(0.98)


class Transmitter:
    """Makes bursts whose magnitude stays below 1. An instance serves one thread at a time.

    Args:
        sps: samples per symbol.
        backoff_db: the mean power below full scale. By default it follows the code's peak ratio.
        pad_to: add zeros to make each burst a multiple of this many samples.
        continuous: let frames follow one another with no gap; ``flush`` ends the stream.

    Attributes:
        power: the mean of |sample|^2 within a burst.
        burst_samples: the length of what ``burst`` returns.
    """

    def __init__(
        self,
        code: Code,
        sps: int = 2,
        *,
        backoff_db: float | None = None,
        pad_to: int = 1,
        continuous: bool = False,
        backend: str = "auto",
    ) -> None:
        self.format = burst_format(load_code(code), sps)  # refuses before the encoder allocates
        self._encoder = Encoder(self.format.code, backend)
        if backoff_db is None:
            backoff_db = min(math.ceil(self.format.code.peak_db + SHAPING_PEAK_DB), MAX_BACKOFF_DB)
        self.backoff_db = real_number("the back-off in dB", backoff_db, 0, 100)
        self.power = 10 ** (-self.backoff_db / 10)
        self._pad_to = whole_number("the padding", pad_to, 1, MAX_PADDING)
        self._continuous = continuous
        self._tail: Complexes = np.zeros(0, dtype=np.complex64)
        self._sent = 0
        self.burst_samples = self.format.samples + -self.format.samples % self._pad_to
        if continuous:
            self.burst_samples = self.format.symbols * self.format.sps

    def burst(self, frame: Frame) -> Complexes:
        """One frame's complex64 samples."""
        layout, sps = self.format, self.format.sps
        symbols = layout.insert(self._encoder.encode_frame(frame)) * np.float32(self.power**0.5)
        shaped = np.zeros(max(layout.samples, self.burst_samples), dtype=np.complex64)
        for phase in range(sps):
            taps = layout.pulse[phase::sps]
            branch = shaped[phase::sps][: len(symbols) + len(taps) - 1]
            branch.real, branch.imag = (
                np.convolve(symbols.real, taps),
                np.convolve(symbols.imag, taps),
            )
        if self._continuous:
            shaped[: len(self._tail)] += self._tail
            self._tail = shaped[self.burst_samples :]
            self._sent += self.burst_samples
        return _limited(shaped[: self.burst_samples])

    def flush(self) -> Complexes:
        """What a continuous stream still holds, padded like a burst; otherwise nothing."""
        tail, padding = self._tail, -(self._sent + len(self._tail)) % self._pad_to
        self._tail, self._sent = tail[:0], 0
        return _limited(np.pad(tail, (0, padding)))


def _limited(samples: Complexes) -> Complexes:
    sizes = np.abs(samples)
    over = np.flatnonzero(sizes > _FULL_SCALE)
    samples[over] *= _FULL_SCALE / sizes[over]
    return samples
