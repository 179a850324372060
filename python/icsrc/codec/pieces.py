# SPDX-License-Identifier: GPL-3.0-or-later
"""Piecewise-linear functions as the back ends take them, and their moments."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats


class Piece(NamedTuple):
    """``slope * z + offset``, from the previous piece's ``upper`` to this one's."""

    upper: float
    slope: float
    offset: float


class Triangle(NamedTuple):
    """A wave that rises at ``slope`` from ``lowest`` at z = ``trough``, for ``half_period``.

    It is then cut off at the share ``clip`` of its height, on each side of its middle.
    """

    trough: float
    half_period: float
    lowest: float
    slope: float
    clip: float = 1.0

    @property
    def middle(self) -> float:
        return self.lowest + self.slope * self.half_period / 2

    @property
    def height(self) -> float:
        return self.clip * self.slope * self.half_period / 2

    def window(self, reach: float) -> list[Piece]:
        """The wave less its middle, moved so that it rises through (0, 0), as far as ``reach``."""
        half, found = self.half_period, []
        side = math.ceil(reach / half - 0.5)
        for k in range(-side, side + 1):
            sign = (-1) ** (k % 2)
            slope = sign * self.slope
            found.append(Piece((k + self.clip / 2) * half, slope, -slope * k * half))
            if self.clip < 1:
                found.append(Piece((k + 1 - self.clip / 2) * half, 0.0, sign * self.height))
        if self.clip < 1:
            found.insert(
                0, Piece((-side - self.clip / 2) * half, 0.0, -((-1) ** side) * self.height)
            )
        return [*found[:-1], found[-1]._replace(upper=math.inf)]


def evaluate(pieces: Sequence[Piece], z: Floats) -> Floats:
    uppers, slopes, offsets = np.array(pieces).T
    index = np.searchsorted(uppers[:-1], z, side="right")
    values: Floats = slopes[index] * z + offsets[index]
    return values


def moments(pieces: Sequence[Piece], centre: float = 0.0) -> tuple[float, float]:
    """The mean and the deviation of the function, for a normal input of variance 1."""
    mean = square = 0.0
    below = density = lean = 0.0  # the distribution, the density and t times it, at the last end
    for upper, slope, offset in pieces:
        t, offset = upper - centre, offset + slope * centre
        now = math.erfc(-t / math.sqrt(2)) / 2
        here = math.exp(-t * t / 2) / math.sqrt(2 * math.pi)
        leaning = t * here if here else 0.0
        mass, first = now - below, density - here
        mean += slope * first + offset * mass
        square += slope**2 * (mass + lean - leaning) + 2 * slope * offset * first + offset**2 * mass
        below, density, lean = now, here, leaning
    return mean, math.sqrt(max(square - mean**2, 0))
