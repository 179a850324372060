# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.channel.awgn import add_noise
from gnuradio.icsrc.codec.framing import FrameFormat
from gnuradio.icsrc.codec.pool import DecoderPool


def noisy_frame(code, snr_db, seed=0, backend="auto"):
    rng = np.random.default_rng(seed)
    payload = rng.bytes(code.payload_bytes)
    return payload, add_noise(icsrc.encode(code, payload, backend)[0], snr_db, rng)


@pytest.mark.parametrize("sender", ["numpy", "auto"])
def test_each_back_end_decodes_the_frames_of_both(sender, backend):
    code = icsrc.load_code("paper-r0.5")
    payload, y = noisy_frame(code, 2.5, backend=sender)
    result = icsrc.Decoder(code, backend).decode(y)
    assert (result.ok, result.payload) == (True, payload)
    assert result.snr_db == pytest.approx(2.5, abs=0.15)
    assert 5 <= result.iterations <= 15


@pytest.mark.parametrize("name", icsrc.preset_names())
def test_presets_decode_from_the_waterfall_to_no_noise(kernel, name):
    code = icsrc.load_code(name)
    decoder = icsrc.Decoder(code)
    for snr_db in *(code.snr_db + step for step in (0.5, 1, 3, 6, 10, 15, 20, 30, 50)), 300:
        payload, y = noisy_frame(code, snr_db)
        assert decoder.decode(y).payload == payload, snr_db
        assert decoder.decode(y, snr_db=snr_db).payload == payload, snr_db


@pytest.mark.parametrize("fill", [b"\0", b"\xff", b"ab"])
def test_whitening_lets_dull_payloads_through(kernel, fill):
    code = icsrc.load_code("paper-r0.5")
    payload = (fill * code.payload_bytes)[: code.payload_bytes]
    y = add_noise(icsrc.encode(code, payload)[0], 2.2, np.random.default_rng(1))
    assert icsrc.Decoder(code).decode(y).payload == payload


@pytest.mark.parametrize("level", [math.nan, math.inf, -math.inf, 0, 1e-40, 1, 999, 1e30, 1e300])
@pytest.mark.parametrize("varied", [False, True])
@pytest.mark.filterwarnings("error")
def test_rubbish_fails_early_and_the_next_frame_decodes(small_code, backend, level, varied):
    decoder = icsrc.Decoder(small_code, backend)
    rubbish = np.random.default_rng(3).normal(1 - varied, varied, small_code.length) * level
    for snr_db in None, 3, 80:
        result = decoder.decode(rubbish, snr_db)
        assert not result.ok
        assert result.iterations < decoder.max_iterations / 2
        assert math.isfinite(result.snr_db)
    payload, y = noisy_frame(small_code, 6)
    assert decoder.decode(y).payload == payload


def test_noise_at_a_plausible_snr_is_nearly_always_given_up_early(small_code, kernel):
    # A few frames wander for long, and rounding decides how long. So this counts, over many.
    decoder = icsrc.Decoder(small_code)
    noise = np.random.default_rng(2).normal(size=(100, small_code.length))
    iterations = np.array([result.iterations for result in decoder.decode(noise, 3)])
    assert np.mean(iterations < decoder.max_iterations / 2) >= 0.9


def test_a_few_ruined_samples_are_erased(small_code, backend):
    payload, y = noisy_frame(small_code, 7)
    y[[3, 500, 1000]] = math.nan, -math.inf, 1e20
    assert icsrc.Decoder(small_code, backend).decode(y).payload == payload


def test_a_failed_frame_returns_a_useful_guess(kernel):
    code = icsrc.load_code("paper-r0.5")
    payload, y = noisy_frame(code, 0.8)
    result = icsrc.Decoder(code).decode(y)
    sent = FrameFormat(code).to_symbols(icsrc.Frame(payload))
    assert not result.ok
    assert len(result.payload) == code.payload_bytes
    assert 0.05 < np.mean(result.symbols != sent) < 0.4
    assert result.snr_db == pytest.approx(0.8, abs=0.3)


def test_the_noise_is_refitted_where_power_alone_cannot_tell(backend):
    # Its threshold is 16.1 dB, and the frame's power cannot show an SNR over about 16 dB.
    code = icsrc.clipped_code(6144, 2, 6144, [300], [1], signed=True)
    payload, y = noisy_frame(code, 21)
    trace = []
    assert icsrc.Decoder(code, backend).decode(y, callback=trace.append).payload == payload
    assert trace[0].snr_db < 16.1
    assert trace[-1].snr_db > 18
    assert len(trace) < 25


