# SPDX-License-Identifier: GPL-3.0-or-later
"""The decoding tunnel: the information that a geometry needs, and the SNR that opens it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq

from .._support.arrays import Floats
from ..codec import Code
from ..codec.energies import energy_levels
from .demodulator_curve import DemodulatorCurve, demodulator_curve
from .information import MAX_SNR_DB, MIN_SNR_DB

# A tunnel counts as open if it is open down to this variance.
TARGET_VARIANCE = 1e-5
_POINTS = 150


@dataclass(frozen=True)
class Tunnel:
    """Decoding passes v_z if sum_k lambda_k I_k(v_z) is more than ``need``."""

    curve: DemodulatorCurve
    delta: float
    v_z: Floats  # falling
    v_x: Floats  # the most that the demodulator can take and still give v_z

    @property
    def need(self) -> Floats:
        return 1 / (self.delta * (self.v_x + self.v_z))

    @property
    def load(self) -> float:
        """The need, as a share of the 1 / v that a noiseless sample tells. At 1 no SNR will do."""
        return float(np.max(self.need * self.v_z))


def tunnel_of(code: Code, v_z: Floats | None = None) -> Tunnel:
    """The tunnel of a code's geometry, at the given variances or on a grid that resolves it."""
    curve = demodulator_curve(code)
    if v_z is None:
        # Even steps in 1 / sqrt(v_x) are fine both near v_z = 1 and in log v_z.
        steps = np.arange(4, _POINTS + 1) / _POINTS
        energies, _ = energy_levels(code)
        if (span := math.sqrt(energies.max() / energies.min())) > 1:
            # The strongest sections are decoded that much sooner, and need as fine a grid.
            steps = np.sinh(steps * math.asinh(span)) / span
            steps[0] = min(steps[0], 4 / _POINTS / span)
        v_x = curve.v_x(TARGET_VARIANCE * energies.min()) / steps**2
        return Tunnel(curve, code.length / code.columns, curve.v_z(v_x), v_x)
    v_z = v_z[v_z < curve.top]
    return Tunnel(curve, code.length / code.columns, v_z, curve.v_x(v_z))


def crossing_db(slack: Callable[[float], float], start_db: float, tolerance: float = 2e-3) -> float:
    """Where a rising function of the SNR crosses zero; infinity if past the analysed range."""
    slack = cache(slack)
    low = high = min(max(start_db, MIN_SNR_DB), MAX_SNR_DB)
    step = 0.5
    while slack(high) < 0:
        if high >= MAX_SNR_DB:
            return math.inf
        low, high, step = high, min(high + step, MAX_SNR_DB), 2 * step
    while low == high or slack(low) >= 0:
        if low <= MIN_SNR_DB:
            return MIN_SNR_DB
        low, high = max(low - step, MIN_SNR_DB), low
    return float(brentq(slack, low, high, xtol=tolerance))
