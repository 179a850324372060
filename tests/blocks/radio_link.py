# SPDX-License-Identifier: GPL-3.0-or-later
"""What the tests of the Transmitter and the Receiver build their flowgraphs from."""

import contextlib

import pmt
from gnuradio import analog, blocks, gr, icsrc
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.blocks._pdu import make_pdu

CODE = icsrc.load_code("short-fold-1024")
FRAME = CODE.payload_bytes
DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))


def post(transmitter, *messages, end=True):
    for message in messages:
        if isinstance(message, bytes):
            message = make_pdu(pmt.make_dict(), message)
        transmitter._post(pmt.intern("in"), message)
    if end:
        transmitter._post(pmt.intern("system"), DONE)


class Link:
    """A chain of blocks into a Receiver, with a store on each of its outputs."""

    def __init__(self, *chain, sps=2, code=CODE, **options):
        self.top = gr.top_block()
        self.receiver = icsrc_blocks.receiver(code, sps, **options)
        self.top.connect(*chain, self.receiver)
        self.stores = {port: blocks.message_debug() for port in ("ok", "fail", "status")}
        for port, store in self.stores.items():
            self.top.msg_connect(self.receiver, port, store, "store")
        self.meter = icsrc_blocks.error_rate_meter()
        self.top.msg_connect(self.receiver, "status", self.meter, "status")
        if options.get("output_type") == "bytes":
            self.sink = blocks.vector_sink_b()
            self.top.connect(self.receiver, self.sink)

    def messages(self, port):
        store = self.stores[port]
        return [store.get_message(index) for index in range(store.num_messages())]

    def packets(self):
        return [bytes(pmt.u8vector_elements(pmt.cdr(pdu))) for pdu in self.messages("ok")]

    def reported(self, key):
        return [pmt.to_python(status)[key] for status in self.messages("status")]

    def add_noise(self, adder, power):
        self.top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, power**0.5, 5), (adder, 1))


@contextlib.contextmanager
def running(top):
    top.start()
    try:
        yield
    finally:
        top.stop()
        top.wait()


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))


def radio_time(seconds, fraction):
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))
