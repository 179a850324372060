# SPDX-License-Identifier: GPL-3.0-or-later
"""Weights of samples: sample i has the noise variance sigma^2 / w[i], and 0 erases it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Floats, Samples
from .._support.errors import InputError

# Relative to a typical weight, these are as good as an erasure and as no noise at all.
LEAST_WEIGHT, MOST_WEIGHT = 1e-12, 1e6


def say(weights: Floats) -> Floats:
    """How much each sample counts when the noise is estimated.

    A weight near zero is often a guess that means "ignore this", so its say fades smoothly.
    """
    return np.square(np.minimum(weights, 1))


class Weights(NamedTuple):
    relative: Samples  # in units of ``scale``
    scale: float  # a typical weight: the upper quartile
    mean_say: float

    def excess_power(self, y: Samples) -> float:
        """The noise variance at a relative weight of 1, going by the power of y."""
        shares = say(self.relative)
        excess = np.sum(shares * (np.square(y) - 1), dtype=np.float64)
        return float(excess / (np.sum(shares / np.maximum(self.relative, LEAST_WEIGHT)) + 1e-30))


def checked_weights(weights: ArrayLike, length: int) -> Floats:
    values = np.asarray(weights)
    if values.dtype.kind not in "biuf":
        raise InputError(f"weights must be real numbers, not {values.dtype}")
    if values.shape not in ((length,), (1, length)):
        raise InputError(f"a frame has {length} weights, not shape {values.shape}")
    values = values.reshape(-1).astype(np.float64)
    if not 0 <= values.min() <= values.max() < np.inf:
        place = int(np.flatnonzero(~((values >= 0) & (values < np.inf)))[0])
        raise InputError(
            f"weights must be finite and not negative, but weight {place} is {values[place]:g}"
        )
    return values


def scaled_weights(values: Floats) -> Weights:
    used = values[values > 0]
    quartile = 3 * len(used) // 4
    scale = float(np.partition(used, quartile)[quartile]) if len(used) else 1.0
    relative = (np.minimum(values, MOST_WEIGHT * scale) / scale).astype(np.float32)
    relative[relative < LEAST_WEIGHT] = 0
    return Weights(relative, scale, max(float(say(relative).mean()), 1e-9))
