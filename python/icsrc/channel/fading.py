# SPDX-License-Identifier: GPL-3.0-or-later
"""Flat Rayleigh and Rician fading, after Clarke: equal paths that arrive from all around."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_PATHS = 48
_KNOTS_PER_TURN = 128  # straight lines between them stay within 3e-4 of a path


class Fading:
    """A gain of mean power 1. `doppler` is in turns a sample."""

    def __init__(self, doppler: float, rice_db: float | None, rng: np.random.Generator) -> None:
        steady = 0.0 if rice_db is None else 1 / (1 + 10 ** (-rice_db / 10))
        # One path in each sector of a half circle gives every seed the right spectrum.
        angles = np.append((np.arange(_PATHS) + rng.random(_PATHS)) / _PATHS, rng.random())
        powers = np.append(np.full(_PATHS, (1 - steady) / _PATHS), steady)
        self._shifts = doppler * np.cos(np.pi * angles)
        self._gains = np.sqrt(powers) * np.exp(1j * rng.uniform(0, math.tau, powers.size))
        self._doppler = doppler

    def at(self, numbers: NDArray[Any]) -> NDArray[Any]:
        """The gains of consecutive samples."""
        count = min(int(_KNOTS_PER_TURN * self._doppler * numbers.size) + 2, numbers.size)
        knots = np.linspace(numbers[0], numbers[-1], count)
        paths = self._gains * np.exp(1j * math.tau * np.outer(knots, self._shifts))
        return np.asarray(np.interp(numbers, knots, paths.sum(axis=1)))
