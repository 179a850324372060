# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernel's fitted posterior against its exact one, which test_declip.py checks."""

import math

import numpy as np
import pytest
from gnuradio.icsrc import Clip, Fold, Points
from gnuradio.icsrc.codec.maps import describe

ODD, EVEN = Clip(-3), Points([(0.3, -1), (1.12, 1)], "even")
LOPSIDED = Points([(-1, -1), (0.2, 0), (1.5, 2)])
STAIRS = Points([(0.5, 0), (0.5, 1), (1, 1), (1, 0.2), (2, 3)], "odd")
MAPS = [ODD, Clip(-12), EVEN, LOPSIDED, Fold(1.25), Fold(1.25, False), Fold(1.12, False, 0.49)]
each_map = pytest.mark.parametrize("map_", MAPS, ids=str)


def samples(map_, variance, noise, count=20_003):
    rng = np.random.default_rng(2)
    prior = rng.normal(0, math.sqrt(1 - variance), count)
    y = map_(prior + rng.normal(0, math.sqrt(variance), count))
    return prior.astype("f4"), (y + rng.normal(0, math.sqrt(noise), count)).astype("f4")


def exact_and_fitted(kernel, map_, prior, variance, y, noise):
    return (kernel.declip(describe(map_), prior, variance, y, noise, fit) for fit in (False, True))


@each_map
def test_the_fit_is_used_and_is_close_and_unbiased(simd_kernel, map_):
    used = 0
    for variance in 1, 0.9, 0.6, 0.3, 0.1, 0.03, 3e-3, 1e-4:
        for noise in 5, 0.8, 0.25:
            prior, y = samples(map_, variance, noise)
            exact, fitted = exact_and_fitted(simd_kernel, map_, prior, variance, y, noise)
            gained, case = float(np.mean(exact[0] ** 2)), (variance, noise)
            # Under a sharp prior the shift jumps at each corner, and the fit rounds that off.
            share = 0.02 if variance >= 0.03 else 0.1
            # A single sample's variance differs, as it is the slope of another function.
            chance = 1e-4 + 0.01 * variance
            assert np.mean((fitted[0] - exact[0]) ** 2) < share * gained + 1e-6, case
            assert fitted[1] == pytest.approx(exact[1], abs=0.05 * gained + chance), case
            assert fitted[2] == pytest.approx(exact[2], rel=0.02), case
            used += not np.array_equal(fitted[0], exact[0])
    assert used >= 8


@pytest.mark.parametrize(
    ("map_", "variance", "noise", "count"),
    [
        pytest.param(ODD, 0.5, 0.8, 200, id="few samples"),
        pytest.param(Fold(1.25), 0.5, 1e-5, 20_000, id="too many values of y"),
        pytest.param(Clip(-300), 1e-3, 0.8, 20_000, id="too sharp in the prior"),
        pytest.param(STAIRS, 0.9, 0.01, 20_000, id="too sharp in y"),
        pytest.param(Clip(300), 0.5, 0.8, 20_000, id="a straight line"),
    ],
)
def test_the_exact_posterior_serves_where_a_fit_would_not(
    simd_kernel, map_, variance, noise, count
):
    prior, y = samples(map_, variance, noise, count)
    exact, fitted = exact_and_fitted(simd_kernel, map_, prior, variance, y, noise)
    np.testing.assert_array_equal(fitted[0], exact[0])
    assert fitted[1:] == exact[1:]


@each_map
@pytest.mark.parametrize("wild", [30, 1e3, 3e38, math.inf, math.nan])
def test_a_wild_sample_harms_no_other(simd_kernel, map_, wild):
    prior, y = samples(map_, 0.5, 0.8, 2003)
    exact, (clean, _, _) = exact_and_fitted(simd_kernel, map_, prior, 0.5, y, 0.8)
    assert not np.array_equal(clean, exact[0])
    y[:2] = prior[2:4] = wild, -wild
    _, (means, _, _) = exact_and_fitted(simd_kernel, map_, prior, 0.5, y, 0.8)
    np.testing.assert_array_equal(means[4:], clean[4:])
    if not math.isnan(wild):
        assert np.abs(means[:2]).max() < 6


@pytest.mark.parametrize("map_", [ODD, EVEN, Fold(1.25)], ids=str)
def test_a_far_prior_gives_a_modest_shift(simd_kernel, map_):
    prior, y = samples(map_, 0.5, 0.8, 2003)
    prior[:4] = -6, -4, 4, 6
    exact, fitted = exact_and_fitted(simd_kernel, map_, prior, 0.5, y, 0.8)
    assert np.abs(fitted[0][:4]).max() < np.abs(exact[0]).max()
