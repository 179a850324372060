# SPDX-License-Identifier: GPL-3.0-or-later
"""What a Transmitter tells of itself, and a Receiver that leaves its station out."""

import pmt
import pytest
from gnuradio import blocks, gr, icsrc
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.blocks._pdu import make_dict, make_pdu

from .radio_link import CODE, FRAME, Link, post, running


def sent_reports(top, transmitter):
    store = blocks.message_debug()
    top.msg_connect(transmitter, "sent", store, "store")
    return lambda: [pmt.to_python(store.get_message(n)) for n in range(store.num_messages())]


@pytest.mark.parametrize("options", [{}, {"continuous": True, "repair": 0.5}])
def test_each_packet_is_reported_once_with_its_metadata(run, options):
    top, transmitter = gr.top_block(), icsrc_blocks.transmitter(CODE, **options)
    top.connect(transmitter, blocks.null_sink(8))
    reports = sent_reports(top, transmitter)
    sizes = [5, 3 * FRAME, 0]
    packets = [make_pdu(make_dict({"id": n}), bytes(size)) for n, size in enumerate(sizes)]
    post(transmitter, pmt.PMT_T, *packets)
    run(top)
    assert reports() == [{"id": n, "bytes": size, "waiting": 2 - n} for n, size in enumerate(sizes)]
    assert (transmitter.waiting, transmitter.dropped) == (0, 1)


def test_a_packet_waits_until_its_last_burst_has_left(until):
    top, transmitter = gr.top_block(), icsrc_blocks.transmitter(CODE)
    radio = blocks.throttle(8, 1000)
    top.connect(transmitter, radio, blocks.null_sink(8))
    reports = sent_reports(top, transmitter)
    post(transmitter, b"short", bytes(1000 * FRAME), b"short", end=False)
    assert transmitter.waiting == 3
    with running(top):
        until(lambda: reports() and transmitter.nitems_written(0) > 2 * transmitter.burst_samples)
        assert (len(reports()), transmitter.waiting) == (1, 2)


def test_a_packet_whose_burst_an_unlock_discards_is_still_reported(until):
    top, transmitter = gr.top_block(), icsrc_blocks.transmitter(CODE, 64, continuous=True)
    radio = blocks.throttle(8, 1000)
    top.connect(transmitter, radio, blocks.null_sink(8))
    reports = sent_reports(top, transmitter)
    post(transmitter, b"longer than the buffer", end=False)
    with running(top):
        until(lambda: transmitter.nitems_written(0))
        assert reports() == []
        top.lock()
        top.unlock()
        until(reports)
        assert transmitter.waiting == 0


@pytest.mark.parametrize("sender", [None, 0])
def test_the_sender_is_known_before_the_start(run, sender):
    transmitter = icsrc_blocks.transmitter(CODE, sender=sender)
    told, link = transmitter.sender, Link(transmitter)
    post(transmitter, b"hello")
    run(link.top)
    assert link.reported("sender") == [told] == [transmitter.sender]


def test_a_byte_stream_tells_the_sender_that_it_took(run):
    transmitter = icsrc_blocks.transmitter(CODE, input_type="bytes")
    link = Link(blocks.vector_source_b(list(b"hello")), transmitter)
    assert transmitter.sender is None
    run(link.top)
    assert link.reported("sender") == [transmitter.sender]


def samples_of(transmitter, run, *packets):
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(transmitter, sink)
    post(transmitter, *packets)
    run(top)
    return sink.data()


@pytest.mark.parametrize("naming", [lambda own: own, lambda own: 0, lambda own: lambda: own.sender])
def test_a_station_hears_others_and_not_itself(run, naming):
    own, other = (icsrc_blocks.transmitter(CODE, sender=sender) for sender in (0, 7))
    air = samples_of(own, run, b"mine", b"mine too") + samples_of(other, run, b"theirs")
    link = Link(blocks.vector_source_c(air), ignore_sender=naming(own))
    run(link.top)
    assert (link.packets(), link.reported("sender")) == ([b"theirs"], [7])
    assert link.receiver.ignored == 2


def test_the_receiver_follows_a_sender_that_is_drawn_anew(until, monkeypatch):
    monkeypatch.setattr(icsrc_blocks._sending, "random_sender", iter(range(100)).__next__)
    transmitter, senders = icsrc_blocks.transmitter(CODE), set()
    link = Link(transmitter, ignore_sender=transmitter)
    for _ in range(2):
        with running(link.top):
            until(lambda: not link.receiver.ignored)
            post(transmitter, b"mine", end=False)
            until(lambda: link.receiver.ignored)
            senders.add(transmitter.sender)
    assert (len(senders), link.messages("status")) == (2, [])


def test_version_0_has_no_sender_to_ignore(run):
    transmitter = icsrc_blocks.transmitter(CODE, frame_version=0)
    link = Link(transmitter, ignore_sender=transmitter)
    post(transmitter, b"nameless")
    run(link.top)
    assert (transmitter.sender, link.packets()) == (None, [b"nameless"])


@pytest.mark.parametrize("sender", [-1, 8192, 1.5, "transmitter"])
def test_a_sender_that_cannot_be_is_refused(sender):
    with pytest.raises(icsrc.InputError, match="ignore_sender"):
        icsrc_blocks.receiver(CODE, ignore_sender=sender)
