# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a burst's power over time, for interference and for steps of the receiver's gain."""

import numpy as np

from ..._support.arrays import Floats, Integers
from ..._support.vectors import moving_mean

# (Symbols on each side, the ratio to the expected power that both sides hardly ever reach by
# chance, the most that one symbol counts.)
_SIDES = ((128, 1.25, 4.0), (24, 1.6, 8.0), (6, 2.6, 1e12))
_STRONG = 3.0
_SPIKE = 13.0  # the same ratio for one symbol
_GRID, _LEAST_STEP_SYMBOLS, _MAX_STEPS = 8, 64, 12
_SUDDEN_STEP = 1.7
_STEP_EVIDENCE = 30.0  # in log-likelihood


def excess(ratios: Floats) -> Floats:
    """By what factor each symbol's power is truly above the expected one.

    ``ratios`` is each one's measured power over the expected. Long excesses are taken out first,
    then shorter ones. Each must show on both sides of a symbol, so none spreads past its edges.
    """
    factors = np.ones(len(ratios))
    if _is_calm(ratios):
        return factors
    for side, threshold, most in _SIDES:
        means = moving_mean(np.minimum(ratios / factors, most), side)
        padded = np.pad(means, side // 2, "edge")
        both = np.minimum(padded[:-side], padded[side:])
        factors *= np.where(both > threshold, both, 1)
    # What is left are spikes, and the last few symbols at the edges of what has been found.
    spikes = moving_mean(ratios > _SPIKE * factors, 3) > 0
    strong = moving_mean(factors > _STRONG, 2 * side + 1)
    edges = (strong > 0) & (moving_mean(factors > _STRONG, 4 * side + 1) < 1)
    local = np.maximum(moving_mean(ratios, 3) * spikes, moving_mean(ratios, 5) * edges)
    return np.maximum(factors, local)


def _is_calm(ratios: Floats) -> bool:
    """A quick look, at windows that do not overlap."""
    running = np.cumsum(ratios, dtype=np.float64)
    for side, threshold, _ in _SIDES:
        over = np.diff(running[::side]) > threshold * side
        if (over[1:] & over[:-1]).any():
            return False
    return bool(ratios.max() <= _SPIKE)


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
    # A fade has no sudden step, and is left to the taps.
    inner = np.array(edges[2:], int)
    before, after = (
        np.abs(energy[far] - energy[inner]) / (np.abs(counts[far] - counts[inner]) + 1e-9) + 1e-20
        for far in (inner - least, inner + least)
    )
    if not np.any(np.abs(np.log(after / before)) > np.log(_SUDDEN_STEP)):
        return None
    edges.sort()
    levels = np.diff(energy[edges]) / (np.diff(counts[edges]) + 1e-9) + 1e-12
    return np.repeat(levels, np.diff(edges) * _GRID)[: len(powers)]
