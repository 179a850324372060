# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds saturation wherever full scale is, by the samples that pile up at the extreme values."""

import math

import numpy as np

from .._support.arrays import Complexes, Flags, Samples

SATURATED = 0.99  # of the usual full scale
_LEAST_PILE = 4
_LEAST_LEVELS = 16  # of the converter from zero to a pile; faint noise has piles on its few levels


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


def clipped_count(samples: Complexes) -> int:
    """Twelve bits in sixteen clip far below 1.0, and floats may pass that unharmed."""
    flags = clipped(samples)
    return 0 if flags is None else int(np.count_nonzero(flags))
