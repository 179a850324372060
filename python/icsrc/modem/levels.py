# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a burst's power over time, for interference and for steps of the receiver's gain."""

import numpy as np

from .._support.arrays import Floats, Integers
from .vectors import moving_mean

# (Symbols, the ratio to the expected power that their mean hardly ever reaches by chance.)
_SCALES = ((1, 13.0), (6, 4.0), (32, 2.0), (192, 1.45))
_GRID, _LEAST_STEP_SYMBOLS, _MAX_STEPS = 8, 64, 12
_STEP_EVIDENCE = 30.0  # in log-likelihood


def excess(ratios: Floats) -> Floats | None:
    """By what factor each symbol's power is truly above the expected one; None if none is.

    ``ratios`` is each one's measured power over the expected. Short and strong excesses are
    found first and taken out, so that they do not spread over their neighbours.
    """
    if _is_calm(ratios):
        return None
    factors = np.ones(len(ratios))
    for width, threshold in _SCALES:
        over = moving_mean(ratios / factors, width) > threshold
        if over.any():
            # A finer mean than the one that found it follows the excess to its edges.
            local = moving_mean(ratios / factors, max(width // 2, 3))
            factors *= np.where(moving_mean(over, max(width // 2, 1)) > 0, np.maximum(local, 1), 1)
    return factors


def _is_calm(ratios: Floats) -> bool:
    """A quick look, at windows that overlap by half."""
    running = np.cumsum(ratios, dtype=np.float64)
    for width, threshold in _SCALES[1:]:
        marks = running[:: width // 2]
        if len(marks) > 2 and (marks[2:] - marks[:-2]).max() > threshold * width:
            return False
    return bool(ratios.max() <= _SCALES[0][1])


def steps(powers: Floats, present: Floats) -> Floats | None:
    """The powers as a few steady levels, by binary segmentation; None if one level will do."""
    starts = np.arange(0, len(powers), _GRID)
    energy, counts = (
        np.concatenate([[0], np.cumsum(np.add.reduceat(part, starts), dtype=np.float64)])
        for part in (powers, present)
    )

    def cost(start: Integers | int, end: Integers | int) -> Floats:
        count = counts[end] - counts[start]
        costs: Floats = count * np.log((energy[end] - energy[start]) / (count + 1e-9) + 1e-20)
        return costs

    edges, pieces, least = [0, len(starts)], [(0, len(starts))], _LEAST_STEP_SYMBOLS // _GRID
    while pieces and len(edges) < _MAX_STEPS + 2:
        start, end = pieces.pop(0)
        cuts = np.arange(start + least, end - least + 1)
        gains = cost(start, end) - cost(start, cuts) - cost(cuts, end)
        if len(cuts) and gains.max() > _STEP_EVIDENCE:
            edges.append(cut := int(cuts[gains.argmax()]))
            pieces += [(start, cut), (cut, end)]
    if len(edges) == 2:
        return None
    edges.sort()
    levels = np.diff(energy[edges]) / (np.diff(counts[edges]) + 1e-9) + 1e-12
    return np.repeat(levels, np.diff(edges) * _GRID)[: len(powers)]
