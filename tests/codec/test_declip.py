# SPDX-License-Identifier: GPL-3.0-or-later
"""The de-clipper against posterior moments found by 40-digit quadrature."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from gnuradio.icsrc import Clip, Fold
from gnuradio.icsrc.codec.maps import pieces, triangle
from gnuradio.icsrc.codec.posterior import posterior

with open(Path(__file__).parent / "data" / "declip.csv") as table:
    ROWS = [{key: float(text) for key, text in row.items()} for row in csv.DictReader(table)]


def assert_moments(row, mean, variance, tolerance):
    wanted = (row["post_mean"] - row["prior_mean"]) / math.sqrt(row["prior_var"])
    assert mean == pytest.approx(wanted, abs=tolerance), row
    assert variance == pytest.approx(row["post_var"] / row["prior_var"], abs=tolerance), row


def test_float64_matches_the_reference():
    assert len(ROWS) == 47
    for row in ROWS:
        prior, y, noise = np.array([row["prior_mean"]]), np.array([row["y"]]), -row["snr_db"] / 10
        post = posterior(Clip(row["cr_db"]), prior, row["prior_var"], y, 10**noise)
        assert_moments(row, post.mean[0], post.variance[0], 1e-6)


def test_float32_matches_the_reference(simd_kernel):
    for row in ROWS:
        # 35 copies reach both the vector loop and its tail.
        prior, y = (np.full(35, row[key], np.float32) for key in ("prior_mean", "y"))
        noise = 10 ** (-row["snr_db"] / 10)
        means, variance, _ = simd_kernel.declip(
            pieces(Clip(row["cr_db"])), prior, row["prior_var"], y, noise
        )
        assert_moments(row, means, variance, 1e-3)


def test_alpha_matches_the_reference():
    for row in ROWS:
        if abs(row["cr_db"]) < 300:
            assert pieces(Clip(row["cr_db"]))[1].slope == pytest.approx(row["alpha"], rel=1e-9)


@pytest.mark.parametrize("ratio_db", [-300, -99, -60, -30, -4, 8, 29, 300])
@pytest.mark.parametrize("variance", [1, 0.03, 1e-5])
@pytest.mark.parametrize("noise", [10, 0.7, 1e-3])
def test_back_ends_agree_on_typical_samples(kernel, ratio_db, variance, noise):
    rng, map_ = np.random.default_rng(1), Clip(ratio_db)
    prior = rng.normal(0, math.sqrt(1 - variance), 2001).astype(np.float32)
    z = prior + rng.normal(0, math.sqrt(variance), 2001)
    y = (map_(z) + rng.normal(0, math.sqrt(noise), 2001)).astype(np.float32)
    exact = posterior(map_, prior.astype(float), variance, y.astype(float), noise)
    means, mean_variance, residual = kernel.declip(pieces(map_), prior, variance, y, noise)
    np.testing.assert_allclose(means, exact.mean, atol=1e-3)
    assert mean_variance == pytest.approx(exact.variance.mean(), abs=1e-4)
    assert residual == pytest.approx(exact.residual.mean(), rel=1e-2)
    assert residual == pytest.approx(noise, rel=0.15)


FOLDS = [Fold(0.25), Fold(1.25), Fold(1.25, even=False), Fold(4, even=False), Fold(12), Fold(40)]


@pytest.mark.parametrize("map_", [*FOLDS, Clip(-300), Clip(-99), Clip(-5), Clip(29)], ids=str)
def test_every_map_has_zero_mean_and_unit_power(map_):
    z = np.linspace(-9, 9, 1_000_000)
    weights = np.exp(-(z**2) / 2)
    assert np.average(map_(z), weights=weights) == pytest.approx(0, abs=1e-6)
    assert np.average(map_(z) ** 2, weights=weights) == pytest.approx(1, abs=1e-5)


def fold_samples(fold, variance, noise, count):
    rng = np.random.default_rng(2)
    prior = rng.normal(0, math.sqrt(1 - variance), count).astype(np.float32)
    y = fold(prior + rng.normal(0, math.sqrt(variance), count))
    return prior, (y + rng.normal(0, math.sqrt(noise), count)).astype(np.float32)


@pytest.mark.parametrize("fold", FOLDS, ids=str)
@pytest.mark.parametrize("variance", [1, 0.3, 0.02, 1e-4])
def test_folds_match_plain_quadrature(fold, variance):
    prior, y = (part.astype(float) for part in fold_samples(fold, variance, 0.5, 4))
    t = np.linspace(-8, 8, 200_001)[:, None]
    miss = (y - fold(prior + math.sqrt(variance) * t)) ** 2
    weights = np.exp(-(t**2) / 2 - miss)
    weights /= weights.sum(axis=0)
    mean = (weights * t).sum(axis=0)
    post = posterior(fold, prior, variance, y, 0.5)
    np.testing.assert_allclose(post.mean, mean, atol=1e-5)
    np.testing.assert_allclose(post.variance, (weights * t**2).sum(axis=0) - mean**2, atol=2e-5)
    np.testing.assert_allclose(post.residual, (weights * miss).sum(axis=0), atol=1e-5)


@pytest.mark.parametrize("fold", FOLDS, ids=str)
def test_back_ends_agree_on_folds(simd_kernel, fold):
    for variance in 1, 0.5, 0.3, 0.1, 0.05, 0.02, 1e-3, 1e-5:
        for noise in 3, 0.8, 0.1:
            prior, y = fold_samples(fold, variance, noise, 1101)
            exact = posterior(fold, prior.astype(float), variance, y.astype(float), noise)
            means, kept, _ = simd_kernel.declip(triangle(fold), prior, variance, y, noise)
            # The kernel's window is narrower, which moves a rare sample a little.
            assert np.sqrt(np.mean((means - exact.mean) ** 2)) < 1e-3, (variance, noise)
            assert kept == pytest.approx(exact.variance.mean(), abs=2e-4), (variance, noise)
