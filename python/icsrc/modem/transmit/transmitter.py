# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames to complex baseband."""

import math

import numpy as np

from ..._support.arguments import flag
from ..._support.arrays import Complexes
from ..._support.errors import InputError, real_number, whole_number
from ..._support.recent import recent
from ...codec import Code, Encoder, Frame, load_code
from ...codec.backend_choice import resolve_backend
from ...codec.codefile import CodeLike, code_to_dict
from .. import flex
from ..burst import MAX_SPS, MIN_SPS, BurstFormat
from . import limiter

MAX_PADDING = 1 << 24
# Pulse shaping raises a code's peaks by up to this much. With the most back-off, even a Gaussian
# signal passes full scale only about once in a million samples.
SHAPING_PEAK_DB, MAX_BACKOFF_DB = 5.0, 12.0
# A version 2 code with peaks up to the first figure is taken to be made for a radio.
LOW_PEAK_DB, LEAST_DEFAULT_BACKOFF_DB = 6.0, 3


def _levels(code: Code) -> tuple[float, float]:
    """A code's default back-off, and the back-off under which its peaks need the limiter."""
    clear_db = math.ceil(code.peak_db + SHAPING_PEAK_DB)
    default_db = min(clear_db, MAX_BACKOFF_DB)
    if code_to_dict(code)["version"] == 1:  # its samples at the default are part of the format
        return default_db, default_db
    if code.peak_db <= LOW_PEAK_DB:
        # A higher rate works in less noise, which hides less of the limiter's distortion.
        limited_db = max(math.ceil(3 * code.rate + code.peak_db / 3), LEAST_DEFAULT_BACKOFF_DB)
        default_db = min(default_db, limited_db)
    return default_db, clear_db


class Transmitter:
    """Makes bursts whose magnitude stays below 1. An instance serves one thread at a time.

    Args:
        sps: samples per symbol.
        backoff_db: the mean power below full scale. By default it suits the code. With a low
            one, the peaks are limited without widening the spectrum.
        pad_to: add zeros to make each burst a multiple of this many samples.
        continuous: let frames follow one another with no gap; ``flush`` ends the stream.

    Attributes:
        backoff_db: the one in use, which is larger than the one given if that is out of reach.
        power: the mean of abs(sample)^2 within a burst.
        burst_samples: the length of what ``burst`` returns; for a flex rate, at most.
    """

    def __init__(
        self,
        code: CodeLike,
        sps: int = 2,
        *,
        backoff_db: float | None = None,
        pad_to: int = 1,
        continuous: bool = False,
        backend: str = "auto",
    ) -> None:
        sps = whole_number("samples per symbol", sps, MIN_SPS, MAX_SPS)
        self._sps, self._backend, self._asked_db = sps, backend, backoff_db
        self._pad_to = whole_number("the padding", pad_to, 1, MAX_PADDING)
        self._native = resolve_backend(backend) == "native"
        self._continuous = flag("continuous", continuous)
        self._encoders: dict[Code, Encoder] = {}
        self._use(load_code(code))  # refuses before an encoder allocates
        self._encoder_for(self.format)
        self._tail: Complexes = np.zeros(0, dtype=np.complex64)
        self._last_symbols = self._tail
        self._sent = 0

    def set_rate(self, rate: str) -> None:
        """Changes from one flex rate to another, for the bursts to come."""
        if not flex.rate_of(self.code):
            raise InputError(f"only a flex transmitter can change its rate, not one of {self.code}")
        self._use(load_code(flex.checked_rate(rate)))

    def format_for(self, frame: Frame) -> BurstFormat:
        return flex.smallest_for(frame, self._ladder)

    def burst(self, frame: Frame) -> Complexes:
        """One frame's complex64 samples."""
        layout = self.format_for(frame)
        symbols = layout.insert(self._encoder_for(layout).encode_frame(frame))
        length = self._length_of(layout)
        if self._continuous:
            self._sent += length
        if self._drive is None:
            return self._shaped(symbols * np.float32(self.power**0.5), length)
        symbols *= (gains := self._drive.gains(layout))
        if not self._continuous:
            return self._limited(symbols, length)
        # The next frame starts with the preamble, so the limiter can look ahead without a delay.
        ahead = (layout.known * gains)[: limiter.REACH]
        samples = self._limited(np.concatenate([symbols, ahead]), length)
        self._last_symbols = symbols[-limiter.REACH :]
        return samples

    def _use(self, code: Code) -> None:
        self._ladder = flex.ladder(code, self._sps)
        self.code, self.format = code, self._ladder[-1]
        default_db, clear_db = _levels(code)
        asked_db = default_db if self._asked_db is None else self._asked_db
        self.backoff_db = real_number("the back-off in dB", asked_db, 0, 100)
        self._drive: limiter.Drive | None = None  # into the limiter, if it is needed
        # A flex stream is always limited, so that its rate can change within it.
        if self.backoff_db < clear_db or flex.rate_of(code):
            self._drive = limiter.find_drive(code, self.backoff_db, self._native)
            self.backoff_db = self._drive.backoff_db
        self.power = 10 ** (-self.backoff_db / 10)
        self.burst_samples = self._length_of(self.format)

    def _length_of(self, layout: BurstFormat) -> int:
        if self._continuous:
            return layout.symbols * layout.sps
        return layout.samples + -layout.samples % self._pad_to

    def _encoder_for(self, layout: BurstFormat) -> Encoder:
        return recent(self._encoders, layout.code, lambda: Encoder(layout.code, self._backend))

    def flush(self) -> Complexes:
        """What a continuous stream still holds, padded like a burst; otherwise nothing."""
        length = self.format.samples - self.burst_samples if self._sent else 0
        length += -(self._sent + length) % self._pad_to
        nothing = self._tail[:0]
        if len(self._last_symbols):
            samples = self._limited(nothing, length)
        else:
            samples = limiter.hard_limit(np.pad(self._tail, (0, length - len(self._tail))))
        self._tail, self._last_symbols, self._sent = nothing, nothing, 0
        return samples

    def _shaped(self, symbols: Complexes, length: int) -> Complexes:
        layout, sps = self.format, self.format.sps
        shaped = np.zeros(max(layout.samples, length), dtype=np.complex64)
        for phase in range(sps):
            taps = layout.pulse[phase::sps]
            branch = shaped[phase::sps][: len(symbols) + len(taps) - 1]
            branch.real, branch.imag = (
                np.convolve(symbols.real, taps),
                np.convolve(symbols.imag, taps),
            )
        if self._continuous:
            shaped[: len(self._tail)] += self._tail
            self._tail = shaped[length:]
        return limiter.hard_limit(shaped[:length])

    def _limited(self, symbols: Complexes, length: int) -> Complexes:
        """``length`` samples, from where ``symbols`` follow the stream's last ones."""
        sps, before = self.format.sps, self._last_symbols
        whole = limiter.shape_and_limit(np.concatenate([before, symbols]), sps, self._native)
        samples = whole[len(before) * sps :][:length]
        return np.pad(samples, (0, length - len(samples)))


def shortfall(asked_db: float | None, transmitter: Transmitter) -> str | None:
    """Words for the user, if the back-off that they asked for is out of the limiter's reach."""
    if asked_db is None or transmitter.backoff_db < asked_db + 0.005:
        return None
    return (
        f"a back-off of {asked_db:g} dB is out of the peak limiter's reach for this code; "
        f"sending at {transmitter.backoff_db:.2f} dB"
    )
