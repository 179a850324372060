# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.icsrc.design import bounds
from gnuradio.icsrc.sim.intervals import binomial_interval, clustered_interval
from scipy.stats import binomtest


@pytest.mark.parametrize("errors", [0, 1, 9, 400])
def test_the_fer_interval_is_exact(errors):
    expected = binomtest(errors, 400).proportion_ci()
    assert binomial_interval(errors, 400) == pytest.approx(tuple(expected), abs=1e-9)


@pytest.mark.parametrize("errors", [0, 1, 50])
def test_frames_that_fail_whole_give_the_fer_interval(errors):
    interval = clustered_interval(errors * 128, errors * 128**2, 500, 128)
    assert interval == pytest.approx(binomial_interval(errors, 500), rel=0.01)


def test_the_ser_interval_covers_bursts_where_a_binomial_one_does_not():
    rng = np.random.default_rng(1)
    counts = (rng.random((500, 400)) < 0.05) * rng.geometric(1 / 40, (500, 400))
    truth, by_frame, by_section = 0.05 * 40 / 2048, 0, 0
    for row in counts:
        low, high = clustered_interval(int(row.sum()), int((row**2).sum()), 400, 2048)
        by_frame += low <= truth <= high
        low, high = binomial_interval(int(row.sum()), 400 * 2048)
        by_section += low <= truth <= high
    assert by_frame >= 0.92 * 500
    assert by_section < 0.3 * 500


def test_shannon_limit():
    limits = [bounds.shannon_limit_db(rate) for rate in (0.2, 0.5, 1)]
    assert limits == pytest.approx([-4.955, 0, 4.771], abs=1e-3)


def test_normal_approximation():
    snr_db = bounds.normal_approximation_db(0.5, 24576, 1e-2)
    assert snr_db == pytest.approx(0.15, abs=0.01)
    assert bounds.normal_approximation_fer(0.5, 24576, snr_db) == pytest.approx(1e-2)
    assert bounds.normal_approximation_db(1, 10**10, 1e-3) == pytest.approx(4.771, abs=2e-3)
