# SPDX-License-Identifier: GPL-3.0-or-later
"""The noise variance that an SNR means, and the one that the decoder assumes."""

import math

from .._support.errors import real_number
from .code import Code
from .weights import Weights

SNR_RANGE_DB = (-100, 1000)
# Assuming less noise than this gains nothing, and would make the de-clipper brittle.
MAX_SNR_OVER_CAPACITY = 100.0
# Where the samples cannot yet show the noise, it is taken to be about the most that a good code
# can stand, give or take this in its logarithm. A frame with less noise decodes all the same.
USUAL_SNR_OVER_CAPACITY, USUAL_DOUBT = 1.45, 0.15
_PRIOR_ROUGHNESS = 0.02  # by how much v_z may miss the prior's true variance
_MOST_NOISE = 1e12
MAX_LOG_STEP = 0.7


def noise_variance(snr_db: float) -> float:
    """sigma^2 per real sample, at unit signal power."""
    return float(10 ** (-real_number("the SNR in dB", snr_db, *SNR_RANGE_DB) / 10))


def capacity_snr(code: Code) -> float:
    """The least SNR, as a ratio, at which any code of this rate can work."""
    return float(4 ** min(code.rate, 8) - 1)


def least_noise(code: Code) -> float:
    return 1 / (MAX_SNR_OVER_CAPACITY * capacity_snr(code))


def usual_noise(code: Code) -> float:
    return min(1 / (USUAL_SNR_OVER_CAPACITY * capacity_snr(code)), _MOST_NOISE)


class NoiseLevel:
    """The given variance, or else the received power less the signal's.

    That difference is coarse for short frames, high SNRs and uneven weights. There ``needs_fit``
    is set, and each iteration refines it by expectation-maximisation. With ``weights``, both
    ``power`` and ``variance`` are those of a sample of relative weight 1.
    """

    def __init__(
        self, code: Code, power: float, known: float | None, weights: Weights | None = None
    ) -> None:
        self._least = least_noise(code)
        self._scale, self.say = (weights.scale, weights.mean_say) if weights else (1.0, 1.0)
        doubt = 2 * max(power, 0) / math.sqrt(code.length * self.say)
        self.needs_fit = known is None and (power - 1 < 10 * doubt or weights is not None)
        self._usual = usual_noise(code)
        self.roughness = math.hypot(_PRIOR_ROUGHNESS, math.sqrt(2 / (code.length * self.say)))
        variance = power - 1 if known is None else known / self._scale
        if known is None:
            trust = 1 / (1 + (doubt / (USUAL_DOUBT * self._usual)) ** 2)
            if trust < 0.5 and variance < self._usual + 3 * doubt:
                variance = self._usual
            variance = max(variance, min(doubt, self._usual))
        self.variance = min(max(variance, self._least), _MOST_NOISE)
        self._stride, self._last_change = 1.0, 0.0

    @property
    def snr_db(self) -> float:
        return self.snr_db_of(self.variance)

    def snr_db_of(self, variance: float) -> float:
        """The SNR at a weight of 1 as the caller gave it."""
        return -10 * (math.log10(variance) + math.log10(self._scale))

    def variance_of(self, residual: float) -> float:
        """The variance that a back end's mean squared residual shows."""
        return residual / self.say

    def fit(self, residual: float, kept: float) -> None:
        """Move toward the de-clipper's ``residual``; ``kept`` is its v_post / v_z.

        While the prior is vaguer than the noise, a plain step is too short, by kept^2 at worst.
        So the stride grows for as long as the direction holds.
        """
        change = math.log(max(residual, 1e-30) / self.variance)
        stride = self._stride * (4 if change * self._last_change > 0 else 0.25)
        self._stride, self._last_change = max(min(stride, 1 / max(kept, 1e-3) ** 2), 1), change
        limit = max(MAX_LOG_STEP, abs(change))
        # An error in v_z passes for one in the noise, and dwarfs it while the prior is vague.
        doubt = (self.roughness * (1 - kept) / (max(kept, 1e-3) * USUAL_DOUBT)) ** 2
        pull = doubt * self._stride * kept**2 * math.log(self._usual / self.variance)
        step = min(max((self._stride * change + pull) / (1 + doubt), -limit), limit)
        self.variance = max(self.variance * math.exp(step), self._least)
