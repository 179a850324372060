# SPDX-License-Identifier: GPL-3.0-or-later
"""The de-clipper against posterior moments found by 40-digit quadrature."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from gnuradio.icsrc import Clip
from gnuradio.icsrc.codec.maps import pieces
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
