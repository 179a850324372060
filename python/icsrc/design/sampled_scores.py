# SPDX-License-Identifier: GPL-3.0-or-later
"""The moments of a map's score from evenly scattered samples, where quadrature would take too long.

The cost grows with neither the SNR nor the number of corners. The samples are always the same, so
the result is smooth and repeatable.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from .._support.arrays import Floats
from ..codec.backend_choice import native_problem
from ..codec.maps import Fold, Map, describe, shape_of
from ..codec.posterior import posterior

_NEAR_CORNER = 4.0  # deviations of the prior
_STEEP, _NUMPY_THINNING = 30.0, 8


@lru_cache(maxsize=4)
def _points(count: int) -> Floats:
    """Three rows of uniform numbers: even steps, and two Kronecker sequences."""
    numbers = np.arange(count) + 0.5
    return np.array(
        [numbers / count, numbers * 0.7548776662466927 % 1, numbers * 0.5698402909980532 % 1]
    )


def _near_corners(corners: Floats, reach: float, uniform: Floats) -> tuple[Floats, Floats]:
    """Values of z, of which half are within ``reach`` of a corner, and their weights."""
    usual, extra = np.split(2 * uniform % 1, 2)
    index, within = np.divmod(extra * len(corners), 1)
    z = np.concatenate([ndtri(usual), corners[index.astype(int)] + reach * (2 * within - 1)])
    near = np.searchsorted(corners, z + reach) - np.searchsorted(corners, z - reach)
    density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
    return z, 2 * density / (density + near / (2 * reach * len(corners)))


def sampled_moments(map_: Map, variances: Floats, noise: float, count: int) -> Floats:
    """As ``score_moments``, from ``count`` samples at each variance; that is a power of two."""
    has_kernel = native_problem() is None
    uniform, *others = _points(count if has_kernel else count // _NUMPY_THINNING)
    error, disturbance = ndtri(others)
    shape, described, moments = shape_of(map_), describe(map_), []
    corners = np.unique([*shape.corners, *(-corner for corner in shape.corners if shape.symmetric)])
    plain = ndtri(uniform)
    plain_values = map_(plain)
    for variance in variances.tolist():
        z, values, weights = plain, plain_values, np.ones(1)
        # A sharp prior learns most at the corners, and few plain samples would fall there.
        reach = _NEAR_CORNER * math.sqrt(variance)
        if shape.slope > _STEEP and not isinstance(map_, Fold) and len(corners) * reach < 1:
            z, weights = _near_corners(corners, reach, uniform)
            values = map_(z)
        prior = ((1 - variance) * z + math.sqrt(variance * (1 - variance)) * error).astype(
            np.float32
        )
        y = (values + math.sqrt(noise) * disturbance).astype(np.float32)
        if has_kernel:
            from .._kernel import declip

            shifts = declip(described, prior, variance, y, noise)[0].astype(float)
        else:
            shifts = posterior(map_, prior.astype(float), variance, y.astype(float), noise).mean
        weighted = weights * (squares := shifts**2 / variance)
        moments.append([weighted.sum(), weighted @ squares])
    return np.array(moments) / len(uniform)
