# SPDX-License-Identifier: GPL-3.0-or-later
"""State evolution of the de-clipper, by quadrature.

A map's information at prior variance v is I(v) = (1 - mmse(v) / v) / v. It adds over groups.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from .._support.arrays import Floats
from ..codec.code import MAX_GROUPS
from ..codec.maps import Fold, Map, pieces, shape_of
from ..codec.noise import noise_variance
from ..codec.posterior import posterior
from .sampled_scores import sampled_moments

MIN_SNR_DB, MAX_SNR_DB = -30.0, 40.0
MIN_VARIANCE = 1e-9

# Curves are tabulated at these variances and at multiples of this SNR, and splined between.
_DEPTHS = np.concatenate([np.arange(0, 3, 0.1) + 0.01, [3.05, 3.25, 3.5, 3.8, 4.15, 4.56]])
_VARIANCES = np.exp(-(_DEPTHS**2))
_SNR_STEP_DB = 3.0
_KNEE = 0.02  # values are splined as logarithms above this and as they are below it
_PANEL_NODES, _PANEL_WEIGHTS = np.polynomial.legendre.leggauss(3)
_FOLD_PIECES, _QUADRATURE_WORK, _SAMPLES_IN_ALL = 14, 1000, 1 << 16
_REACH = 5.5  # deviations


class Information(NamedTuple):
    """Each of shape (maps, variances). A sample's score is (z_post - z_pri) / v."""

    mean: Floats  # I(v), which is the mean squared score
    square: Floats  # the mean fourth power of the score, for finite-length fluctuations


@lru_cache(maxsize=MAX_GROUPS * len(_VARIANCES))
def _prior_means(map_: Map, variance: float) -> tuple[Floats, Floats]:
    """Nodes and weights for z_pri ~ N(0, 1 - v), folded by the map's symmetries."""
    shape, spread = shape_of(map_), math.sqrt(1 - variance)
    end = min(_REACH * spread, shape.repeat / 2)
    start = 0 if shape.symmetric else -end
    cuts = spread * np.array([0, 0.9, 1.9, 3.2, _REACH])
    cuts = _apart(np.concatenate([[start, end], shape.corners, cuts, -cuts]), start, end, 1e-12)
    # Near a corner the integrand changes on the scale of the prior's own spread.
    for distance in math.sqrt(variance) * np.array([5, 2.5, 1]):
        near = np.add.outer([-distance, distance], shape.corners).ravel()
        cuts = _apart(np.concatenate([cuts, near]), start, end, 0.45 * distance, len(cuts))
    halves = np.diff(cuts)[:, None] / 2
    nodes = (cuts[:-1, None] + halves * (1 + _PANEL_NODES)).ravel()
    copies = math.ceil(_REACH * spread / shape.repeat)
    images = nodes[:, None] + (np.arange(-copies, copies + 1) * shape.repeat if copies else 0)
    weights = (halves * _PANEL_WEIGHTS).ravel() * np.exp(-((images / spread) ** 2) / 2).sum(axis=1)
    return nodes, weights / weights.sum()


def _apart(cuts: Floats, start: float, end: float, gap: float, settled: int = 0) -> Floats:
    """The cuts in range, sorted. One within ``gap`` of another is left out, unless ``settled``."""
    kept = cuts[:settled].tolist()
    for cut in cuts[settled:].tolist():
        if start <= cut <= end and all(abs(cut - other) > gap for other in kept):
            kept.append(cut)
    return np.sort(kept)


def score_moments(map_: Map, variances: Floats, noise: float) -> Floats:
    """The score's second and fourth moments, of shape (variances, 2), with no interpolation."""
    shape, sigma = shape_of(map_), math.sqrt(noise)
    rules = [_prior_means(map_, variance) for variance in variances]
    priors, weights = np.concatenate(rules, axis=1)
    owners = np.repeat(np.arange(len(rules)), [len(nodes) for nodes, _ in rules])
    centre, swing = map_(priors), _REACH * np.sqrt(variances[owners]) * shape.slope
    low = np.maximum(centre - swing, shape.lowest) - _REACH * sigma
    high = np.minimum(centre + swing, shape.highest) + _REACH * sigma
    # The integrand in y is as smooth as the noise, so the midpoint rule converges very fast.
    step = 0.8 * sigma
    counts = np.ceil((high - low) / step).astype(int)
    row = np.repeat(np.arange(len(priors)), counts)
    y = low[row] + step * (np.arange(len(row)) - (np.cumsum(counts) - counts)[row] + 0.5)
    variance = variances[owners[row]]
    post = posterior(map_, priors[row], variance, y, noise)
    mass, squared = post.density * weights[row] * step, post.mean**2 / variance
    return np.stack([np.bincount(owners[row], mass * squared**power) for power in (1, 2)], axis=1)


def _samples_for(maps: Sequence[Map], snr_step: int) -> int:
    """How many samples each map gets at this SNR; 0 if quadrature is quick enough."""
    work = sum(
        (1 + len(shape_of(map_).corners))
        * (_FOLD_PIECES if isinstance(map_, Fold) else len(pieces(map_)))
        for map_ in maps
    )
    if work * max(10 ** (snr_step * _SNR_STEP_DB / 20) / 8, 1) <= _QUADRATURE_WORK:
        return 0
    return min(max(_SAMPLES_IN_ALL >> (len(maps) - 1).bit_length() + (len(maps) > 64), 128), 16_384)


@lru_cache(maxsize=8192)
def _table(map_: Map, snr_step: int, samples: int) -> Floats:
    noise = noise_variance(snr_step * _SNR_STEP_DB)
    if samples:
        moments = sampled_moments(map_, _VARIANCES, noise, samples)
    else:
        # A few variances at a time keeps the arrays in cache.
        moments = np.concatenate(
            [score_moments(map_, part, noise) for part in np.split(_VARIANCES, 4)]
        )
    moments[:, 1] **= 0.5
    table: Floats = np.arcsinh(moments / _KNEE)
    return table


@lru_cache(maxsize=64)
def _tables(maps: tuple[Map, ...], snr_step: int) -> Floats:
    samples = _samples_for(maps, snr_step)
    return np.array([_table(map_, snr_step, samples) for map_ in maps])


class InformationCurves:
    """The information of some maps at one SNR, as a function of v."""

    def __init__(self, maps: Sequence[Map], snr_db: float) -> None:
        steps = math.floor(snr_db / _SNR_STEP_DB) + np.arange(-1, 3)
        tables = [_tables(tuple(maps), int(step)) for step in steps]
        at_snr = CubicSpline(steps * _SNR_STEP_DB, np.array(tables))(snr_db)
        self._spline = CubicSpline(_DEPTHS, at_snr, axis=1)
        self.at_start = self(np.ones(1)).mean[:, 0]

    def __call__(self, variances: Floats) -> Information:
        depths = np.sqrt(-np.log(np.clip(variances, MIN_VARIANCE, 1)))
        values = np.maximum(np.sinh(self._spline(depths)) * _KNEE, 0)
        return Information(values[..., 0], values[..., 1] ** 2)
