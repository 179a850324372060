# SPDX-License-Identifier: GPL-3.0-or-later
"""Maps: piecewise-linear functions of one symbol, with unit power for a standard normal input."""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np

from .._support.arguments import items_of, real_array
from .._support.arrays import Floats
from .._support.errors import InputError, brief, real_number
from .._support.text import suggest
from .pieces import Piece, Triangle, evaluate, moments

# Past these ratios a clipper is taken as its limit.
SIGN_RATIO_DB = -100.0
LINEAR_RATIO_DB = 30.0
# A map with no bound of its own is quoted at this input, which 6 symbols in 100,000 pass.
PEAK_INPUT = 4.0
FOLD_FREQUENCIES, LEAST_FOLD_CLIP = (0.25, 1000.0), 0.01
MAX_POINTS, MAX_POINT_Z = 32, 10.0
# Single precision cannot tell a steeper line from a jump.
LEAST_POINT_GAP = 0.001
SYMMETRIES = ("even", "odd", "none")
_REACH = 9.0  # no normal input gets this far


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
        z = _checked_input(z)
        if self.ratio_db <= SIGN_RATIO_DB:
            return np.sign(z) + (z == 0)
        if self.ratio_db >= LINEAR_RATIO_DB:
            return z
        threshold, slope, _ = pieces(self)[1]
        return np.clip(z, -threshold, threshold) * slope


@dataclass(frozen=True)
class Fold:
    """A triangle wave of angular frequency ``frequency`` in z: our extension of the clipper.

    An even fold has a trough at z = 0, like abs(z); an odd one rises through it, like a sine.
    With ``clip`` under 1, the wave is cut off at that share of its height, which lowers its peaks.
    """

    frequency: float
    even: bool = True
    clip: float = 1.0

    def __post_init__(self) -> None:
        frequency = real_number("a fold's frequency", self.frequency, *FOLD_FREQUENCIES)
        object.__setattr__(self, "frequency", frequency)
        if not isinstance(self.even, bool):
            raise InputError(f"even must be true or false, not {brief(self.even)}")
        clip = real_number("a fold's clip", self.clip, LEAST_FOLD_CLIP, 1)
        object.__setattr__(self, "clip", clip)

    def __str__(self) -> str:
        clipped = f", clipped at {self.clip:g}" if self.clip < 1 else ""
        return f"{'even' if self.even else 'odd'} fold {self.frequency:g}{clipped}"

    def __call__(self, z: Floats) -> Floats:
        """The map's output for each element of ``z``."""
        wave = triangle(self)
        turns = (_checked_input(z) - wave.trough) / (2 * wave.half_period)
        distance: Floats = np.abs(turns - np.rint(turns))
        values = wave.lowest + 2 * wave.half_period * wave.slope * distance
        if self.clip == 1:
            return values
        return np.clip(values, wave.middle - wave.height, wave.middle + wave.height)


@dataclass(frozen=True)
class Points:
    """Straight lines between (z, value) ``points``, and flat beyond them: our extension.

    The map is shifted and scaled to zero mean and unit power, so only its shape counts. Two points
    at one z make a jump. With the ``symmetry`` "even" or "odd", the points give the half where
    z >= 0, and the other half is its mirror image or its negative.
    """

    points: tuple[tuple[float, float], ...]
    symmetry: str = "none"

    def __post_init__(self) -> None:
        if not isinstance(self.symmetry, str) or self.symmetry not in SYMMETRIES:
            hint = suggest(str(self.symmetry), SYMMETRIES)
            raise InputError(f"unknown symmetry {brief(self.symmetry)}; {hint}")
        object.__setattr__(self, "points", _checked_points(self.points, self.symmetry))
        pieces(self)  # refuses a map that is constant

    def __str__(self) -> str:
        listed = " ".join(f"({z:g}, {value:g})" for z, value in self.points[:4])
        more = f" and {len(self.points) - 4} more" if self.points[4:] else ""
        return f"{self.symmetry} points {listed}{more}".removeprefix("none ")

    def __call__(self, z: Floats) -> Floats:
        """The map's output for each element of ``z``."""
        return evaluate(pieces(self), _checked_input(z))


