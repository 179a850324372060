# SPDX-License-Identifier: GPL-3.0-or-later
"""Misuse of the kernel's limiter and preamble search raises TypeError or ValueError."""

import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

kernel = pytest.importorskip("gnuradio.icsrc._kernel")

NOISE = np.random.default_rng(1).standard_normal(8192, np.float32)
LIMITER = 2, 4, NOISE[:512] / 99, NOISE[:256], 8, 32, (1.0, 2.0), 0.5
SCAN = 2, NOISE[:512], NOISE[:2048], 32, 64, 16, 9, 5.0, 1.0, 1.0, 3.0, 2.0, 2.0, 2.0

numbers = st.sampled_from([math.nan, math.inf, 0.0, 1e-44, 1e38, -1.0]) | st.floats(width=32)
sizes = st.sampled_from([-1, 2**32, 2**63, 2**64 - 1, 2**64]) | st.integers(0, 130)
lengths = st.sampled_from([0, 1, 32, 64, 256, 511, 512, 2048, 8192])
arrays = st.builds(
    lambda length, step, value: np.where(
        np.arange(length) % step, NOISE[:length], np.float32(value)
    ),
    lengths,
    st.sampled_from([1, 97, 9999]),
    numbers,
)
OTHERS = {int: sizes, float: numbers, np.ndarray: arrays, tuple: st.lists(numbers, max_size=5)}


@st.composite
def changed(draw, arguments):
    places = draw(st.sets(st.integers(0, len(arguments) - 1), max_size=2))
    return [draw(OTHERS[type(a)]) if k in places else a for k, a in enumerate(arguments)]


@given(changed(LIMITER), arrays, sizes | st.integers(0, 9000))
def test_any_limiter_is_refused_or_fills_its_output(arguments, symbols, period):
    with suppress(TypeError, ValueError):
        samples = kernel.Limiter(*arguments).run(symbols, period)
        assert len(samples) == (len(symbols) + 4 * arguments[4]) * arguments[0]


@given(arrays)
def test_any_symbols_leave_the_limiter_fit_for_the_next(symbols):
    limiter = kernel.Limiter(*LIMITER)
    before = limiter.run(NOISE[:600], 400)
    with suppress(ValueError):
        limiter.run(symbols, 5000)
    assert np.isfinite(before).all()
    np.testing.assert_array_equal(limiter.run(NOISE[:600], 400), before)


@pytest.mark.parametrize("symbols", [NOISE[:3], NOISE[::2], NOISE[None], NOISE.astype(float), None])
def test_a_wrong_array_of_symbols_is_refused(symbols):
    with pytest.raises((TypeError, ValueError)):
        kernel.Limiter(*LIMITER).run(symbols, 5000)


@given(changed(SCAN), arrays, st.integers(-(2**31), 2**31 - 1))
def test_any_search_is_refused_or_stays_within_its_samples(arguments, samples, shift):
    with suppress(TypeError, ValueError):
        hits = kernel.PreambleScan(*arguments).scan(samples, shift)
        assert all(place < len(samples) for place, _, _ in hits)


@given(arrays)
def test_any_samples_leave_the_search_fit_for_the_next(samples):
    search = kernel.PreambleScan(*SCAN)
    before = search.scan(NOISE, 0)
    with suppress(ValueError):
        search.scan(samples, 0)
    assert before
    assert search.scan(NOISE, 0) == before