@pytest.mark.parametrize("signed", [False, True])
def test_bits_without_framing(backend, signed):
    code = icsrc.clipped_code(201, 16, 1900, [-10], [1], signed=signed)
    rng = np.random.default_rng(3)
    for bits in rng.integers(0, 2, code.bits), np.zeros(code.bits, int):
        y = add_noise(icsrc.Encoder(code, backend).encode_bits(bits), 6, rng)
        result = icsrc.Decoder(code, backend).decode_bits(y)
        np.testing.assert_array_equal(result.bits, bits)
        values = bits.reshape(code.sections, -1) @ 2 ** np.arange(code.section_bits)[::-1]
        assert result.posteriors[np.arange(code.sections), values].min() > 0.99
        np.testing.assert_allclose(result.posteriors.sum(axis=1), 1, atol=1e-5)
        assert [step.number for step in result.trace] == list(range(1, result.iterations + 1))
        assert result.iterations < 12


def test_posteriors_are_calibrated_on_a_frame_that_fails(backend):
    code = icsrc.clipped_code(2048, 16, 16384, [-10], [1])
    rng = np.random.default_rng(4)
    bits = rng.integers(0, 2, code.bits)
    y = add_noise(icsrc.Encoder(code).encode_bits(bits), 0, rng)
    result = icsrc.Decoder(code, backend, max_iterations=10).decode_bits(y)
    right = (result.bits == bits).reshape(code.sections, -1).all(axis=1).mean()
    assert right < 0.9
    assert result.posteriors.max(axis=1).mean() == pytest.approx(right, abs=0.04)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [(np.zeros(5), "1536 samples"), (np.zeros(1536, complex), "real"), (b"x", "real")],
)
def test_samples_of_the_wrong_kind_are_refused(small_code, samples, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        icsrc.Decoder(small_code).decode(samples)


def test_the_pool_keeps_order_and_its_bound(small_code):
    frames = icsrc.encode(small_code, bytes(60 * small_code.payload_bytes))
    frames[7] = 0
    with DecoderPool(small_code, threads=3) as pool:
        seen = [(r.sequence if r.ok else None, pool.pending) for r in pool.map(frames)]
    assert [sequence for sequence, _ in seen] == [*range(7), None, *range(8, 60)]
    assert max(pending for _, pending in seen) < 24


def test_the_clipper_alone_gives_the_codeword_for_any_chunking(small_code):
    encoder = icsrc.Encoder(small_code)
    frames = [icsrc.Frame(b"x", sequence) for sequence in range(4)]
    z = np.concatenate([encoder.encode_frame(frame, mapped=False) for frame in frames])
    cuts = [0, 1, 1, 400, 1536, 1700, 5000, len(z)]
    parts = [icsrc.apply_maps(small_code, z[a:b], a) for a, b in itertools.pairwise(cuts)]
    whole = np.concatenate([encoder.encode_frame(frame) for frame in frames])
    np.testing.assert_allclose(np.concatenate(parts), whole, atol=1e-5)


def test_without_the_kernel_decoding_falls_back_says_so_once_and_stays_light():
    program = """
import sys
sys.modules["gnuradio.icsrc._kernel"] = None
from gnuradio import icsrc
code = icsrc.clipped_code(64, 16, 600, [-6], [1])
decoder = icsrc.Decoder(code)
print(decoder.backend, decoder.decode(icsrc.encode(code, b"hi")[0]).payload)
print({"cvxpy", "matplotlib", "gnuradio.gr"} & set(sys.modules))
"""
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.splitlines() == ["numpy b'hi'", "set()"]
    assert run.stderr.count("NumPy back end") == 1


@pytest.mark.parametrize("name", icsrc.preset_names())
def test_presets_send_unit_power_for_any_payload(kernel, name):
    code = icsrc.load_code(name)
    frames = max(500_000 // code.length, 20)
    for fill in b"\0", b"\xff":
        samples = icsrc.encode(code, fill * (frames * code.payload_bytes))
        assert np.mean(samples**2, dtype=float) == pytest.approx(1, abs=0.01)
        assert np.quantile(samples**2, 0.999) <= 10 ** (code.peak_db / 10) * 1.0001


@pytest.mark.parametrize("rate", ["0.2", "0.4", "0.5", "0.6", "0.8", "1.0"])
def test_our_presets_match_the_paper_s_size_and_the_clipped_ones_its_peaks(rate):
    paper, clip, fold = (icsrc.load_code(f"{kind}-r{rate}") for kind in ("paper", "clip", "fold"))
    assert {(code.bits, code.length) for code in (paper, clip, fold)} == {(12288, paper.length)}
    assert clip.peak_db <= paper.peak_db + 1
