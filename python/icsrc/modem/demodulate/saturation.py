# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a converter that is saturated, wherever its full scale is, or that is hardly driven."""

import math

import numpy as np

from ..._support.arrays import Complexes, Flags, Samples
from ..._support.vectors import mean_power, parts_of

SATURATED = 0.99  # of the usual full scale
_LEAST_PILE = 4
_SAMPLES_SEEN, _LEAST_STEPS = 2000, 0.7
_LEAST_LEVELS = 16  # of the converter from zero to a pile; faint noise has piles on its few levels


def clipped(samples: Complexes) -> Flags | None:
    """The samples whose I or Q is in a pile; None if there is no pile."""
    parts = parts_of(samples)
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


def is_too_faint(samples: Complexes) -> bool:
    """Whether the samples hardly span one step of the converter, whose rounding then rules."""
    parts = samples.real[:: max(len(samples) // _SAMPLES_SEEN, 1)]
    steps = np.diff(np.unique(parts))
    return len(steps) > 0 and bool(parts.std(dtype=float) < _LEAST_STEPS * steps.min())


def level_and_saturation(samples: Complexes, native: bool) -> tuple[float, int]:
    """The power less DC, and how many samples are past the usual full scale or in a pile."""
    parts = parts_of(samples)
    if native:
        from ..._kernel import levels

        top, level, at_ends = levels(parts)
    else:
        top, at_ends = max(float(parts.max()), -float(parts.min()), 1e-30), _LEAST_PILE
        scaled = samples * np.float32(1 / top)
        level = mean_power(scaled - scaled.mean()) * top**2
    saturated = clipped_count(samples) if at_ends >= _LEAST_PILE else 0
    if top >= SATURATED:
        over = np.abs(parts) >= SATURATED
        saturated = max(saturated, int(np.count_nonzero(over[0::2] | over[1::2])))
    return level, saturated
