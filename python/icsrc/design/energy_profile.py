# SPDX-License-Identifier: GPL-3.0-or-later
"""Designs unequal section energies together with lambda, for high rates.

With equal energies a decode must get all sections through one narrow place. With unequal ones the
strong sections go first, and clear the way for the weak.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from .._support.arrays import Floats
from ..codec import Code
from ..codec.maps import Map
from .information import InformationCurves
from .objectives import FiniteObjective
from .solver import minimise

LEVELS, _KNOTS = 24, 7
# The variables are the knots' logarithms in these units, which suits them to those of lambda.
_SCALE, _LOG_RANGE = 4.0, 4.0
_STEP, _STEPS = 1e-5, 45


class ProfileSearch:
    """Each design starts from the last, so a search over SNRs is quick."""

    def __init__(self, rate: float, maps: Sequence[Map]) -> None:
        self._maps = maps
        # Near capacity, the energies of plain sparse regression codes fall by 4^R in all.
        fall = min(0.6 * math.log(4) * rate, _LOG_RANGE)
        self._knots: Floats = np.linspace(fall, -fall, _KNOTS) / (2 * _SCALE)
        self._fractions: Floats = np.full(len(maps), 1 / len(maps))

    def design(self, geometry: Code, snr_db: float) -> tuple[Code, float]:
        """The geometry with its best energies, and the logarithm of the modelled error rate."""
        curves = InformationCurves(self._maps, snr_db)

        def risk_at(shares: Floats, knots: Floats) -> tuple[float, Floats]:
            return FiniteObjective(_with_profile(geometry, knots), self._maps, snr_db, curves).risk(
                shares
            )

        def risk(shares: Floats, knots: Floats) -> tuple[float, Floats]:
            value, slopes = risk_at(shares, knots)
            # Only the ratios of the energies count, so the last slope follows from the others.
            moved = [
                (risk_at(shares, knots + step)[0] - value) / _STEP
                for step in _STEP * np.eye(_KNOTS)[:-1]
            ]
            # Far from the target the risk is huge, and its asinh is easier to follow.
            return math.asinh(value / 10), np.concatenate(
                [slopes, moved, [-sum(moved)]]
            ) / math.hypot(value, 10)

        self._fractions, self._knots = minimise(
            risk, self._fractions, self._knots, _LOG_RANGE / _SCALE, _STEPS
        )
        code = _with_profile(geometry, self._knots)
        mean = np.mean(code.energies or 1)
        code = replace(
            code,
            energies=tuple(float(f"{e / mean:.4g}") for e in sorted(code.energies, reverse=True)),
        )
        return code, risk_at(self._fractions, self._knots)[0]


def _with_profile(geometry: Code, knots: Floats) -> Code:
    curve = PchipInterpolator(np.linspace(0, 1, _KNOTS), _SCALE * knots)
    energies = np.exp(curve(np.linspace(0, 1, min(LEVELS, geometry.sections))))
    return replace(geometry, energies=tuple(energies.tolist()))
