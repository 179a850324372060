# SPDX-License-Identifier: GPL-3.0-or-later
"""The reference back end: NumPy and SciPy in float64. ``Backend`` describes each step."""

import math

import numpy as np

from .._support.arrays import Floats, Samples, Symbols
from .code import Code
from .energies import amplitudes_of
from .layout import layout_of, members_of
from .posterior import Spread, posterior
from .sections import value_probabilities, value_scores
from .transforms import transformed, transposed
from .weights import LEAST_WEIGHT, say


class NumpyBackend:
    def __init__(self, code: Code) -> None:
        self._code = code
        self._rows = layout_of(code).rows
        self._members = members_of(code)
        self._amplitudes = amplitudes_of(code)
        self._shape = (code.sections, code.section_size)
        self._y: Floats = np.zeros(code.length)
        self._z_pri: Floats = np.zeros(code.length)
        self._z_shift: Floats = np.zeros(code.length)
        self._x_orth: Floats = np.zeros(self._shape)
        self._weights: Floats | None = None
        self._least_noise = 0.0
        self._x_pri = self._x_post = self._kept = self._x_orth

    def _forward(self, x: Floats) -> Floats:
        return transformed(self._code, x)[self._rows]

    def _transpose(self, z: Floats) -> Floats:
        spectrum = np.zeros(self._code.columns)
        spectrum[self._rows] = z
        return transposed(self._code, spectrum)

    def encode(self, symbols: Symbols, mapped: bool) -> Samples:
        code = self._code
        positions, negative = (symbols >> 1, symbols & 1) if code.signed else (symbols, 0)
        x = np.zeros(self._shape)
        x[np.arange(code.sections), positions] = self._amplitudes * (1 - 2.0 * negative)
        z = self._forward(x)
        if mapped:
            for map_, places in self._members:
                z[places] = map_(z[places])
        return z.astype(np.float32)

    def start(self, y: Samples) -> float:
        self._y = y.astype(np.float64)
        self._z_pri = np.zeros(self._code.length)
        self._x_orth = np.zeros(self._shape)
        self._weights = None
        return float(np.mean(self._y**2))

    def weigh(self, weights: Samples, least_noise: float) -> None:
        self._weights, self._least_noise = weights.astype(np.float64), least_noise

    def declip(self, v_z: float, noise: float, fit_noise: bool) -> tuple[float, float]:
        sums = np.zeros(2)
        for map_, places in self._members:
            own_noise: Spread = noise
            shares: Spread = 1.0
            if self._weights is not None:
                weights = np.minimum(self._weights[places], noise / self._least_noise)
                own_noise = noise / np.maximum(weights, LEAST_WEIGHT**2)
                shares = weights * say(self._weights[places])
            post = posterior(map_, self._z_pri[places], v_z, self._y[places], own_noise)
            self._z_shift[places] = math.sqrt(v_z) * post.mean
            sums += post.variance.sum(), np.sum(shares * post.residual)
        variance, residual = (sums / self._code.length).tolist()
        return variance, residual

    def demodulate(self, step: float, v_x: float) -> float:
        self._x_pri = self._x_orth + self._transpose(step * self._z_shift)
        mean = value_probabilities(self._code, self._x_pri, v_x)
        if self._code.signed:
            mean = mean[:, 0::2] - mean[:, 1::2]
        self._x_post = self._amplitudes[:, None] * mean
        return 1 - float(np.mean(self._x_post**2))

    def project(self, post_weight: float, pri_weight: float) -> None:
        self._x_orth = post_weight * self._x_post - pri_weight * self._x_pri
        self._z_pri = self._forward(self._x_orth)

    def decide(self) -> Symbols:
        symbols: Symbols = value_scores(self._code, self._x_pri).argmax(axis=1).astype(np.uint32)
        return symbols

    def observations(self) -> Floats:
        return self._x_pri.copy()

    def prior(self) -> Floats:
        return self._z_pri.copy()

    def keep(self) -> None:
        self._kept = self._x_pri

    def restore(self) -> None:
        self._x_pri = self._kept

    def residual(self, symbols: Symbols) -> float:
        shares = 1.0 if self._weights is None else self._weights * say(self._weights)
        return float(np.mean(shares * (self._y - self.encode(symbols, True)) ** 2))
