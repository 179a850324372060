# SPDX-License-Identifier: GPL-3.0-or-later
"""Maps: piecewise-linear functions of one symbol, with unit power for a standard normal input."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from .._support.arrays import Floats
from .._support.errors import InputError, brief, real_number

# Past these ratios a clipper is taken as its limit.
SIGN_RATIO_DB = -100.0
LINEAR_RATIO_DB = 30.0
# A map with no bound of its own is quoted at this input, which 6 symbols in 100,000 pass.
PEAK_INPUT = 4.0
FOLD_FREQUENCIES = (0.25, 1000.0)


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


class Triangle(NamedTuple):
    """A wave that rises at ``slope`` from ``lowest`` at z = ``trough``, for ``half_period``."""

    trough: float
    half_period: float
    lowest: float
    slope: float

    @property
    def highest(self) -> float:
        return self.lowest + self.slope * self.half_period


@dataclass(frozen=True)
class Fold:
    """A triangle wave of angular frequency ``frequency`` in z: our extension of the clipper.

    An even fold has a trough at z = 0, like |z|; an odd one rises through it, like a sine.
    """

    frequency: float
    even: bool = True

    def __post_init__(self) -> None:
        frequency = real_number("a fold's frequency", self.frequency, *FOLD_FREQUENCIES)
        object.__setattr__(self, "frequency", frequency)
        if not isinstance(self.even, bool):
            raise InputError(f"even must be true or false, not {brief(self.even)}")

    def __str__(self) -> str:
        return f"{'even' if self.even else 'odd'} fold {self.frequency:g}"

    def __call__(self, z: Floats) -> Floats:
        """The map's output for each element of ``z``."""
        wave = triangle(self)
        turns = (z - wave.trough) / (2 * wave.half_period)
        distance: Floats = np.abs(turns - np.rint(turns))
        return wave.lowest + 2 * wave.half_period * wave.slope * distance


Map: TypeAlias = Clip | Fold


def pieces(clip: Clip) -> tuple[Piece, ...]:
    """The linear pieces of a clipper, from left to right."""
    return clip._pieces()


@lru_cache(maxsize=1024)
def triangle(fold: Fold) -> Triangle:
    """A fold's wave, shifted to zero mean and scaled to unit power."""
    w, phase = fold.frequency, 0.0 if fold.even else math.pi / 2
    # The moments of |w z + phase|, wrapped into [0, pi], from its Fourier series.
    k = np.arange(1, 65)
    terms = np.exp(-((k * w) ** 2) / 2) * np.cos(k * phase) / k**2
    mean = math.pi / 2 - 4 / math.pi * float(terms[::2].sum())
    square = math.pi**2 / 3 + 4 * float(terms[1::2].sum() - terms[::2].sum())
    deviation = math.sqrt(square - mean**2)
    return Triangle(-phase / w, math.pi / w, -mean / deviation, w / deviation)


class Shape(NamedTuple):
    """What quadrature needs to know of a map, which is odd or even."""

    corner: float  # the first z >= 0 where it bends
    repeat: float  # the shift after which it repeats, up to a reflection
    slope: float  # the steepest
    lowest: float
    highest: float


def shape_of(map_: Map) -> Shape:
    if isinstance(map_, Fold):
        wave = triangle(map_)
        return Shape(abs(wave.trough), wave.half_period, wave.slope, wave.lowest, wave.highest)
    parts = pieces(map_)
    if len(parts) == 1:
        return Shape(0.0, math.inf, 1.0, -math.inf, math.inf)
    top = parts[-1].offset
    return Shape(parts[-2].upper, math.inf, parts[1].slope or math.inf, -top, top)


def peak_db(map_: Map) -> float:
    """The largest output power for inputs within ``PEAK_INPUT``, over the mean."""
    shape = shape_of(map_)
    extremes = np.minimum([shape.corner, shape.corner + shape.repeat, PEAK_INPUT], PEAK_INPUT)
    return 20 * math.log10(np.max(np.abs(map_(extremes))))
