# SPDX-License-Identifier: GPL-3.0-or-later
"""What makes one lambda better than another. docs/design.md derives each objective."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.arrays import Floats, Integers
from ..codec import Clip, Code
from ..codec.maps import Map
from .information import InformationCurves
from .solver import maximise, minimise
from .tunnel import tunnel_of

PAPER_VARIANCES = np.geomspace(1, 1e-6, 100)

# The finite-length model's constants, fitted to simulations of this decoder.
SECTION_SWING, SECTION_FLOOR = 0.97, 22.0
MAX_SLOPE, SLOPE_POWER = 2.5, 1.25
SAMPLE_SWING, KEPT_POWER = 1.17, 3
LAST_SECTIONS_SWING = 0.15
CROSSING_RATE = 0.52


class Objective(ABC):
    """One geometry's design problem at one SNR."""

    variances: Floats | None = None
    indifference = 0.0  # the merit that may be given up for fewer groups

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

    indifference = 0.15  # about 0.005 dB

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
        # Among the last few wrong sections, the prior is often too sure for a steep fold.
        if not all(isinstance(map_, Clip) for map_ in maps):
            self._section_swing += LAST_SECTIONS_SWING**2 / (1 + geometry.sections * v)
        self._crossings = CROSSING_RATE * across

    def merit(self, fractions: Floats) -> float:
        """Minus the logarithm of the modelled frame error rate."""
        return -self._risk(fractions, slice(None))[0]

    def best(self, chosen: Integers) -> Floats:
        return minimise(lambda shares: self._risk(shares, chosen), self.widest(chosen))

    def _risk(self, fractions: Floats, chosen: Integers | slice) -> tuple[float, Floats]:
        """The logarithm of the modelled frame error rate, and its gradient."""
        means, squares = self.information.mean[chosen], self.information.square[chosen]
        mean, square = np.maximum(fractions @ means, 1e-12), fractions @ squares + 1e-24
        kept = np.maximum(1 - mean * self.tunnel.v_z, 1e-3)
        # The variance of log(supply / need) from frame to frame, and the margin in its deviations.
        samples = SAMPLE_SWING**2 * square / mean**2 * kept**KEPT_POWER / self.geometry.length
        variance = self._section_swing + samples
        z = np.log(mean / self.tunnel.need) / np.sqrt(variance)
        terms = np.log(self._crossings) - z * np.abs(z) / 2
        risk = float(np.logaddexp.reduce(terms))

        pull = -np.exp(terms - risk) * np.abs(z)
        by_samples = -pull * z / (2 * variance) * samples
        by_mean = pull / (mean * np.sqrt(variance))
        by_mean -= by_samples * (2 / mean + KEPT_POWER * self.tunnel.v_z / kept)
        return risk, means @ by_mean + squares @ (by_samples / square)


OBJECTIVES: dict[str, type[Objective]] = {"finite": FiniteObjective, "paper": PaperObjective}
