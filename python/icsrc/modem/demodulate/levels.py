# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a burst's power over time, for interference and for steps of the receiver's gain."""

import numpy as np

from ..._support.arrays import Floats
from ..._support.vectors import moving_mean

# (Symbols on each side, the ratio to the expected power that both sides hardly ever reach by
# chance, the most that one symbol counts.)
_SIDES = ((128, 1.25, 4.0), (24, 1.6, 8.0), (6, 2.6, 1e12))
_STRONG = 3.0
_SPIKE = 13.0  # the same ratio for one symbol
_STEP_SYMBOLS = 64  # the least for which a level lasts
_SUDDEN_STEP = 2.5  # the taps follow a smaller one well enough
_STEP_EVIDENCE = 30.0  # in log-likelihood


def excess(ratios: Floats) -> Floats:
    """By what factor each symbol's power is truly above the expected one.

    ``ratios`` is each one's measured power over the expected. Long excesses are taken out first,
    then shorter ones. Each must show on both sides of a symbol, so none spreads past its edges.
    """
    factors = np.ones(len(ratios))
    for side, threshold, most in _SIDES:
        means = moving_mean(np.minimum(ratios / factors, most), side)
        padded = np.pad(means, side // 2, "edge")
        both = np.minimum(padded[:-side], padded[side:])
        factors *= np.where(both > threshold, both, 1)
    # What is left are spikes, and the last few symbols at the edges of what has been found.
    if factors.max() <= _STRONG and ratios.max() <= _SPIKE:
        return factors
    spikes = moving_mean(ratios > _SPIKE * factors, 3) > 0
    strong = moving_mean(factors > _STRONG, 2 * side + 1)
    edges = (strong > 0) & (moving_mean(factors > _STRONG, 4 * side + 1) < 1)
    local = np.maximum(moving_mean(ratios, 3) * spikes, moving_mean(ratios, 5) * edges)
    return np.maximum(factors, local)


def steps(powers: Floats) -> Floats | None:
    """The powers as a few steady levels. None if they have no sudden step, as in a fade."""
    means = moving_mean(powers, _STEP_SYMBOLS)[::8] + 1e-20
    rises = means[_STEP_SYMBOLS // 8 :] / means[: -_STEP_SYMBOLS // 8]
    return _levels(powers, 4) if np.any(np.maximum(rises, 1 / rises) > _SUDDEN_STEP) else None


def _levels(powers: Floats, depth: int) -> Floats:
    """Cuts where two levels are likeliest, and then each part likewise."""
    count, running = len(powers), np.cumsum(powers + 1e-20, dtype=np.float64)
    cuts, mean = np.arange(_STEP_SYMBOLS, count - _STEP_SYMBOLS, 8), running[-1] / count
    before, after = running[cuts - 1] / cuts, (running[-1] - running[cuts - 1]) / (count - cuts)
    gains = -cuts * np.log(before / mean) - (count - cuts) * np.log(after / mean + 1e-20)
    if not depth or gains.max(initial=0) < _STEP_EVIDENCE:
        return np.full(count, mean)
    return np.concatenate([_levels(p, depth - 1) for p in np.split(powers, [cuts[gains.argmax()]])])
