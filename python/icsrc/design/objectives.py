# SPDX-License-Identifier: GPL-3.0-or-later
"""What makes one lambda better than another. docs/design-method.md derives each objective."""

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
# An even map says nothing in the first iteration, so a decode needs several times this share of
# odd ones to get going.
START_SHARE = 0.025
CROSSING_RATE = 0.52


class Objective(ABC):
    """One geometry's design problem at one SNR."""

    variances: Floats | None = None
    indifference = 0.0  # the merit that may be given up for fewer groups

    def __init__(
        self,
        geometry: Code,
        maps: Sequence[Map],
        snr_db: float,
        curves: InformationCurves | None = None,
    ) -> None:
        self.geometry = geometry
        self.tunnel = tunnel_of(geometry, self.variances)
        self.curves = curves or InformationCurves(maps, snr_db)
        self.information = self.curves(self.tunnel.v_z)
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

    def __init__(
        self,
        geometry: Code,
        maps: Sequence[Map],
        snr_db: float,
        curves: InformationCurves | None = None,
    ) -> None:
        super().__init__(geometry, maps, snr_db, curves)
        v = self.tunnel.v_z
        # The number of sections that are still in doubt.
        doubtful = geometry.sections * v / self.tunnel.curve.open_energy(self.tunnel.v_x)
        across, along = np.gradient(np.log(self.tunnel.need)), np.gradient(-np.log(v))
        across = np.maximum(across, 1e-9)
        slope = across / np.maximum(along, across / MAX_SLOPE)
        self._section_swing = (
            (SECTION_SWING * slope**SLOPE_POWER) ** 2 * (1 - v) / (doubtful + SECTION_FLOOR)
        )
        # Among the last few wrong sections, the prior is often too sure for a steep fold.
        if not all(isinstance(map_, Clip) for map_ in maps):
            self._section_swing += LAST_SECTIONS_SWING**2 / (1 + doubtful)
        self._crossings = CROSSING_RATE * across
        self._first_step = self.curves.at_start / (START_SHARE * self.curves.at_start.max() + 1e-12)

    def merit(self, fractions: Floats) -> float:
        """Minus the logarithm of the modelled frame error rate."""
        return -self.risk(fractions)[0]

    def best(self, chosen: Integers) -> Floats:
        return minimise(lambda shares, _: self.risk(shares, chosen), self.widest(chosen))[0]

    def stalls(self, fractions: Floats) -> Floats:
        """The modelled chance that a frame stalls at each of the tunnel's points."""
        z = self._margins(fractions, slice(None))[0]
        rates = self._crossings * np.exp(np.minimum(-z * np.abs(z) / 2, 50))
        return -np.diff(np.exp(-np.cumsum(rates)), prepend=1)

    def risk(
        self, fractions: Floats, chosen: Integers | slice = slice(None)
    ) -> tuple[float, Floats]:
        """The logarithm of the modelled frame error rate, and its gradient."""
        z, by_mean, by_square = self._margins(fractions, chosen)
        terms = np.log(self._crossings) - z * np.abs(z) / 2
        start = float(fractions @ self._first_step[chosen])
        risk = float(np.logaddexp(np.logaddexp.reduce(terms), -(start**2) / 2))
        pull = -np.exp(terms - risk) * np.abs(z)
        means, squares = self.information.mean[chosen], self.information.square[chosen]
        by_start = -start * np.exp(-(start**2) / 2 - risk) * self._first_step[chosen]
        return risk, means @ (pull * by_mean) + squares @ (pull * by_square) + by_start

    def _margins(
        self, fractions: Floats, chosen: Integers | slice
    ) -> tuple[Floats, Floats, Floats]:
        """log(supply / need) in its deviations from frame to frame; and the derivatives of that
        by the information and by its square."""
        mean = np.maximum(fractions @ self.information.mean[chosen], 1e-12)
        square = fractions @ self.information.square[chosen] + 1e-24
        kept = np.maximum(1 - mean * self.tunnel.v_z, 1e-3)
        samples = SAMPLE_SWING**2 * square / mean**2 * kept**KEPT_POWER / self.geometry.length
        variance = self._section_swing + samples
        z = np.log(mean / self.tunnel.need) / np.sqrt(variance)
        by_samples = -z / (2 * variance) * samples
        by_mean = 1 / (mean * np.sqrt(variance)) - by_samples * (
            2 / mean + KEPT_POWER * self.tunnel.v_z / kept
        )
        return z, by_mean, by_samples / square


OBJECTIVES: dict[str, type[Objective]] = {"finite": FiniteObjective, "paper": PaperObjective}
