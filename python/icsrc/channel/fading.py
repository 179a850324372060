# SPDX-License-Identifier: GPL-3.0-or-later
"""Rayleigh and Rician fading: each path's gain is a sum of equal rays with their own shifts."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .settings import Impairments

_RAYS = 48
_KNOTS_PER_TURN = 128  # straight lines between them stay within 3e-4 of a ray


class Fading:
    """One path, `lag` samples late, whose gain has the mean `power`."""

    def __init__(
        self,
        settings: Impairments,
        sps: float,
        rng: np.random.Generator,
        lag: float,
        power: float,
        rice_db: float | None,
    ) -> None:
        self.lag = lag
        steady = 0.0 if rice_db is None else 1 / (1 + 10 ** (-rice_db / 10))
        # One ray in each equal share of the spectrum's power gives every seed the right spectrum.
        quantiles = np.append((np.arange(_RAYS) + rng.random(_RAYS)) / _RAYS, rng.random())
        powers = power * np.append(np.full(_RAYS, (1 - steady) / _RAYS), steady)
        self._gains = np.sqrt(powers) * np.exp(1j * rng.uniform(0, math.tau, powers.size))
        if settings.doppler is not None:  # Clarke: rays arrive from all around
            self._fastest = settings.doppler / sps
            self._shifts = self._fastest * np.cos(np.pi * quantiles)
        else:  # Watterson: the shifts are Gaussian
            from scipy.special import ndtri

            self._shifts = (settings.doppler_spread or 0.0) / sps / 2 * ndtri(quantiles)
            self._fastest = float(np.abs(self._shifts).max())

    def at(self, numbers: NDArray[Any]) -> NDArray[Any]:
        """The gains of consecutive samples."""
        count = min(int(_KNOTS_PER_TURN * self._fastest * numbers.size) + 2, numbers.size)
        knots = np.linspace(numbers[0], numbers[-1], count)
        rays = self._gains * np.exp(1j * math.tau * np.outer(knots, self._shifts))
        return np.asarray(np.interp(numbers, knots, rays.sum(axis=1)))


def fading_paths(settings: Impairments, sps: float, rng: np.random.Generator) -> list[Fading]:
    """Independent paths whose mean powers add up to 1. Only the first has a steady part."""
    if not settings.fades:
        return []
    paths = settings.paths or ((0.0, 0.0),)
    powers = [10 ** (level_db / 10) for _, level_db in paths]
    return [
        Fading(settings, sps, rng, late * sps, power / sum(powers), None if n else settings.rice_db)
        for n, ((late, _), power) in enumerate(zip(paths, powers, strict=True))
    ]
