# SPDX-License-Identifier: GPL-3.0-or-later
import itertools

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.channel.awgn import add_noise
from gnuradio.icsrc.codec import rescue
from gnuradio.icsrc.codec.framing import FrameFormat
from gnuradio.icsrc.codec.sections import value_scores

# Light clipping leaves an error floor: many frames end with a wrong section or two.
FLOORED = icsrc.clipped_code(128, 16, 1024, [0], [1])


@pytest.mark.parametrize("signed", [False, True])
def test_words_come_once_each_in_order_of_likelihood(signed):
    code = icsrc.clipped_code(3, 4, 8, [0], [1], signed=signed)
    x_pri = np.random.default_rng(1).normal(size=(3, 4))
    scores = value_scores(code, x_pri)
    every = itertools.product(range(scores.shape[1]), repeat=3)
    wanted = sorted(every, key=lambda word: -scores[range(3), word].sum())
    assert [tuple(word) for word in rescue.likeliest_words(code, x_pri)] == wanted


def decode_many(snr_db, frames):
    rng, decoder = np.random.default_rng(5), icsrc.Decoder(FLOORED)
    for _ in range(frames):
        payload = rng.bytes(FLOORED.payload_bytes)
        result = decoder.decode(add_noise(icsrc.encode(FLOORED, payload)[0], snr_db, rng))
        assert not result.ok or result.payload == payload
        yield result.ok


def test_the_search_recovers_most_frames_of_an_error_floor(monkeypatch):
    with_search = sum(decode_many(3.5, 100))
    monkeypatch.setattr(rescue.CrcSearch, "rescue", lambda self: None)
    without = sum(decode_many(3.5, 100))
    assert without < 90
    assert 100 - with_search < (100 - without) / 2


def test_a_frame_gets_few_enough_checks_for_one_false_pass_in_ten_million(monkeypatch):
    checks = []
    monkeypatch.setattr(FrameFormat, "check", lambda self, word: checks.append(word))
    counts = [len(checks) for _ in decode_many(3.5, 10)]
    assert 100 < np.diff([0, *counts]).max() < 1e-7 * 2**32