def _checked_input(z: Floats) -> Floats:
    return z if isinstance(z, float) else real_array("z", z, "iuf")


def _checked_points(points: object, symmetry: str) -> tuple[tuple[float, float], ...]:
    given = items_of("points", points, "a list of (z, value) pairs")
    checked: list[tuple[float, float]] = []
    for number, point in enumerate(itertools.islice(given, MAX_POINTS + 1), 1):
        if not isinstance(point, list | tuple | np.ndarray) or np.shape(
            np.array(point, object)
        ) != (2,):
            raise InputError(f"point {number} must be a pair (z, value), not {brief(point)}")
        lowest = -MAX_POINT_Z if symmetry == "none" else 0
        z = real_number(f"z of point {number}", point[0], lowest, MAX_POINT_Z)
        gap = z - checked[-1][0] if checked else 1.0
        if gap < 0:
            raise InputError(f"points must be in rising order of z, and point {number} is not")
        if 0 < gap < LEAST_POINT_GAP * 0.999:
            raise InputError(
                f"point {number} is within {LEAST_POINT_GAP} of the last; for a jump give one z"
            )
        if len(checked) > 1 and z == checked[-2][0]:
            raise InputError(f"three points have z = {z:g}, and a jump takes two")
        checked.append((z, real_number(f"the value of point {number}", point[1], -1e9, 1e9)))
    if not 1 <= len(checked) <= MAX_POINTS:
        raise InputError(f"a map takes 1 to {MAX_POINTS} points")
    return tuple(checked)


Map: TypeAlias = Clip | Fold | Points


def check_map(map_: object) -> None:
    """The back ends work from a map's fields, so a subclass may not compute anything else."""
    for kind in Clip, Fold, Points:
        if isinstance(map_, kind):
            if type(map_).__call__ is kind.__call__:
                return
            raise InputError(
                f"{type(map_).__name__} changes what {kind.__name__} computes, which the decoder "
                "cannot follow; give a map of your own as Points"
            )
    raise InputError(f"{brief(map_)} is not a map: use Clip, Fold or Points")


@lru_cache(maxsize=1024)
def pieces(map_: Clip | Points) -> tuple[Piece, ...]:
    """The linear pieces, from left to right."""
    return _clipper_pieces(map_.ratio_db) if isinstance(map_, Clip) else _point_pieces(map_)


def _clipper_pieces(ratio_db: float) -> tuple[Piece, ...]:
    if ratio_db <= SIGN_RATIO_DB:
        return Piece(0.0, 0.0, -1.0), Piece(math.inf, 0.0, 1.0)
    if ratio_db >= LINEAR_RATIO_DB:
        return (Piece(math.inf, 1.0, 0.0),)
    edge = 10 ** (ratio_db / 20)
    inside = math.erf(edge / math.sqrt(2))
    density = math.exp(-(edge**2) / 2) / math.sqrt(2 * math.pi)
    alpha = (inside - 2 * edge * density + edge**2 * (1 - inside)) ** -0.5
    top = alpha * edge
    return Piece(-edge, 0.0, -top), Piece(edge, alpha, 0.0), Piece(math.inf, 0.0, top)


def _point_pieces(map_: Points) -> tuple[Piece, ...]:
    points = list(map_.points)
    if map_.symmetry != "none":
        sign = 1 if map_.symmetry == "even" else -1
        points = [(0.0, points[0][1]), *points]
        points = [(-z, sign * value) for z, value in reversed(points)] + points
    low, high = min(value for _, value in points), max(value for _, value in points)
    points = [(z, (value - low) / (high - low or 1)) for z, value in points]
    found: list[Piece] = []
    ends = [(-math.inf, points[0][1]), *points, (math.inf, points[-1][1])]
    for (start, first), (end, last) in itertools.pairwise(ends):
        if end > start:
            slope = (last - first) / (end - start)
            piece = Piece(end, slope, first - slope * start if slope else first)
            if found and np.allclose(found[-1][1:], piece[1:], rtol=1e-12, atol=1e-12):
                found.pop()  # the same line goes on
            found.append(piece)
    mean, deviation = moments(found)
    if deviation < 1e-3:
        raise InputError("the map is constant wherever z is likely to be, and so carries nothing")
    return tuple(Piece(end, slope / deviation, (at - mean) / deviation) for end, slope, at in found)


