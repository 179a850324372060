# SPDX-License-Identifier: GPL-3.0-or-later
"""The stream blocks, in flowgraphs that end by themselves."""

from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, gr, icsrc
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.codec.frame_decoder import FrameDecoder


@pytest.fixture
def decode(run):
    def decode_samples(code, samples, **options):
        top = gr.top_block()
        decoder = icsrc_blocks.oamp_decoder(code, **options)
        sink, store = blocks.vector_sink_b(), blocks.message_debug()
        meter = icsrc_blocks.error_rate_meter()
        top.connect(blocks.vector_source_f(np.ravel(samples)), decoder, sink)
        top.msg_connect(decoder, "status", store, "store")
        top.msg_connect(decoder, "status", meter, "status")
        run(top)
        return SimpleNamespace(
            data=bytes(sink.data()),
            tags=[(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags()],
            status=[pmt.to_python(store.get_message(i)) for i in range(store.num_messages())],
            summary=meter.summary(),
        )

    return decode_samples


def loop_back(code, data, snr_db, run):
    top, sink, add = gr.top_block(), blocks.vector_sink_b(), blocks.add_ff()
    chain = [icsrc_blocks.sr_encoder(code), icsrc_blocks.irregular_clipper(code), add]
    top.connect(blocks.vector_source_b(list(data)), *chain)
    top.connect(analog.noise_source_f(analog.GR_GAUSSIAN, 10 ** (-snr_db / 20), 1), (add, 1))
    top.connect(add, icsrc_blocks.oamp_decoder(code, threads=3), sink)
    run(top)
    return bytes(sink.data())


@pytest.mark.parametrize("frames, extra", [(0, 0), (0, 1), (1, -1), (1, 0), (1, 1), (70, 5)])
def test_any_length_comes_back(code, random_bytes, run, frames, extra):
    data = random_bytes(frames * code.payload_bytes + extra)
    assert loop_back(code, data, 10, run) == data


def test_a_frame_longer_than_default_buffers_comes_back(random_bytes, run):
    data = random_bytes(4000)
    assert loop_back("paper-r0.5", data, 2.5, run) == data


@pytest.mark.parametrize("size", [0, 1000])
def test_encoder_and_clipper_match_the_library(code, random_bytes, run, size):
    data = random_bytes(size)
    top, sink = gr.top_block(), blocks.vector_sink_f()
    chain = [icsrc_blocks.sr_encoder(code), icsrc_blocks.irregular_clipper(code)]
    top.connect(blocks.vector_source_b(list(data)), *chain, sink)
    run(top)
    expected = icsrc.encode(code, data)
    np.testing.assert_allclose(sink.data(), expected.ravel(), atol=1e-4)
    starts = [(tag.offset, pmt.to_python(tag.value)) for tag in sink.tags()]
    assert starts == [(n * code.length, n) for n in range(len(expected))]


def test_clipper_alone_keeps_its_place_and_a_partial_frame(code, run):
    samples = np.random.default_rng(1).standard_normal(5 * code.length + 7).astype(np.float32)
    top, sink = gr.top_block(), blocks.vector_sink_f()
    clipper = icsrc_blocks.irregular_clipper(code)
    clipper.set_max_noutput_items(333)
    top.connect(blocks.vector_source_f(samples), clipper, sink)
    run(top)
    np.testing.assert_array_equal(sink.data(), icsrc.apply_maps(code, samples))


@pytest.mark.parametrize("spread", [False, True])
def test_clipper_takes_points_and_clipped_folds(random_bytes, run, spread):
    maps = icsrc.Points([(0.3, -1), (1.1, 1)], "even"), icsrc.Fold(1.25, False, 0.5), icsrc.Clip(0)
    groups = [icsrc.Group(*pair) for pair in zip(maps, (0.2, 0.5, 0.3), strict=True)]
    code = icsrc.Code(128, 16, 1501, groups, spread=spread)
    data = random_bytes(4 * code.payload_bytes)
    top, sink = gr.top_block(), blocks.vector_sink_f()
    clipper = icsrc_blocks.irregular_clipper(code)
    clipper.set_max_noutput_items(333)
    top.connect(blocks.vector_source_b(list(data)), icsrc_blocks.sr_encoder(code), clipper, sink)
    run(top)
    np.testing.assert_allclose(sink.data(), icsrc.encode(code, data).ravel(), atol=1e-4)
    assert loop_back(code, data, 10, run) == data


def spoiled(code, data):
    """Frames 1, 3, 5 and 7 hold NaN, Inf, zeros and noise."""
    frames = icsrc.encode(code, data)
    frames[1], frames[3], frames[5] = np.nan, np.inf, 0
    frames[7] = np.random.default_rng(2).standard_normal(code.length)
    return frames


def test_bad_frames_are_reported_and_never_delivered(code, random_bytes, decode):
    size = code.payload_bytes
    data = random_bytes(9 * size)
    out = decode(code, spoiled(code, data), threads=4)
    assert out.data == b"".join(data[n * size : (n + 1) * size] for n in range(0, 9, 2))
    assert [(s["frame"], s["crc_ok"]) for s in out.status] == [(n, n % 2 == 0) for n in range(9)]
    assert all(np.isfinite(s["snr_db"]) and s["iterations"] >= 0 for s in out.status)
    tags = sorted(out.tags, key=lambda tag: tag[1]["frame"])
    assert tags == [((n + 1) // 2 * size, out.status[n]) for n in range(9)]
    assert (out.summary["frames"], out.summary["frame_errors"]) == (9, 4)


def test_zeros_keep_later_bytes_at_their_offsets(code, random_bytes, decode):
    data = random_bytes(9 * code.payload_bytes)
    expected = np.frombuffer(data, np.uint8).reshape(9, -1).copy()
    expected[1::2] = 0
    out = decode(code, spoiled(code, data), on_failure="zeros")
    assert out.data == expected.tobytes()
    assert [offset for offset, _ in out.tags] == [n * code.payload_bytes for n in range(9)]


def test_a_truncated_frame_is_reported(code, random_bytes, decode, caplog):
    data = random_bytes(2 * code.payload_bytes)
    out = decode(code, icsrc.encode(code, data).ravel()[: code.length + 100])
    assert out.data == data[: code.payload_bytes]
    assert not out.status[1]["crc_ok"]
    assert out.status[1]["missing_samples"] == code.length - 100
    assert "the last frame lacks" in caplog.text


def test_a_stream_cut_between_frames_is_logged(code, random_bytes, decode, caplog):
    decode(code, icsrc.encode(code, random_bytes(2 * code.payload_bytes))[0])
    assert "ended before the last frame" in caplog.text


def test_the_wrong_code_is_suggested(code, decode, caplog):
    other = icsrc.clipped_code(128, 16, code.length, [-12, 300], [0.3, 0.7], seed=2)
    assert decode(code, icsrc.encode(other, b"hello")).data == b""
    assert "same code" in caplog.text


def test_options_reach_the_decoder(code, decode):
    noise = np.random.default_rng(3).standard_normal(code.length)
    out = decode(code, noise, snr_db=7.0, max_iterations=2, backend="numpy")
    assert out.status[0]["snr_db"] == pytest.approx(7.0)
    assert out.status[0]["iterations"] <= 2


@pytest.mark.parametrize(
    "option", [{"threads": -1}, {"snr_db": np.nan}, {"on_failure": "keep"}, {"backend": "gpu"}]
)
def test_bad_options_are_refused_at_once(code, option):
    with pytest.raises(icsrc.InputError):
        icsrc_blocks.oamp_decoder(code, **option)


def test_an_exception_ends_the_flowgraph(code, run, monkeypatch, caplog):
    monkeypatch.setattr(FrameDecoder, "decode", lambda *args: 1 / 0)
    assert loop_back(code, bytes(5000), 10, run) == b""
    assert "ZeroDivisionError" in caplog.text
