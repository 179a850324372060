# SPDX-License-Identifier: GPL-3.0-or-later
"""Batches of frames, and the log-likelihood ratios of bits."""

import dataclasses
import threading

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec.batches import Team
from gnuradio.icsrc.codec.sections import bit_llrs

CODE = icsrc.clipped_code(67, 16, 600, [-6], [1])
KINDS = [
    CODE,
    dataclasses.replace(CODE, signed=True),
    dataclasses.replace(CODE, signed=True, energies=(1, 4, 9)),
    icsrc.clipped_code(40, 2, 80, [300], [1]),  # too short for a frame
]


def sent(code, shape, deviation):
    rng = np.random.default_rng(0)
    bits = rng.integers(0, 2, (*shape, code.bits))
    samples = icsrc.Encoder(code).encode_bits(bits)
    return bits, samples + rng.normal(0, deviation, samples.shape)


@pytest.mark.parametrize("threads", [1, 3])
def test_a_batch_of_bits_equals_its_frames_one_by_one(backend, threads):
    encoder = icsrc.Encoder(CODE, backend, threads=threads)
    decoder = icsrc.Decoder(CODE, backend, threads=threads)
    bits, y = sent(CODE, (2, 3), 0.7)
    snrs, weights = np.array([2, 3, 4]), np.random.default_rng(1).uniform(0.5, 1, y.shape)
    samples = encoder.encode_bits(bits)
    batch = decoder.decode_bits(y, snrs, weights=weights, posteriors=True)
    for place in np.ndindex(2, 3):
        assert (samples[place] == encoder.encode_bits(bits[place])).all()
        one = decoder.decode_bits(y[place], snrs[place[1]], weights=weights[place])
        for name in "bits", "llrs", "iterations", "snr_db":
            np.testing.assert_array_equal(getattr(batch, name)[place], getattr(one, name))
        np.testing.assert_allclose(batch.posteriors[place], one.posteriors, atol=1e-6)
        assert batch.trace[place] == one.trace
    assert decoder.decode_bits(y).posteriors is None


def test_a_batch_of_frames_equals_them_one_by_one(small_code):
    y = icsrc.encode(small_code, bytes(6 * small_code.payload_bytes))
    y[4] = 0
    decoder, trace = icsrc.Decoder(small_code, threads=3), []
    results = decoder.decode(y.reshape(3, 2, -1), 20, weights=np.ones(small_code.length))
    assert results.shape == (3, 2)
    assert list(results.flat) == [decoder.decode(frame, 20) for frame in y]
    assert [result.ok for result in results.flat] == [True] * 4 + [False, True]
    results = decoder.decode(y, callback=trace.append)
    assert [step.number for step in trace] == [n + 1 for r in results for n in range(r.iterations)]


def test_one_row_is_one_frame_and_no_rows_are_none():
    decoder, y = icsrc.Decoder(CODE), icsrc.encode(CODE, b"x")
    assert decoder.decode(y, [np.inf], weights=np.ones_like(y)).payload == b"x"
    assert decoder.decode_bits(y).posteriors.shape == (67, 16)
    assert decoder.decode(y[None]).shape == (1, 1)
    assert decoder.decode_bits(sent(CODE, (0,), 1)[1]).llrs.shape == (0, CODE.bits)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"snr_db": [1, 2]}, r"snr_db of shape \(2,\)"),
        ({"snr_db": [1, np.nan, 2]}, "not nan"),
        ({"weights": np.ones((2, 600))}, r"weights of shape \(2, 600\)"),
        ({"weights": np.ones((3, 600)) * [[1], [1], [-1]]}, "is -1 in row 2"),
    ],
)
def test_what_does_not_fit_the_batch_is_named(options, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        icsrc.Decoder(CODE).decode(np.zeros((3, 600)), **options)


def test_threads_work_at_once_and_their_errors_reach_the_caller():
    together = threading.Barrier(3, timeout=20)

    def job(worker, place):
        together.wait()
        if threading.current_thread() is not threading.main_thread():
            raise MemoryError

    with pytest.raises(MemoryError):
        Team(CODE, object, 3, 0).run(job, (3,))


@pytest.mark.parametrize("code", KINDS)
def test_llrs_are_the_marginals_of_the_posteriors(code, backend):
    result = icsrc.Decoder(code, backend).decode_bits(sent(code, (), 1.2)[1])
    ones = np.arange(1 << code.section_bits)[:, None] >> np.arange(code.section_bits)[::-1] & 1
    expected = np.log(result.posteriors @ ones) - np.log(result.posteriors @ (1 - ones))
    np.testing.assert_allclose(result.llrs, expected.ravel(), atol=1e-3)


@pytest.mark.parametrize("code", KINDS)
@pytest.mark.filterwarnings("error")
def test_llrs_are_finite_from_no_noise_to_no_signal(code, backend):
    bits, y = sent(code, (2,), 0)
    decoder = icsrc.Decoder(code, backend)
    llrs = decoder.decode_bits(y, np.inf).llrs
    assert np.isfinite(llrs).all() and ((llrs > 0) == bits).all()
    assert np.abs(decoder.decode_bits(y * np.nan).llrs).max() < 0.01
    assert np.isfinite(decoder.decode_bits(y * 300, 80).llrs).all()


def test_llrs_do_not_saturate():
    code = icsrc.clipped_code(1, 4, 4, [300], [1])
    x_pri = np.array([[0, 0, 2, 1]], np.float32)
    np.testing.assert_allclose(bit_llrs(code, x_pri, 1e-6), [4e6, -2e6], rtol=1e-5)


def test_llrs_foretell_the_errors_of_strong_and_weak_sections():
    code = icsrc.clipped_code(4096, 4, 8192, [300], [1], signed=True)
    code = dataclasses.replace(code, energies=(1, 5))
    bits, y = sent(code, (3,), 0.6)
    llrs = icsrc.Decoder(code, max_iterations=8).decode_bits(y).llrs
    wrong, foretold = (llrs > 0) != bits, np.exp(-np.logaddexp(0, np.abs(llrs)))
    amplitudes = icsrc.codec.energies.amplitudes_of(code)
    weak = np.repeat(amplitudes < amplitudes.mean(), code.section_bits)
    for part in weak, ~weak:
        assert wrong[:, part].mean() == pytest.approx(foretold[:, part].mean(), rel=0.2)
