# SPDX-License-Identifier: GPL-3.0-or-later
"""Weights and erasures, on both back ends."""

import numpy as np
import pytest
from gnuradio import icsrc

CODE = icsrc.load_code("short-fold-3072")
PAYLOAD = b"weighted"
WORD = icsrc.encode(CODE, PAYLOAD)[0]


def noisy(snr_db, weights=1.0, seed=0):
    noise = np.random.default_rng(seed).normal(size=CODE.length)
    return WORD + noise * 10 ** (-snr_db / 20) / np.sqrt(weights)


@pytest.mark.parametrize("how", ["nan", "zero weight", "tiny weight"])
def test_a_third_of_the_samples_may_be_erased(backend, how):
    gone = np.random.default_rng(1).random(CODE.length) < 0.35
    y = np.where(gone, np.nan if how == "nan" else 5.0, noisy(6.5))
    weights = None if how == "nan" else np.where(gone, 1e-9 * (how == "tiny weight"), 1)
    result = icsrc.Decoder(CODE, backend).decode(y, weights=weights)
    assert (result.ok, result.payload) == (True, PAYLOAD)
    assert result.snr_db == pytest.approx(6.5, abs=0.3)


@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
@pytest.mark.parametrize("told", [False, True])
def test_fading_decodes_with_weights_at_any_scale(backend, scale, told):
    weights = np.random.default_rng(2).exponential(size=CODE.length)
    y, decoder = noisy(3.5, weights), icsrc.Decoder(CODE, backend)
    snr_db = 3.5 - 10 * np.log10(scale)
    result = decoder.decode(y, snr_db if told else None, weights=weights * scale)
    assert (result.ok, result.payload) == (True, PAYLOAD)
    assert result.snr_db == pytest.approx(snr_db, abs=0.3)
    assert not decoder.decode(y).ok


def test_a_few_huge_weights_do_no_harm(backend):
    weights = np.where(np.arange(CODE.length) % 10, 1, 1e30)
    assert icsrc.Decoder(CODE, backend).decode(noisy(2, weights), weights=weights).ok


def test_weights_of_one_change_nothing_and_none_outlive_their_frame(backend):
    decoder, y = icsrc.Decoder(CODE, backend), noisy(2.5)
    plain = decoder.decode(y)
    assert not decoder.decode(y, weights=np.zeros(CODE.length)).ok
    assert decoder.decode(y) == decoder.decode(y, weights=np.ones(CODE.length, bool)) == plain


def test_bits_take_weights(backend):
    rng = np.random.default_rng(3)
    bits, kept = rng.integers(0, 2, CODE.bits), rng.random(CODE.length) > 0.3
    y = icsrc.Encoder(CODE).encode_bits(bits) + rng.normal(size=CODE.length) * (9 - 8.5 * kept)
    assert (icsrc.Decoder(CODE, backend).decode_bits(y, weights=kept).bits == bits).all()


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        (np.ones(5), "not shape"),
        (-np.ones(CODE.length), "weight 0 is -1"),
        (np.full(CODE.length, np.nan), "weight 0 is nan"),
        (np.ones(CODE.length, complex), "real numbers"),
    ],
)
def test_bad_weights_are_named(weights, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        icsrc.Decoder(CODE).decode(WORD, weights=weights)
