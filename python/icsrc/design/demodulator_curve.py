# SPDX-License-Identifier: GPL-3.0-or-later
"""State evolution of the demodulator, by quadrature.

A section's posterior has the sum S of B terms in its denominator. Writing 1 / S as the integral
of exp(-t S) over t splits the B-fold expectation into a product of one-dimensional ones.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline
from scipy.special import log_ndtr, ndtr

from .._support.arrays import Floats
from ..codec import Code
from ..codec.energies import energy_levels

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


@lru_cache(maxsize=32)
def _log_mmse(size: int, signed: bool) -> CubicSpline:
    """Of a section of unit energy, over the distance; less a parabola, which makes it smooth."""
    mmse = np.array([_section_mmse(a, size, signed) for a in _DISTANCES])
    return CubicSpline(_DISTANCES, np.log(mmse) + _DISTANCES**2 / 4)


class DemodulatorCurve:
    """The transfer curve phi of one section size, and of ``energies`` in the given ``shares``."""

    def __init__(self, size: int, signed: bool, energies: Floats, shares: Floats) -> None:
        self._size, self._signed = size, signed
        self._energies, self._shares = energies, shares
        self._last = _DISTANCES[-1] / math.sqrt(energies.min())
        self._fine = np.linspace(self._last, _DISTANCES[0], 600)
        log_v = np.maximum.accumulate(np.log(self.v_z(size / self._fine**2)))
        self._log_v, first = np.unique(log_v, return_index=True)
        self._fine = self._fine[first]
        self.top = min(math.exp(log_v[-1]), 1.0)  # there is no inverse above this v_z

    def _errors(self, v_x: ArrayLike) -> Floats:
        """The error of each energy's sections, on the last axis, weighted by their share."""
        a = np.sqrt(self._size * self._energies / np.asarray(v_x)[..., None])
        rest = _log_mmse(self._size, self._signed)(np.minimum(a, _DISTANCES[-1]))
        errors: Floats = np.exp(rest - a**2 / 4) * (self._energies * self._shares)
        return errors

    def v_z(self, v_x: ArrayLike) -> Floats:
        """phi_orth: the variance of x_orth for an input variance v_x."""
        v_x = np.clip(v_x, self._size / self._last**2, self._size / _DISTANCES[0] ** 2)
        v_z: Floats = np.minimum(1 / (1 / self._errors(v_x).sum(axis=-1) - 1 / v_x), 1.0)
        return v_z

    def v_x(self, v_z: ArrayLike) -> Floats:
        """The inverse of ``v_z``, below ``top``."""
        v_x: Floats = self._size / np.interp(np.log(v_z), self._log_v, self._fine) ** 2
        return v_x

    def open_energy(self, v_x: Floats) -> Floats:
        """The typical energy of the sections that are still in doubt."""
        errors = self._errors(v_x)
        energy: Floats = (errors * self._energies).sum(axis=-1) / errors.sum(axis=-1)
        return energy

    def section_error_rate(self, v_x: float) -> float:
        """Of hard decisions on x + N(0, v_x)."""
        lead = np.sqrt(self._size * self._energies[:, None] / v_x) + _NORMAL_NODES
        if self._signed:
            log_beats_one = np.log1p(-np.minimum(2 * ndtr(-lead), 1 - 1e-16))
        else:
            log_beats_one = log_ndtr(lead)
        return float(self._shares @ -np.expm1((self._size - 1) * log_beats_one) @ _NORMAL_WEIGHTS)


def demodulator_curve(code: Code) -> DemodulatorCurve:
    energies, counts = energy_levels(code)
    return DemodulatorCurve(code.section_size, code.signed, energies, counts / code.sections)
