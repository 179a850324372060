# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds saturation wherever full scale is, by the samples that pile up at the extreme values."""

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Complexes, Flags, Samples
from ..codec import Code
from . import causes
from .burst_decoder import SATURATED, Burst

_LEAST_PILE = 4
_LEAST_LEVELS = 16  # of the converter from zero to a pile; faint noise has piles on its few levels
_REMEMBERED_SAMPLES = 1 << 27


def clipped(samples: Complexes) -> Flags | None:
    """The samples whose I or Q is in a pile; None if there is no pile."""
    parts = np.ascontiguousarray(samples, np.complex64).view(np.float32)
    piles = [pile for side in (parts, -parts) if (pile := _pile(side)) is not None]
    if not piles:
        return None
    piled = piles[0] | piles[-1]
    flags: Flags = piled[0::2] | piled[1::2]
    return flags


def _pile(parts: Samples) -> Flags | None:
    top = parts.max(initial=0)
    at_top: Flags = parts == top
    if not 0 < top < math.inf or (count := np.count_nonzero(at_top)) < _LEAST_PILE:
        return None
    below = parts.max(initial=-top, where=~at_top)
    is_fine = top - below <= top / _LEAST_LEVELS or top >= SATURATED
    return at_top if is_fine and count > 2 * np.count_nonzero(parts == below) else None


class ClippingWatch:
    """Is given a receiver's input too, and corrects what its bursts say of saturation.

    The receiver takes 1.0 for full scale. Twelve bits in sixteen clip far below that, and floats
    may pass it unharmed.
    """

    def __init__(self, code: Code) -> None:
        self._code = code
        self._piles: deque[tuple[int, int, NDArray[np.uint8]]] = deque()
        self._taken = self._clipped = 0

    @property
    def share(self) -> float:
        """Of all samples so far."""
        return self._clipped / max(self._taken, 1)

    def push(self, samples: Complexes) -> None:
        start, self._taken = self._taken, self._taken + len(samples)
        if (flags := clipped(samples)) is not None:
            self._piles.append((start, self._taken, np.packbits(flags)))
            self._clipped += int(np.count_nonzero(flags))
        while self._piles and self._piles[0][1] < self._taken - _REMEMBERED_SAMPLES:
            self._piles.popleft()

    def corrected(self, burst: Burst) -> Burst:
        """Bursts must come in order."""
        while self._piles and self._piles[0][1] <= burst.start:
            self._piles.popleft()
        count, end = 0, burst.start + burst.length
        for start, _, flags in self._piles:
            if start >= end:
                break
            count += int(np.unpackbits(flags)[max(burst.start - start, 0) : end - start].sum())
        share, cause = count / burst.length, burst.cause
        if cause and share > causes.SATURATED_SHARE:
            cause = causes.SATURATION
        elif cause == causes.SATURATION and not count:
            cause = self._other_cause(burst)
        return replace(burst, saturation=max(burst.saturation, share), cause=cause)

    def _other_cause(self, burst: Burst) -> str:
        if math.isnan(burst.snr_db):
            return causes.LOST_SAMPLES if burst.attempts else causes.NO_LOCK
        is_low = burst.snr_db < causes.operating_snr_db(self._code) + 1
        return causes.LOW_SNR if is_low else causes.UNKNOWN
