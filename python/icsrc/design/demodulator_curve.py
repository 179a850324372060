# SPDX-License-Identifier: GPL-3.0-or-later
"""State evolution of the demodulator, by quadrature.

A section's posterior has the sum S of B terms in its denominator. Writing 1 / S as the integral
of exp(-t S) over t splits the B-fold expectation into a product of one-dimensional ones.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PchipInterpolator
from scipy.special import log_ndtr, ndtr

from .._support.arrays import Floats

# Distances a = sqrt(B / v_x), in noise deviations. At the last, v is below 1e-9 for every B.
_DISTANCES = np.linspace(0.05, 12, 49)
_NORMAL_NODES = np.linspace(-9, 9, 181)
_NORMAL_WEIGHTS = np.exp(-(_NORMAL_NODES**2) / 2) * 0.1 / math.sqrt(2 * math.pi)
_LOG_T_STEP = 0.4


def _section_mmse(a: float, size: int, signed: bool) -> float:
    log_t = np.arange(-a * (a + 7) - math.log(size) - 20, 7 * a + 4, _LOG_T_STEP)[:, None]

    def terms(logit: Floats) -> tuple[Floats, Floats]:
        """t times a column's weight, and the part of it that is for the negative sign."""
        plus, minus = (np.exp(np.minimum(log_t + side * logit, 50)) for side in (1, -1))
        return plus + signed * minus, signed * minus

    other, _ = terms(a * _NORMAL_NODES)
    true, flipped = terms(a * (a + _NORMAL_NODES))
    other_decay, true_decay = np.exp(-other), np.exp(-true)
    rest = other_decay @ _NORMAL_WEIGHTS
    elsewhere = (size - 1) * ((other * other_decay) @ _NORMAL_WEIGHTS) * rest ** (size - 2)
    wrong_sign = 2 * ((flipped * true_decay) @ _NORMAL_WEIGHTS) * rest ** (size - 1)
    return float(np.sum(elsewhere * (true_decay @ _NORMAL_WEIGHTS) + wrong_sign) * _LOG_T_STEP)


class DemodulatorCurve:
    """The transfer curve phi of one section size."""

    def __init__(self, size: int, signed: bool) -> None:
        self._size, self._signed = size, signed
        mmse = np.array([_section_mmse(a, size, signed) for a in _DISTANCES])
        self._log_v = CubicSpline(_DISTANCES, -np.log(1 / mmse - _DISTANCES**2 / size))
        fine = np.linspace(_DISTANCES[-1], _DISTANCES[0], 2000)
        log_v, first = np.unique(np.maximum.accumulate(self._log_v(fine)), return_index=True)
        self._distance = PchipInterpolator(log_v, fine[first])
        self.top = min(math.exp(log_v[-1]), 1.0)  # there is no inverse above this v_z

    def v_z(self, v_x: ArrayLike) -> Floats:
        """phi_orth: the variance of x_orth for an input variance v_x."""
        a = np.clip(np.sqrt(self._size / np.asarray(v_x)), _DISTANCES[0], _DISTANCES[-1])
        v_z: Floats = np.minimum(np.exp(self._log_v(a)), 1.0)
        return v_z

    def v_x(self, v_z: ArrayLike) -> Floats:
        """The inverse of ``v_z``, below ``top``."""
        v_x: Floats = self._size / self._distance(np.log(np.minimum(v_z, self.top))) ** 2
        return v_x

    def section_error_rate(self, v_x: float) -> float:
        """Of hard decisions on x + N(0, v_x)."""
        lead = math.sqrt(self._size / v_x) + _NORMAL_NODES
        if self._signed:
            log_beats_one = np.log1p(-np.minimum(2 * ndtr(-lead), 1 - 1e-16))
        else:
            log_beats_one = log_ndtr(lead)
        return float(-np.expm1((self._size - 1) * log_beats_one) @ _NORMAL_WEIGHTS)


demodulator_curve = lru_cache(maxsize=32)(DemodulatorCurve)
