# SPDX-License-Identifier: GPL-3.0-or-later
"""Maps: piecewise-linear functions of one symbol, with unit power for a standard normal input."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from .arrays import Floats
from .errors import real_number

# Past these ratios a clipper is taken as its limit.
SIGN_RATIO_DB = -100.0
LINEAR_RATIO_DB = 30.0
# A map with no bound of its own is quoted at this input, which 6 symbols in 100,000 pass.
PEAK_INPUT = 4.0


class Piece(NamedTuple):
    """``slope * z + offset``, from the previous piece's ``upper`` to this one's."""

    upper: float
    slope: float
    offset: float


@dataclass(frozen=True)
class Clip:
    """The paper's clipper. ``ratio_db`` is the clipping ratio: 20 log10 of the threshold.

    At -100 dB or below it is the sign function, and at 30 dB or above it does not clip.
    """

    ratio_db: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "ratio_db", real_number("a clipping ratio", self.ratio_db))

    def __str__(self) -> str:
        return f"clip {self.ratio_db:g} dB"

    def __call__(self, z: Floats) -> Floats:
        """The map's output for each element of ``z``."""
        if self.ratio_db <= SIGN_RATIO_DB:
            return np.sign(z) + (z == 0)
        if self.ratio_db >= LINEAR_RATIO_DB:
            return z
        threshold, slope, _ = self._pieces()[1]
        return np.clip(z, -threshold, threshold) * slope

    def _pieces(self) -> tuple[Piece, ...]:
        if self.ratio_db <= SIGN_RATIO_DB:
            return Piece(0.0, 0.0, -1.0), Piece(math.inf, 0.0, 1.0)
        if self.ratio_db >= LINEAR_RATIO_DB:
            return (Piece(math.inf, 1.0, 0.0),)
        edge = 10 ** (self.ratio_db / 20)
        inside = math.erf(edge / math.sqrt(2))
        density = math.exp(-(edge**2) / 2) / math.sqrt(2 * math.pi)
        alpha = (inside - 2 * edge * density + edge**2 * (1 - inside)) ** -0.5
        top = alpha * edge
        return Piece(-edge, 0.0, -top), Piece(edge, alpha, 0.0), Piece(math.inf, 0.0, top)


Map: TypeAlias = Clip


def pieces(map_: Clip) -> tuple[Piece, ...]:
    """The linear pieces of a map, from left to right."""
    return map_._pieces()


def peak_power(map_: Map) -> float:
    """The largest squared output for inputs within ``PEAK_INPUT``."""
    return float(map_(np.array([PEAK_INPUT]))[0] ** 2)
