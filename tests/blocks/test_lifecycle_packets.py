# SPDX-License-Identifier: GPL-3.0-or-later
"""Locking, restarting and garbage collection, for the radio and PDU blocks."""

import subprocess
import sys
import time

import pmt
import pytest
from gnuradio import blocks, gr, icsrc
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.blocks import _intake
from gnuradio.icsrc.blocks._pdu import make_pdu

CODE = icsrc.load_code("short-fold-1024")
FRAME = CODE.payload_bytes


class Link:
    """Packets or bytes through a sender and a receiver, slowly enough to pause inside a frame."""

    def __init__(self, kind, source=None):
        self.top, self.store = gr.top_block(), blocks.message_debug()
        if kind == "codec":
            self.sender = icsrc_blocks.pdu_encoder(CODE)
            receiver = icsrc_blocks.pdu_decoder(CODE, threads=2)
            self.top.msg_connect(self.sender, "out", receiver, "in")
        else:
            form = "bytes" if source else "pdus"
            self.sender = icsrc_blocks.transmitter(CODE, input_type=form)
            receiver = icsrc_blocks.receiver(CODE, output_type=form, threads=2)
            throttle = blocks.throttle(gr.sizeof_gr_complex, 500e3)
            throttle.set_max_noutput_items(700)
            self.top.connect(self.sender, throttle, receiver)
        if source:
            self.sink = blocks.vector_sink_b()
            self.top.connect(source, self.sender)
            self.top.connect(receiver, self.sink)
        self.top.msg_connect(receiver, "ok", self.store, "store")

    def post(self, packets):
        for packet in packets:
            self.sender._post(pmt.intern("in"), make_pdu(pmt.make_dict(), packet))

    def end(self):
        self.sender._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))

    def packets(self):
        pdus = map(self.store.get_message, range(self.store.num_messages()))
        return [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in pdus]


@pytest.mark.parametrize("kind", ["radio", "codec"])
def test_packets_stay_whole_and_in_order_across_locks(kind, random_bytes, until, finish):
    link, sent = Link(kind), []
    link.top.start()
    for _ in range(3):
        arrived = link.store.num_messages()
        sent += (batch := [random_bytes(2 * FRAME + 5) for _ in range(12)])
        link.post(batch)
        until(lambda arrived=arrived: link.store.num_messages() > arrived)
        link.top.lock()
        link.top.unlock()
    sent += (after := [random_bytes(FRAME + 1) for _ in range(3)])
    link.post(after)
    link.end()
    finish(link.top)
    got = link.packets()
    assert got == [packet for packet in sent if packet in got]
    assert got[-3:] == after
    assert kind == "radio" or got == sent  # only the radio link has stream buffers to lose


@pytest.mark.parametrize("kind", ["radio", "codec"])
def test_a_restart_in_mid_packet_forgets_the_queue(kind, random_bytes, until, run):
    link = Link(kind)
    link.post([b"first"] + [random_bytes(3000 * FRAME)] * 2)
    link.top.start()
    until(link.store.num_messages)
    link.top.stop()
    link.top.wait()
    link.post(fresh := [random_bytes(2 * FRAME + 5) for _ in range(3)])
    link.end()
    run(link.top)
    assert link.packets() == [b"first", *fresh]


def test_a_radio_byte_stream_resumes_after_unlock(until):
    link = Link("radio", blocks.vector_source_b([42], repeat=True))
    link.top.start()
    try:
        for frames in range(5, 45, 10):
            until(lambda frames=frames: link.store.num_messages() >= frames)
            link.top.lock()
            link.top.unlock()
        until(lambda: link.store.num_messages() >= 70)
    finally:
        link.top.stop()
        link.top.wait()
    assert set(link.packets()) == {bytes([42] * FRAME)}


def test_a_restart_in_mid_burst_begins_a_clean_stream(random_bytes, until, run):
    data = random_bytes(60 * FRAME + 3)
    source = blocks.vector_source_b(list(data))
    link = Link("radio", source)
    link.top.start()
    until(lambda: link.store.num_messages() >= 3)
    link.top.stop()
    link.top.wait()
    source.rewind()
    link.sink.reset()
    run(link.top)
    assert bytes(link.sink.data()) == data


LOCALS_ONLY = """
import gc, pmt
from gnuradio import blocks, gr
from gnuradio.icsrc.blocks import pdu_decoder, pdu_encoder, receiver, transmitter

code = "short-fold-1024"

def build(store):
    top, source = gr.top_block(), blocks.vector_source_b(list(b"still here"))
    first, second = receiver(code), receiver(code)
    encoder, decoder, relay = pdu_encoder(code), pdu_decoder(code), transmitter(code)
    top.connect(source, transmitter(code, input_type="bytes"), first)
    top.msg_connect(first, "ok", encoder, "in")
    top.msg_connect(encoder, "out", decoder, "in")
    top.msg_connect(decoder, "ok", relay, "in")
    top.connect(relay, second)
    top.msg_connect(second, "ok", store, "store")
    return top

store = blocks.message_debug()
top = build(store)
gc.collect()
top.run()
print(bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(0)))).decode())
"""


def test_blocks_held_only_in_local_variables_run():
    done = subprocess.run(
        [sys.executable, "-c", LOCALS_ONLY], capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, done.stdout.strip()) == (0, "still here"), done.stderr


@pytest.mark.parametrize("snr_db", [float("nan"), -101, 5000])
@pytest.mark.parametrize("block", ["oamp_decoder", "pdu_decoder"])
def test_an_snr_that_would_end_the_stream_is_refused_where_it_is_set(block, snr_db):
    with pytest.raises(ValueError, match="snr_db"):
        getattr(icsrc_blocks, block)(CODE).set_snr_db(snr_db)


def test_the_encoder_waits_for_a_decoder_whose_handler_is_held_up(monkeypatch, random_bytes, run):
    backlog, admit = [], icsrc_blocks.pdu_decoder._admit

    def slowly(decoder, pdu):
        time.sleep(0.005 if backlog else 0.3)
        backlog.append(decoder.nmsgs(pmt.intern("in")))
        admit(decoder, pdu)

    monkeypatch.setattr(icsrc_blocks.pdu_decoder, "_admit", slowly)
    link = Link("codec")
    link.post([packet := random_bytes(200 * FRAME)])
    link.end()
    run(link.top)
    assert link.packets() == [packet]
    assert max(backlog) <= _intake._PACED_PDUS
