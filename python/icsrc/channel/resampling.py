# SPDX-License-Identifier: GPL-3.0-or-later
"""Changes a stream's sample rate with SciPy's polyphase resampler."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from .interpolation import KAISER_BETA, REACH

_MAX_FACTOR = 4096  # the filter's length grows with the terms of the ratio
_STEP_SAMPLES = 1 << 14


class Resampler:
    """Resamples by `ratio`, the fraction of small terms that is nearest to the one wanted.

    Stretches of input on a fixed grid are resampled with a margin on either side, so the
    output is that of one call on the whole stream.
    """

    def __init__(self, wanted: float) -> None:
        from scipy.signal import firwin

        below_one = Fraction(min(wanted, 1 / wanted)).limit_denominator(_MAX_FACTOR)
        self.ratio = below_one if wanted < 1 else 1 / below_one
        self._up, self._down = self.ratio.numerator, self.ratio.denominator
        factor = max(self._up, self._down)
        self._taps = np.ones(1)
        if factor > 1:
            self._taps = firwin(2 * REACH * factor + 1, 1 / factor, window=("kaiser", KAISER_BETA))
        # Both are in periods of `down` samples in and `up` samples out.
        self._margin = math.ceil(REACH * factor / (self._up * self._down))
        self._step = max(4 * self._margin, _STEP_SAMPLES // factor)
        self._held = np.zeros(self._margin * self._down, np.complex64)

    def push(self, samples: NDArray[np.complex64]) -> Iterator[NDArray[np.complex64]]:
        self._held = np.concatenate([self._held, samples])
        needed = (self._step + 2 * self._margin) * self._down
        while self._held.size >= needed:
            stretch, self._held = self._held[:needed], self._held[self._step * self._down :]
            yield self._resampled(stretch)[: self._step * self._up]

    def finish(self) -> NDArray[np.complex64]:
        """The rest of the output. A new stream may follow."""
        rest, self._held = self._held, np.zeros(self._margin * self._down, np.complex64)
        return self._resampled(rest)

    def _resampled(self, stretch: NDArray[np.complex64]) -> NDArray[np.complex64]:
        from scipy.signal import resample_poly

        # As two real columns, which is half the work of a complex filter.
        columns = stretch.view(np.float32).reshape(-1, 2)
        output = resample_poly(columns, self._up, self._down, window=self._taps)
        kept = np.ascontiguousarray(output[self._margin * self._up :], np.float32)
        return kept.view(np.complex64).ravel()
