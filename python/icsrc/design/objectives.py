# SPDX-License-Identifier: GPL-3.0-or-later
"""What makes one lambda better than another. docs/design.md derives each objective."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.arrays import Floats, Integers
from ..codec import Code
from ..codec.maps import Map
from .information import InformationCurves
from .solver import maximise
from .tunnel import tunnel_of

PAPER_VARIANCES = np.geomspace(1, 1e-6, 100)

# The finite-length model's constants, fitted to simulations of this decoder.
SECTION_SWING, SECTION_FLOOR = 0.97, 22.0
MAX_SLOPE, SLOPE_POWER = 2.5, 1.25
SAMPLE_SWING, KEPT_POWER = 1.17, 3
CROSSING_RATE = 0.52


class Objective(ABC):
    """One geometry's design problem at one SNR."""

    variances: Floats | None = None

    def __init__(self, geometry: Code, maps: Sequence[Map], snr_db: float) -> None:
        self.geometry = geometry
        self.tunnel = tunnel_of(geometry, self.variances)
        self.information = InformationCurves(maps, snr_db)(self.tunnel.v_z)
        # The tunnel is open where lambda times this is over 1.
        self.supply = self.information.mean / self.tunnel.need

    def slack(self, fractions: Floats) -> float:
        """Positive if the tunnel is open."""
        return float(np.min(fractions @ self.supply)) - 1

    def widest(self, chosen: Integers) -> Floats:
        """The lambda over the ``chosen`` maps that has the most slack: a linear program."""
        supply = self.supply[chosen]
        return maximise(len(supply), lambda cp, shares: (cp.min(shares @ supply), []))

    @abstractmethod
    def merit(self, fractions: Floats) -> float:
        """The value to maximise."""

    @abstractmethod
    def best(self, chosen: Integers) -> Floats:
        """The best lambda over the ``chosen`` maps, among which the tunnel can be opened."""


class PaperObjective(Objective):
    """Problem P2: the least gap between the two transfer curves."""

    variances = PAPER_VARIANCES

    def merit(self, fractions: Floats) -> float:
        reach = self.tunnel.v_x + self.tunnel.v_z
        return float(np.min(reach * (1 - 1 / np.maximum(fractions @ self.supply, 1e-12))))

    def best(self, chosen: Integers) -> Floats:
        supply, reach = self.supply[chosen], self.tunnel.v_x + self.tunnel.v_z

        def gap(cp: Any, shares: Any) -> tuple[Any, list[Any]]:
            return cp.min(cp.multiply(reach, 1 - cp.inv_pos(shares @ supply))), []

        return maximise(len(supply), gap)


class FiniteObjective(Objective):
    """Our own: the least chance that one frame's fluctuations close the tunnel."""

    def __init__(self, geometry: Code, maps: Sequence[Map], snr_db: float) -> None:
        super().__init__(geometry, maps, snr_db)
        v = self.tunnel.v_z
        across, along = np.gradient(np.log(self.tunnel.need)), np.gradient(-np.log(v))
        slope = across / np.maximum(along, across / MAX_SLOPE)
        self._section_swing = (
            (SECTION_SWING * slope**SLOPE_POWER) ** 2
            * (1 - v)
            / (geometry.sections * v + SECTION_FLOOR)
        )
        self._crossings = CROSSING_RATE * across

    def _swing(self, fractions: Floats, chosen: Any = slice(None)) -> Floats:
        """The relative deviation of supply over need, from frame to frame."""
        mean = np.maximum(fractions @ self.information.mean[chosen], 1e-12)
        kurtosis = fractions @ self.information.square[chosen] / mean**2
        kept = np.maximum(1 - mean * self.tunnel.v_z, 1e-3)
        samples = (
            SAMPLE_SWING**2 * np.maximum(kurtosis, 1) * kept**KEPT_POWER / self.geometry.length
        )
        swing: Floats = np.sqrt(self._section_swing + samples)
        return swing

    def _deviations(self, fractions: Floats, chosen: Any = slice(None)) -> Floats:
        margin = np.log(np.maximum(fractions @ self.supply[chosen], 1e-12))
        deviations: Floats = margin / self._swing(fractions, chosen)
        return deviations

    def merit(self, fractions: Floats) -> float:
        """Minus the logarithm of the modelled frame error rate."""
        z = self._deviations(fractions)
        return -float(np.logaddexp.reduce(np.log(self._crossings) - z * np.abs(z) / 2))

    def best(self, chosen: Integers) -> Floats:
        fractions, supply = self.widest(chosen), self.supply[chosen]
        for _ in range(2):
            # Around the least z, exp(-z^2 / 2) falls as exp(-least * z), and that is convex.
            least = float(np.clip(self._deviations(fractions, chosen).min(), 2, 8))
            sharpness = least / self._swing(fractions, chosen)

            def risk(cp: Any, shares: Any, sharpness: Floats = sharpness) -> tuple[Any, list[Any]]:
                margins = cp.multiply(sharpness, cp.log(shares @ supply))
                risks = np.log(self._crossings) - margins
                return -cp.log_sum_exp(risks), [shares @ supply >= 1]

            fractions = maximise(len(supply), risk)
        return fractions


OBJECTIVES: dict[str, type[Objective]] = {"finite": FiniteObjective, "paper": PaperObjective}
