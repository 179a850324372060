# SPDX-License-Identifier: GPL-3.0-or-later
"""The Transmitter and Receiver, through GNU Radio's own channel blocks."""

import math
import time

import numpy as np
import pmt
import pytest
from gnuradio import analog, blocks, channels, gr, icsrc
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.blocks import _intake
from gnuradio.icsrc.blocks._pdu import make_pdu
from gnuradio.icsrc.channel.impairments import Impairments, impair
from gnuradio.icsrc.codec.frame_decoder import FrameDecoder

from .radio_link import CODE, FRAME, Link, post


@pytest.fixture
def transmit(run):
    """The samples and the tags that a Transmitter makes of one message."""

    def send(data, input_type="bytes", **options):
        top, sink = gr.top_block(), blocks.vector_sink_c()
        transmitter = icsrc_blocks.transmitter(CODE, input_type=input_type, **options)
        top.connect(transmitter, sink)
        if input_type == "bytes":
            top.connect(blocks.vector_source_b(list(data)), transmitter)
        else:
            post(transmitter, data)
        run(top)
        tags = {}
        for tag in sink.tags():
            tags.setdefault(str(tag.key), []).append((tag.offset, tag.value))
        return np.array(sink.data(), np.complex64), tags

    return send


@pytest.mark.parametrize("input_type", ["pdus", "bytes"])
@pytest.mark.parametrize("pad_to", [1, 20000])
def test_bursts_are_tagged_as_radio_sinks_want(transmit, random_bytes, input_type, pad_to):
    samples, tags = transmit(random_bytes(3 * FRAME), input_type, pad_to=pad_to, length_tag="n")
    size = len(samples) // 3
    assert size % pad_to == 0
    assert 0.2 < np.abs(samples).max() <= 1 + 1e-6
    found = {key: [(at, pmt.to_python(value)) for at, value in tags[key]] for key in tags}
    assert found == {
        "tx_sob": [(index * size, True) for index in range(3)],
        "n": [(index * size, size) for index in range(3)],
        "tx_eob": [(index * size - 1, True) for index in (1, 2, 3)],
    }
    assert pmt.is_integer(tags["n"][0][1])
    assert pmt.is_bool(tags["tx_eob"][0][1])


@pytest.mark.parametrize("input_type", ["pdus", "bytes"])
def test_continuous_frames_are_one_burst(transmit, run, random_bytes, input_type):
    data = random_bytes(5 * FRAME)
    samples, tags = transmit(data, input_type, continuous=True)
    offsets = {key: [offset for offset, _ in tags[key]] for key in tags}
    assert offsets == {"tx_sob": [0], "tx_eob": [len(samples) - 1]}
    link = Link(blocks.vector_source_c(samples))
    run(link.top)
    assert link.packets() == [data]


@pytest.mark.parametrize(
    ("offset", "ppm", "gain_db", "sps"), [(0.045, 50, -60, 2), (-0.045, -50, 20, 2), (0, 0, 0, 5)]
)
def test_packets_cross_a_channel(run, random_bytes, offset, ppm, gain_db, sps):
    packets = [random_bytes(size) for size in (0, 1, FRAME, FRAME + 1, 30 * FRAME)]
    transmitter, adder = icsrc_blocks.transmitter(CODE, sps), blocks.add_cc()
    # Channel Model's noise repeats, so it comes from a Noise Source.
    channel = channels.channel_model(0, offset / sps, 1 / (1 + ppm * 1e-6), [0.6 + 0.8j])
    dc = blocks.add_const_cc(transmitter.power**0.5)
    gain = blocks.multiply_const_cc(10 ** (gain_db / 20))
    link = Link(transmitter, channel, adder, dc, gain, sps=sps)
    link.add_noise(adder, transmitter.power * sps / 10 ** (6 / 10))
    post(transmitter, *packets)
    run(link.top)
    assert link.packets() == packets
    assert np.mean(link.reported("snr_db")) == pytest.approx(6, abs=0.6)
    assert np.mean(link.reported("frequency_offset")) == pytest.approx(offset, abs=1e-3)
    assert np.mean(link.reported("clock_offset_ppm")) == pytest.approx(ppm, abs=50)
    assert (min(link.reported("saturation")) > 0.1) == (gain_db == 20)
    assert (link.meter.summary()["frames"], link.meter.summary()["fer"]) == (35, 0)
    assert link.receiver.status_text().startswith("CRC ok")


