# SPDX-License-Identifier: GPL-3.0-or-later
"""A flowgraph that is gone gives back its buffers, threads and blocks."""

import gc
import sys
import threading
import weakref
from pathlib import Path

import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.icsrc import blocks as icsrc_blocks


class Wrapper(gr.hier_block2):
    def __init__(self):
        super().__init__("wrapper", gr.io_signature(1, 1, 1), gr.io_signature(1, 1, 1))

    def fill(self, *chain):
        self.connect(self, *chain, self)
        return self


def codec(code):
    makers = icsrc_blocks.sr_encoder, icsrc_blocks.irregular_clipper, icsrc_blocks.oamp_decoder
    return [make(code) for make in makers]


def modem(code):
    sender = icsrc_blocks.transmitter(code, input_type="bytes")
    return [sender, icsrc_blocks.receiver(code, output_type="bytes")]


def nested(chain):
    return [Wrapper().fill(Wrapper().fill(*chain))]


def with_message_port(chain):
    wrapper = Wrapper().fill(*chain)
    wrapper.message_port_register_hier_out("status")
    wrapper.msg_connect(chain[-1], "status", wrapper, "status")
    return [wrapper]


def shared_mappings():
    lines = Path("/proc/self/maps").read_text().splitlines()
    return sum(line.split()[1].endswith("s") for line in lines)


def python_threads():
    # Python never forgets its stand-ins for GNU Radio's threads, even those that have ended.
    return {thread for thread in threading.enumerate() if not thread.name.startswith("Dummy")}


@pytest.fixture
def assert_freed(until):
    def check(run_once):
        gc.collect()
        mappings, threads = shared_mappings(), python_threads()
        alive = [weakref.ref(block) for block in run_once()]

        def is_freed():
            gc.collect()
            return not any(block() for block in alive) and python_threads() <= threads

        until(is_freed)
        assert shared_mappings() <= mappings

    if sys.platform != "linux":
        pytest.skip("reads /proc")
    return check


@pytest.mark.parametrize("wrap", [list, nested, with_message_port])
@pytest.mark.parametrize("make_chain", [codec, modem])
def test_stream_blocks_leave_nothing(code, run, assert_freed, make_chain, wrap):
    def run_once():
        top, sink, chain = gr.top_block(), blocks.vector_sink_b(), make_chain(code)
        top.connect(blocks.vector_source_b([1, 2, 3]), *wrap(chain), sink)
        gc.collect()
        run(top)
        assert list(sink.data()) == [1, 2, 3]
        return chain

    assert_freed(run_once)


def test_message_blocks_leave_nothing(code, until, assert_freed):
    def run_once():
        top, meter = gr.top_block(), icsrc_blocks.error_rate_meter()
        encoder, decoder = icsrc_blocks.pdu_encoder(code), icsrc_blocks.pdu_decoder(code)
        sender, receiver = icsrc_blocks.transmitter(code), icsrc_blocks.receiver(code)
        top.msg_connect(encoder, "out", decoder, "in")
        top.msg_connect(decoder, "ok", sender, "in")
        top.connect(sender, receiver)
        top.msg_connect(receiver, "status", meter, "status")
        top.start()
        try:
            encoder.to_basic_block()._post(pmt.intern("in"), pmt.intern("hello"))
            until(lambda: meter.summary()["frames"])
        finally:
            top.stop()
            top.wait()
        return encoder, decoder, sender, receiver, meter

    assert_freed(run_once)


def test_a_hierarchical_block_filled_after_it_was_connected_runs(code, run):
    top, sink, wrapper = gr.top_block(), blocks.vector_sink_b(), Wrapper()
    top.connect(blocks.vector_source_b([1, 2, 3]), wrapper, sink)
    alive = weakref.ref(wrapper.fill(*codec(code)))
    del wrapper
    gc.collect()
    assert alive() is not None
    run(top)
    assert list(sink.data()) == [1, 2, 3]
