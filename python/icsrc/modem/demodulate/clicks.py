# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns clicks down before the matched filter spreads them.

A click is noise that lasts from one sample to a few symbols, as a motor or a power supply makes.
"""

import numpy as np

from ..._support.arrays import Complexes, Flags, Floats
from ..._support.vectors import moving_mean, power

_SURROUNDINGS = 256  # the samples that give the usual power
# Over the usual power: the most that a sample adds to it, one sample that is a click by itself, and
# two symbols that are.
_MOST, _SPIKE, _CLICK = 4.0, 11.0, 3.5
# Gaussian samples have a sixth of this share of spikes.
_CHANCE_SHARE, _CHANCE_COUNT = 1e-4, 3
_LEAST_GAIN = 0.35  # a symbol with less is better erased


def blank_clicks(samples: Complexes, sps: int) -> Flags | None:
    """Works in place, and returns where the symbols are lost. None if there were only a few spikes.

    A strong signal has loud symbols of its own, so those count only among many spikes.
    """
    powers = power(samples)
    usual = _level(powers)
    for _ in range(2):
        usual = _level(np.minimum(powers, _MOST * usual))
    ratios = powers / usual
    spikes = ratios > _SPIKE
    if np.count_nonzero(spikes) <= _CHANCE_COUNT + _CHANCE_SHARE * len(samples):
        samples[spikes] = 0
        return None
    loud = moving_mean(np.minimum(ratios, _SPIKE), 2 * sps + 1) > _CLICK
    near = moving_mean(loud, 2 * sps + 1) > 0
    gains = np.where(near, 1 / np.maximum(moving_mean(ratios, sps + 1), 1), 1).astype(np.float32)
    gains[spikes] = 0
    samples *= gains
    return moving_mean(gains, sps + 1) < _LEAST_GAIN


def _level(powers: Floats) -> Floats:
    """It is local, so a neighbour that comes on for a while is left for the filter."""
    starts = np.arange(0, max(len(powers) - _SURROUNDINGS, 0) + 1, _SURROUNDINGS)
    sizes = np.diff(starts, append=len(powers))
    means = (np.add.reduceat(powers, starts) / sizes).astype(np.float32) + np.float32(1e-20)
    return np.repeat(np.maximum(np.maximum(np.roll(means, 1), np.roll(means, -1)), means), sizes)