@lru_cache(maxsize=1024)
def triangle(fold: Fold) -> Triangle:
    """A fold's wave, shifted to zero mean and scaled to unit power."""
    w, phase = fold.frequency, 0.0 if fold.even else math.pi / 2
    if fold.clip < 1:
        wave = Triangle(-phase / w, math.pi / w, -1.0, 2 * w / math.pi, fold.clip)
        shift = wave.trough + wave.half_period / 2
        mean, deviation = moments(wave.window(_REACH + abs(shift)), -shift)
        return wave._replace(lowest=(-1 - mean) / deviation, slope=wave.slope / deviation)
    # The moments of |w z + phase|, wrapped into [0, pi], from its Fourier series.
    k = np.arange(1, 65)
    terms = np.exp(-((k * w) ** 2) / 2) * np.cos(k * phase) / k**2
    mean = math.pi / 2 - 4 / math.pi * float(terms[::2].sum())
    square = math.pi**2 / 3 + 4 * float(terms[1::2].sum() - terms[::2].sum())
    deviation = math.sqrt(square - mean**2)
    return Triangle(-phase / w, math.pi / w, -mean / deviation, w / deviation)


def describe(map_: Map) -> Triangle | tuple[Piece, ...]:
    """The map as the kernel takes it."""
    return triangle(map_) if isinstance(map_, Fold) else pieces(map_)


class Shape(NamedTuple):
    """What quadrature needs to know of a map."""

    corners: tuple[float, ...]  # where it bends, from z = 0 if it is symmetric, up to `repeat`
    symmetric: bool  # odd or even
    repeat: float  # the shift after which it repeats, up to a reflection
    slope: float  # the steepest
    lowest: float
    highest: float


@lru_cache(maxsize=1024)
def shape_of(map_: Map) -> Shape:
    if isinstance(map_, Fold):
        wave = triangle(map_)
        half, flat = wave.half_period, wave.half_period * (1 - wave.clip) / 2
        corners = tuple(sorted({(wave.trough + flat) % half, (wave.trough - flat) % half}))
        return Shape(
            corners, True, half, wave.slope, wave.middle - wave.height, wave.middle + wave.height
        )
    parts = pieces(map_)
    if len(parts) == 1:
        return Shape((), True, math.inf, 1.0, -math.inf, math.inf)
    symmetric = isinstance(map_, Clip) or map_.symmetry != "none"
    corners = tuple(part.upper for part in parts[:-1] if part.upper >= 0 or not symmetric)
    sides = np.array(
        [
            [side.slope * a.upper + side.offset for side in (a, b)]
            for a, b in itertools.pairwise(parts)
        ]
    )
    jumps = np.abs(sides[:, 0] - sides[:, 1]).max() > 1e-6
    slope = math.inf if jumps else max(abs(part.slope) for part in parts)
    return Shape(corners, symmetric, math.inf, slope, float(sides.min()), float(sides.max()))


def peak_db(map_: Map) -> float:
    """The largest output power for inputs within ``PEAK_INPUT``, over the mean."""
    shape = shape_of(map_)
    corners = np.array([0.0, PEAK_INPUT, *shape.corners])
    corners = np.concatenate([corners, corners + shape.repeat, np.nextafter(corners, -math.inf)])
    extremes = np.clip(np.concatenate([corners, -corners]), -PEAK_INPUT, PEAK_INPUT)
    return 20 * math.log10(np.max(np.abs(map_(extremes))))


def fits_version_1(map_: Map) -> bool:
    """Whether version 1 of the code file can hold the map."""
    return isinstance(map_, Clip) or (isinstance(map_, Fold) and map_.clip == 1)
