# SPDX-License-Identifier: GPL-3.0-or-later
"""What the best code can do on the real AWGN channel. Rates are in bits per real sample."""

import math
from statistics import NormalDist

from .._support.errors import real_number, whole_number

_MAX_RATE = 100.0
_MAX_LENGTH = 10**12
_LOWEST_DB, _HIGHEST_DB = -100.0, 700.0


def shannon_limit_db(rate: float) -> float:
    """The SNR at which the channel's capacity equals ``rate``."""
    rate = real_number("the rate", rate, 1e-9, _MAX_RATE)
    return 10 * math.log10(math.expm1(2 * rate * math.log(2)))


def normal_approximation_fer(rate: float, length: int, snr_db: float) -> float:
    """About the least FER of any code of ``length`` samples (Polyanskiy, Poor and Verdu)."""
    return math.erfc(_spare_deviations(rate, length, snr_db) / math.sqrt(2)) / 2


def normal_approximation_db(rate: float, length: int, fer: float) -> float:
    """About the least SNR at which any code of ``length`` samples reaches ``fer``."""
    needed = -NormalDist().inv_cdf(real_number("the FER", fer, 1e-100, 1 - 1e-12))
    low, high = _LOWEST_DB, _HIGHEST_DB
    while high - low > 1e-9:
        middle = (low + high) / 2
        if _spare_deviations(rate, length, middle) < needed:
            low = middle
        else:
            high = middle
    return high


def _spare_deviations(rate: float, length: int, snr_db: float) -> float:
    """(n C - k + log(n) / 2) / sqrt(n V), all in nats."""
    rate = real_number("the rate", rate, 1e-9, _MAX_RATE)
    length = whole_number("the length", length, 1, _MAX_LENGTH)
    snr = 10 ** (real_number("the SNR in dB", snr_db, -300, 1000) / 10)
    capacity = math.log1p(snr) / 2
    dispersion = snr * (snr + 2) / (2 * (snr + 1) ** 2)
    spare = length * (capacity - rate * math.log(2)) + math.log(length) / 2
    return spare / math.sqrt(length * dispersion)
