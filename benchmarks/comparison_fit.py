# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of comparison.py that turns frame counts into the SNR for one frame error rate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special, stats

TARGET_FER = 1e-2
REACH_DB, STEP_DB = 0.5, 0.001  # how far beyond the points the search goes, and how finely
SLOPES = np.geomspace(0.2, 100, 500)  # in standard deviations a dB


class Count(NamedTuple):
    snr_db: float
    lost: int
    frames: int


class Crossing(NamedTuple):
    """Where the fitted curve meets ``TARGET_FER``. An end left open is infinite."""

    snr_db: float
    low_db: float
    high_db: float
    slope: float

    def fer(self, snr_db: np.ndarray) -> np.ndarray:
        return special.ndtr(special.ndtri(TARGET_FER) - self.slope * (snr_db - self.snr_db))


def crossing(counts: Sequence[Count]) -> Crossing:
    """Fit a Gaussian tail by maximum likelihood, with a 95% profile-likelihood interval."""
    snrs = [count.snr_db for count in counts]
    grid = np.arange(min(snrs) - REACH_DB, max(snrs) + REACH_DB, STEP_DB)
    likelihood = np.zeros((len(grid), len(SLOPES)))
    for snr_db, lost, frames in counts:
        z = special.ndtri(TARGET_FER) - np.outer(snr_db - grid, SLOPES)
        likelihood += lost * special.log_ndtr(z) + (frames - lost) * special.log_ndtr(-z)
    profile = likelihood.max(axis=1)
    best = profile.argmax()
    plausible = profile >= profile[best] - stats.chi2.ppf(0.95, 1) / 2
    return Crossing(
        float(grid[best]),
        -math.inf if plausible[0] else float(grid[plausible][0]),
        math.inf if plausible[-1] else float(grid[plausible][-1]),
        float(SLOPES[likelihood[best].argmax()]),
    )


def lead(ours: Crossing, peer: Crossing) -> tuple[float, float, float]:
    """How much less SNR ours needs, and its interval: the two margins, added in quadrature."""
    gain = peer.snr_db - ours.snr_db
    down = math.hypot(peer.snr_db - peer.low_db, ours.high_db - ours.snr_db)
    up = math.hypot(peer.high_db - peer.snr_db, ours.snr_db - ours.low_db)
    return gain, gain - down, gain + up
