# SPDX-License-Identifier: GPL-3.0-or-later
"""What the sending blocks take, when it leaves, and how it is marked."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, pdu
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.blocks._pdu import make_pdu
from gnuradio.icsrc.modem.transmit import limiter

from .radio_link import CODE, FRAME, Link, post, radio_time, running, tag


def codec_link(**options):
    top, store = gr.top_block(), blocks.message_debug()
    encoder, decoder = icsrc_blocks.pdu_encoder(CODE, **options), icsrc_blocks.pdu_decoder(CODE)
    top.msg_connect(encoder, "out", decoder, "in")
    top.msg_connect(decoder, "ok", store, "store")
    return top, encoder, store


def radio_link(**options):
    link = Link(transmitter := icsrc_blocks.transmitter(CODE, **options))
    return link.top, transmitter, link.stores["ok"]


def stored(store):
    return [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]


@pytest.mark.parametrize("build", [codec_link, radio_link])
def test_text_is_sent_as_utf8(run, build):
    top, sender, store = build()
    text, key = pmt.intern("grüße ✓"), pmt.intern("key")
    number = pmt.cons(key, pmt.from_long(1))
    post(sender, text, pmt.cons(key, text), pmt.cons(pmt.make_dict(), text), number, pmt.intern(""))
    run(top)
    assert [bytes(data) for _, data in stored(store)] == ["grüße ✓".encode()] * 3 + [b""]
    assert sender.dropped == 1


@pytest.mark.parametrize("build", [codec_link, radio_link])
@pytest.mark.parametrize(
    ("options", "expected"), [({}, None), ({"sender": 77}, {77}), ({"frame_version": 0}, {None})]
)
def test_the_sender_is_drawn_at_each_start_unless_fixed(until, build, options, expected):
    top, sender, store = build(**options)
    for count in range(1, 4):
        with running(top):
            post(sender, b"x", end=False)
            until(lambda count=count: store.num_messages() == count)
    senders = {metadata.get("sender") for metadata, _ in stored(store)}
    assert senders == expected if expected else len(senders - {None}) > 1


def byte_link(kind, *source, **options):
    top, sink = gr.top_block(), blocks.vector_sink_b()
    if kind == "codec":
        encoder = icsrc_blocks.sr_encoder(CODE, **options)
        chain = encoder, icsrc_blocks.irregular_clipper(CODE), icsrc_blocks.oamp_decoder(CODE)
    else:
        options.update(input_type="bytes", continuous=kind == "continuous")
        sender = icsrc_blocks.transmitter(CODE, **options)
        chain = sender, icsrc_blocks.receiver(CODE, output_type="bytes")
    top.connect(*source, *chain, sink)
    return top, sink


@pytest.mark.parametrize("kind", ["codec", "bursts", "continuous"])
@pytest.mark.parametrize("options", [{}, {"flush_tag": "", "flush_after": 0.05}])
def test_a_stream_that_pauses_is_flushed(until, random_bytes, kind, options):
    source, sent = pdu.pdu_to_tagged_stream(gr.types.byte_t, "packet_len"), b""
    top, sink = byte_link(kind, source, **options)
    with running(top):
        for size in 1, FRAME, 2 * FRAME + 3:
            sent += (data := random_bytes(size))
            source.to_basic_block()._post(pmt.intern("pdus"), make_pdu(pmt.make_dict(), data))
            until(lambda sent=sent: bytes(sink.data()) == sent)


@pytest.mark.parametrize(("name", "sizes"), [("packet_len", [4, 6, 200, 90]), ("", [300])])
def test_tagged_packets_are_messages(run, random_bytes, name, sizes):
    lengths = {4: pmt.from_long(6), 10: pmt.from_uint64(200), 50: pmt.PMT_T, 210: pmt.from_long(90)}
    tags = [tag(offset, "packet_len", value) for offset, value in lengths.items()]
    source = blocks.vector_source_b(list(data := random_bytes(300)), False, 1, tags)
    link = Link(source, icsrc_blocks.transmitter(CODE, input_type="bytes", flush_tag=name))
    run(link.top)
    assert ([len(each) for each in link.packets()], b"".join(link.packets())) == (sizes, data)


@pytest.mark.parametrize("continuous", [False, True])
def test_tx_time_tags_a_packets_first_burst(run, continuous):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(transmitter := icsrc_blocks.transmitter(CODE, continuous=continuous), sink)
    pair = pmt.cons(pmt.from_uint64(8), pmt.from_double(0.5))
    for time in radio_time(2**40, 0.25), pair, pmt.intern("noon"), pmt.from_double(9.75):
        metadata = pmt.dict_add(pmt.make_dict(), pmt.intern("tx_time"), time)
        post(transmitter, make_pdu(metadata, bytes(FRAME + 1)), end=False)
    post(transmitter)
    run(top)
    starts = [each.offset for each in sink.tags() if str(each.key) == "tx_sob"]
    times = {t.offset: pmt.to_python(t.value) for t in sink.tags() if str(t.key) == "tx_time"}
    assert list(times) == starts[:: 1 if continuous else 2]
    assert (list(times.values()), transmitter.dropped) == ([(2**40, 0.25), (8, 0.5), (9, 0.75)], 1)


@pytest.mark.parametrize(
    ("options", "times", "warnings"),
    [
        ({}, [None, 5, None], 1),
        ({}, [None, 5, 6], 0),
        ({"length_tag": ""}, [5, None], 0),
        ({"continuous": True}, [5, None], 0),
    ],
)
def test_a_time_that_a_usrp_would_keep_is_warned_of(run, caplog, options, times, warnings):
    top = gr.top_block()
    top.connect(transmitter := icsrc_blocks.transmitter(CODE, **options), blocks.vector_sink_c())
    for time in times:
        metadata = pmt.to_pmt({} if time is None else {"tx_time": time})
        post(transmitter, make_pdu(metadata, bytes(FRAME + 1)), end=False)
    post(transmitter)
    run(top)
    assert caplog.text.count("keeps the old time") == warnings


@pytest.mark.parametrize("input_type", ["pdus", "bytes"])
def test_tagged_stream_to_pdu_takes_long_bursts_in_every_run(run, input_type):
    top, store = gr.top_block(), blocks.message_debug()
    transmitter = icsrc_blocks.transmitter(CODE, 64, input_type=input_type)
    cutter = pdu.tagged_stream_to_pdu(gr.types.complex_t, "packet_len")
    source = blocks.vector_source_b([1] * (FRAME + 1))
    top.connect(*[source][: input_type == "bytes"], transmitter, cutter)
    top.msg_connect(cutter, "pdus", store, "store")
    for _ in range(2):
        source.rewind()
        if input_type == "pdus":
            post(transmitter, bytes(FRAME + 1))
        run(top)
    sizes = [pmt.length(pmt.cdr(store.get_message(n))) for n in range(store.num_messages())]
    assert sizes == [transmitter.burst_samples] * 4


def test_idle_zeros_let_two_transmitters_be_added(until):
    source, adder = pdu.pdu_to_tagged_stream(gr.types.byte_t, "packet_len"), blocks.add_cc()
    first = icsrc_blocks.transmitter(CODE, idle_zeros=True)
    second = icsrc_blocks.transmitter(CODE, input_type="bytes", idle_zeros=True)
    link = Link(first, adder, blocks.throttle(gr.sizeof_gr_complex, 1e6))
    link.top.connect(source, second, (adder, 1))
    with running(link.top):
        post(first, b"one", end=False)
        until(lambda: link.packets() == [b"one"])
        source.to_basic_block()._post(pmt.intern("pdus"), make_pdu(pmt.make_dict(), b"two"))
        until(lambda: link.packets() == [b"one", b"two"])
        post(first)
        until(first.detail().done)


@pytest.mark.parametrize("continuous", [False, True])
def test_bursts_go_on_while_a_new_back_off_is_calibrated(until, monkeypatch, continuous):
    allowed, find_drive = threading.Event(), limiter.find_drive
    monkeypatch.setattr(limiter, "find_drive", lambda *args: allowed.wait(30) and find_drive(*args))
    transmitter = icsrc_blocks.transmitter(CODE, backoff_db=20, continuous=continuous)
    link = Link(transmitter)
    with running(link.top):
        for value in 9, 8, 7:
            transmitter.set_backoff_db(value)
        post(transmitter, b"old", end=False)
        until(lambda: link.packets() == [b"old"])
        allowed.set()
        until(lambda: transmitter.backoff_db == 7)
        post(transmitter, b"new", end=False)
        until(lambda: link.packets() == [b"old", b"new"])
    assert link.reported("level_db") == pytest.approx([-20, -7], abs=0.5)
    assert 10 * np.log10(transmitter.power) == pytest.approx(-7)
    with pytest.raises(ValueError, match="back-off"):
        transmitter.set_backoff_db(-1)


@pytest.mark.parametrize(
    "options",
    [
        {"sender": 8192},
        {"frame_version": 2},
        {"flush_after": -1},
        {"sender": 1, "frame_version": 0},
    ],
)
def test_a_bad_setting_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        icsrc_blocks.sr_encoder(CODE, **options)
