# SPDX-License-Identifier: GPL-3.0-or-later
"""The PDU blocks."""

import threading

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, icsrc
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.blocks import _intake
from gnuradio.icsrc.blocks._pdu import make_pdu, pdu_items
from gnuradio.icsrc.messages.packet_output import MAX_MESSAGE_BYTES

DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


class Rig:
    """A chain of PDU blocks, with a store on each of the last one's outputs."""

    def __init__(self, *chain, ports=("ok", "fail", "status")):
        self.top, self.first = gr.top_block(), chain[0]
        if len(chain) == 2:
            self.top.msg_connect(chain[0], "out", chain[1], "in")
        self.stores = {port: blocks.message_debug() for port in ports}
        for port, store in self.stores.items():
            self.top.msg_connect(chain[-1], port, store, "store")

    def post(self, *messages):
        for message in messages:
            if isinstance(message, (bytes, np.ndarray)):
                message = make_pdu(pmt.make_dict(), message)
            self.first._post(pmt.intern("in"), message)

    def end(self):
        self.first._post(pmt.intern("system"), DONE)

    def messages(self, port):
        store = self.stores[port]
        return [store.get_message(index) for index in range(store.num_messages())]

    def packets(self, port="ok"):
        return [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in self.messages(port)]


def link(code):
    return Rig(icsrc_blocks.pdu_encoder(code), icsrc_blocks.pdu_decoder(code, threads=2))


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.complex64])
def test_conversion_agrees_with_pmt(dtype):
    items = np.arange(200).astype(dtype)[::2]
    np.testing.assert_array_equal(pmt.to_python(pmt.cdr(make_pdu(pmt.PMT_NIL, items))), items)
    theirs = pmt.cons(pmt.PMT_NIL, pmt.to_pmt(items.copy()))
    np.testing.assert_array_equal(pdu_items(theirs, dtype), items)


def test_packets_of_any_length_come_back_and_the_flowgraph_ends(code, random_bytes, run):
    size = code.payload_bytes
    packets = [random_bytes(n) for n in (0, 1, size - 1, size, size + 1, 20 * size, 3)]
    rig = link(code)
    rig.post(*packets)
    rig.end()
    run(rig.top)
    assert rig.packets() == packets
    assert [pmt.to_python(s)["sequence"] for s in rig.messages("status")] == list(range(27))


def test_a_lone_packet_leaves_at_once_with_its_metadata(code, until):
    rig = link(code)
    rig.top.start()
    rig.post(make_pdu(pmt.to_pmt({"channel": 4}), b"hello"))
    until(rig.packets)
    rig.top.stop()
    rig.top.wait()
    metadata = pmt.to_python(pmt.car(rig.messages("ok")[0]))
    assert (metadata["channel"], metadata["crc_ok"]) == (4, True)


def test_a_lost_frame_costs_only_its_own_packet(code, random_bytes, run, caplog):
    damaged = icsrc.encode(code, random_bytes(3 * code.payload_bytes))
    damaged[1] = np.nan
    rig = Rig(icsrc_blocks.pdu_decoder(code))
    rig.post(damaged.ravel(), icsrc.encode(code, b"next").ravel())
    rig.end()
    run(rig.top)
    assert rig.packets() == [b"next"]
    (failure,) = rig.messages("fail")
    assert pmt.to_python(pmt.car(failure))["frame"] == 1
    assert "frames were lost" in caplog.text


NOT_PDUS = [pmt.PMT_T, pmt.PMT_NIL, pmt.cons(pmt.from_long(1), pmt.from_long(2))]


def test_the_encoder_drops_bad_pdus(code, run, caplog):
    rig = link(code)
    rig.post(*NOT_PDUS, np.zeros(4, np.float32), bytes(MAX_MESSAGE_BYTES + 1), b"good")
    rig.end()
    run(rig.top)
    assert (rig.packets(), rig.first.dropped) == ([b"good"], 5)
    assert all(cause in caplog.text for cause in ("not a PDU", "must hold bytes", "the limit is"))


def test_the_decoder_drops_bad_pdus(code, run, caplog):
    good = icsrc.encode(code, b"good")[0]
    rig = Rig(icsrc_blocks.pdu_decoder(code))
    rig.post(*NOT_PDUS, b"bytes", good[:-1], good[:0], good)
    rig.end()
    run(rig.top)
    assert (rig.packets(), rig.first.dropped) == ([b"good"], 6)
    assert "not whole frames" in caplog.text


@pytest.mark.parametrize("limit, value", [("MAX_QUEUED_PDUS", 10), ("MAX_QUEUED_BYTES", 40)])
def test_the_queue_is_bounded(code, until, finish, monkeypatch, limit, value):
    monkeypatch.setattr(_intake, limit, value)
    busy, release, encode = threading.Event(), threading.Event(), icsrc.Encoder.encode_frame

    def held_up(*args):
        busy.set()
        release.wait(60)
        return encode(*args)

    monkeypatch.setattr(icsrc.Encoder, "encode_frame", held_up)
    rig = Rig(icsrc_blocks.pdu_encoder(code), ports=["out"])
    rig.top.start()
    rig.post(b"data")
    until(busy.is_set)
    rig.post(*[b"data"] * 50)
    until(lambda: rig.first.dropped == 40)
    assert rig.first.nmsgs(pmt.intern("in")) == 0
    release.set()
    rig.end()
    finish(rig.top)
    assert len(rig.messages("out")) == 11


def test_the_encoder_waits_for_a_decoder_behind_it(code, random_bytes, run, monkeypatch):
    monkeypatch.setattr(_intake, "MAX_QUEUED_PDUS", 200)
    packet = random_bytes(500 * code.payload_bytes)
    rig = link(code)
    rig.post(packet)
    rig.end()
    run(rig.top)
    assert rig.packets() == [packet]


def test_lock_and_unlock_inside_a_packet_lose_nothing(code, random_bytes, until, finish):
    packet = random_bytes(150 * code.payload_bytes)
    rig = link(code)
    rig.top.start()
    rig.post(packet)
    until(rig.stores["status"].num_messages)
    rig.top.lock()
    rig.top.unlock()
    rig.end()
    finish(rig.top)
    assert rig.packets() == [packet]
