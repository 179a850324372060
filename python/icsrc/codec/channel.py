# SPDX-License-Identifier: GPL-3.0-or-later
"""The additive white Gaussian noise channel."""

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Samples
from .errors import real_number

SNR_RANGE_DB = (-100, 1000)


def noise_variance(snr_db: float) -> float:
    """sigma^2 per real sample, at unit signal power."""
    return float(10 ** (-real_number("the SNR in dB", snr_db, *SNR_RANGE_DB) / 10))


def add_noise(samples: ArrayLike, snr_db: float, rng: np.random.Generator) -> Samples:
    """A noisy float32 copy of ``samples``."""
    noisy = rng.standard_normal(np.shape(samples), dtype=np.float32)
    noisy *= np.float32(noise_variance(snr_db) ** 0.5)
    noisy += np.asarray(samples, dtype=np.float32)
    return noisy
