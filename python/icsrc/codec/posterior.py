# SPDX-License-Identifier: GPL-3.0-or-later
"""The exact de-clipper in float64: the posterior of z, given y = map(z) + noise.

On each linear piece the posterior is a truncated Gaussian, so it has closed-form moments.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import erfcx

from .._support.arrays import Floats
from .maps import Fold, Map, pieces, triangle
from .pieces import Piece, Triangle

Spread: TypeAlias = float | Floats

# A fold's pieces count within this many deviations of the prior mean.
_REACH = 5.5
_INVERSE_ROOT_2PI = 1 / math.sqrt(2 * math.pi)


class Posterior(NamedTuple):
    """Moments in units of the prior, t = (z - prior mean) / sqrt(prior variance)."""

    mean: Floats
    variance: Floats
    residual: Floats  # the expected (y - map(z))^2
    density: Floats  # p(y)


def posterior(map_: Map, prior: Floats, variance: Spread, y: Floats, noise: Spread) -> Posterior:
    """For z ~ N(``prior``, ``variance``) and noise of variance ``noise``. Arrays broadcast."""
    spread = np.sqrt(variance)
    if isinstance(map_, Fold):
        # A prior wider than this covers the wave evenly, so a still wider one gives the same.
        return _folded(triangle(map_), prior, np.minimum(spread, _REACH / map_.frequency), y, noise)
    return _piecewise(pieces(map_), prior, spread, y, noise)


def _folded(wave: Triangle, prior: Floats, spread: Spread, y: Floats, noise: Spread) -> Posterior:
    """Each half period is the last one upside down, so one window of pieces serves all priors."""
    half, middle = wave.half_period, wave.middle
    window = wave.window(half / 2 + _REACH * float(np.max(spread)))
    index, within = np.divmod(prior - wave.trough, half)
    return _piecewise(window, within - half / 2, spread, (y - middle) * (1 - index % 2 * 2), noise)


def _piecewise(
    segments: Sequence[Piece], prior: Floats, spread: Spread, y: Floats, noise: Spread
) -> Posterior:
    lowers = [-math.inf, *(segment.upper for segment in segments)]
    parts = [
        _Truncated(lower, segment, prior, spread, y, noise)
        for lower, segment in zip(lowers, segments, strict=False)
    ]
    peak = np.max([part.peak for part in parts], axis=0)
    mass, first, second, residual = np.sum([part.moments(peak) for part in parts], axis=0)
    mean = first / mass
    density = mass * np.exp(peak) * (_INVERSE_ROOT_2PI / np.sqrt(noise))
    return Posterior(mean, np.maximum(second / mass - mean**2, 0), residual / mass, density)


class _Truncated:
    """One piece's share of the posterior: N(centre, width^2) in t, cut to the piece."""

    def __init__(
        self, lower: float, piece: Piece, prior: Floats, spread: Spread, y: Floats, noise: Spread
    ) -> None:
        gain = piece.slope * spread
        total = noise + gain**2
        miss = y - (piece.slope * prior + piece.offset)
        self.width = np.sqrt(noise / total)
        self.centre: Floats = np.multiply(miss, gain / total)
        self.miss = miss * self.width**2
        self.miss_slope = gain * self.width
        self.level = miss**2 / (-2 * total)
        # Each finite end, in widths from the centre, in a form that does not cancel.
        self.ends: list[tuple[int, Floats]] = [
            (
                side,
                (end - prior) * (self.width / spread)
                - (y - piece.slope * end - piece.offset) * (gain / np.sqrt(noise * total)),
            )
            for side, end in ((1, lower), (-1, piece.upper))
            if math.isfinite(end)
        ]
        gap = np.zeros_like(miss)
        for side, end in self.ends:
            gap = np.maximum(gap, side * end)
        self.peak = self.level - gap**2 / 2

    def moments(self, peak: Floats) -> list[Floats]:
        """The integrals of 1, t, t^2 and the squared residual, over exp(``peak``)."""
        level = self.level - peak
        inside = np.ones(level.shape, dtype=bool)
        tails, first, edge_terms = (np.zeros_like(level) for _ in range(3))
        for side, end in self.ends:
            height = np.exp(level - end**2 / 2)
            beyond = side * end >= 0
            inside &= ~beyond
            tails += np.where(beyond, 0.5, -0.5) * erfcx(np.abs(end) / math.sqrt(2)) * height
            first += side * _INVERSE_ROOT_2PI * height
            edge_terms += side * _INVERSE_ROOT_2PI * height * end
        mass = tails + inside * np.exp(np.minimum(level, 0))
        second = mass + edge_terms

        def square(constant: Floats, slope: Spread) -> Floats:
            return constant**2 * mass + 2 * constant * slope * first + slope**2 * second

        return [
            self.width * mass,
            self.width * (self.centre * mass + self.width * first),
            self.width * square(self.centre, self.width),
            self.width * square(self.miss, -self.miss_slope),
        ]
