# SPDX-License-Identifier: GPL-3.0-or-later
"""The additive white Gaussian noise channel."""

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Samples
from ..codec.noise import noise_variance


def add_noise(samples: ArrayLike, snr_db: float, rng: np.random.Generator) -> Samples:
    """A noisy float32 copy of ``samples``."""
    noisy = rng.standard_normal(np.shape(samples), dtype=np.float32)
    noisy *= np.float32(noise_variance(snr_db) ** 0.5)
    noisy += np.asarray(samples, dtype=np.float32)
    return noisy