def test_offset_tuning_keeps_a_strong_dc_spike_out(run, random_bytes):
    data, step = random_bytes(4 * FRAME), 2 * math.pi / 4
    transmitter = icsrc_blocks.transmitter(CODE, 4)
    leak = blocks.add_const_cc(transmitter.power**0.5)
    link = Link(transmitter, blocks.rotator_cc(step), leak, blocks.rotator_cc(-step), sps=4)
    post(transmitter, data)
    run(link.top)
    assert link.packets() == [data]


@pytest.mark.parametrize("size", [0, 1, FRAME, 40 * FRAME + 3])
def test_a_byte_stream_ends_with_its_last_burst(run, random_bytes, size):
    data = random_bytes(size)
    transmitter = icsrc_blocks.transmitter(CODE, input_type="bytes")
    link = Link(blocks.vector_source_b(list(data)), transmitter, output_type="bytes")
    run(link.top)
    assert bytes(link.sink.data()) == b"".join(link.packets()) == data
    assert link.reported("crc_ok") == [True] * max(-(-size // FRAME), 1)


def test_small_chunks_and_a_second_run_give_the_same_packets(transmit, run, random_bytes):
    data = random_bytes(3 * FRAME)
    source = blocks.vector_source_c(transmit(data)[0])
    link = Link(source)
    run(link.top)
    source.rewind()
    source.set_max_noutput_items(37)
    run(link.top)
    assert link.packets() == [data, data]
    assert link.reported("frame") == [0, 1, 2] * 2


@pytest.mark.parametrize("on_failure", ["drop", "zeros"])
def test_failed_and_missed_bursts_are_counted(transmit, run, random_bytes, on_failure):
    data = random_bytes(6 * FRAME)
    bursts = transmit(data)[0].reshape(6, -1)
    noise = np.random.default_rng(1).normal(size=2 * bursts.shape[1]).view(complex)
    bursts[1] += bursts[1].std() * noise  # 0 dB: enough to be found, too little to decode
    bursts[3] = 0
    source = blocks.vector_source_c(bursts.ravel())
    link = Link(source, output_type="bytes", on_failure=on_failure)
    run(link.top)
    filler = bytes(FRAME if on_failure == "zeros" else 0)
    frames = [filler if n in (1, 3) else data[n * FRAME :][:FRAME] for n in range(6)]
    assert bytes(link.sink.data()) == b"".join(frames)
    assert link.reported("crc_ok") == [True, False, True, True, True]
    assert link.reported("missed") == [0, 0, 0, 1, 0]
    (failure,) = link.messages("fail")
    figures = {"snr_db", "frequency_offset", "clock_offset_ppm", "iterations", "saturation"}
    assert figures <= set(pmt.to_python(pmt.car(failure)))
    assert (link.meter.summary()["frames"], link.meter.summary()["frame_errors"]) == (6, 2)


@pytest.mark.parametrize(
    "options",
    [
        {"sample_rate": 2.048e6, "symbol_rate": 250e3, "offset": -400e3},
        {"sps": 8.192, "sample_rate": 2.048e6, "offset": -300e3, "max_offset": 150e3},
        {"sps": 8.192, "offset": -1.6},
    ],
)
def test_a_mirrored_signal_off_centre_at_any_rate(transmit, run, random_bytes, caplog, options):
    sent = transmit(data := random_bytes(3 * FRAME))[0]
    channel = Impairments(snr_db=8, resample=4.096, offset=-1.644, mirror=True)
    link = Link(blocks.vector_source_c(impair(sent, channel, 2, np.var(sent))), **options)
    run(link.top)
    assert (link.packets(), link.reported("mirrored")) == ([data], [True] * 3)
    assert caplog.text.count("mirrored") == 1
    if "sample_rate" in options:
        assert link.reported("frequency_hz") == pytest.approx([-411e3] * 3, abs=50)
        assert "kHz" in link.receiver.status_text()
    else:
        assert "frequency_hz" not in pmt.to_python(link.messages("status")[0])


def test_the_offset_can_be_moved(transmit, run):
    sent = transmit(b"moved", sps=8)[0]
    source = blocks.vector_source_c(sent * 1j ** np.arange(len(sent)))
    link = Link(source, sps=8, sample_rate=1e6)
    link.receiver.set_offset(250e3)
    run(link.top)
    assert link.packets() == [b"moved"]
    with pytest.raises(icsrc.InputError, match="outside the band"):
        link.receiver.set_offset(600e3)
    with pytest.raises(icsrc.InputError, match="not 3"):
        icsrc_blocks.receiver(CODE, 3, sample_rate=1e6, symbol_rate=250e3)


def test_a_lost_lock_has_a_cause_and_no_figures(transmit, run, caplog):
    samples = transmit(b"x")[0]
    noise = np.random.default_rng(1).normal(size=2 * len(samples)).view(complex)
    samples[280:] = samples.std() * noise[280:]
    link = Link(blocks.vector_source_c(samples))
    run(link.top)
    (status,) = map(pmt.to_python, link.messages("status"))
    assert not {"snr_db", "frequency_offset", "clock_offset_ppm"} & set(status)
    assert f"cause: {status['cause']}" in caplog.text
    assert "nan" not in caplog.text + link.receiver.status_text() + link.meter.summary_text()
    assert link.meter.summary()["frame_errors"] == 1


def test_a_busy_receiver_drops_bursts_and_counts_them(transmit, run, random_bytes, monkeypatch):
    decode = FrameDecoder.decode

    def slowly(*args, **options):
        time.sleep(0.02)
        return decode(*args, **options)

    monkeypatch.setattr(FrameDecoder, "decode", slowly)
    source = blocks.vector_source_c(transmit(random_bytes(200 * FRAME))[0])
    link = Link(source, output_type="bytes", drop_when_busy=True, threads=1)
    run(link.top)
    assert link.receiver.dropped > 0
    assert len(link.packets()) + link.receiver.dropped == 200


def test_packets_arrive_while_the_flowgraph_runs(until, finish):
    transmitter = icsrc_blocks.transmitter(CODE, pad_to=16384)
    link = Link(transmitter)
    link.top.start()
    for count in (1, 2):
        post(transmitter, b"ping", end=False)
        until(lambda count=count: len(link.packets()) == count)
    post(transmitter)
    finish(link.top)


def test_noise_alone_delivers_nothing(run, caplog):
    noise = analog.noise_source_c(analog.GR_GAUSSIAN, 0.1, 3)
    link = Link(noise, blocks.head(gr.sizeof_gr_complex, 200_000))
    run(link.top)
    assert link.packets() == []
    assert "same code and symbol rate" in caplog.text


def test_bad_pdus_and_those_past_the_queues_limit_are_dropped(run, monkeypatch):
    monkeypatch.setattr(_intake, "MAX_QUEUED_PDUS", 2)
    transmitter = icsrc_blocks.transmitter(CODE)
    link = Link(transmitter)
    floats = make_pdu(pmt.make_dict(), np.zeros(3, np.float32))
    post(transmitter, pmt.PMT_T, floats, b"a", b"b", b"c")
    run(link.top)
    assert (link.packets(), transmitter.dropped) == ([b"a", b"b"], 3)


@pytest.mark.parametrize(
    ("block", "option", "value"),
    [
        ("transmitter", "input_type", "floats"),
        ("transmitter", "length_tag", "tx_sob"),
        ("receiver", "output_type", "floats"),
        ("receiver", "on_failure", "keep"),
    ],
)
def test_a_bad_setting_is_named(block, option, value):
    with pytest.raises(ValueError, match=option):
        getattr(icsrc_blocks, block)(CODE, **{option: value})
