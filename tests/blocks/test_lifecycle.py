# SPDX-License-Identifier: GPL-3.0-or-later
"""Locking, restarting and garbage collection."""

import gc
import subprocess
import sys
import weakref

import numpy as np
from gnuradio import blocks, gr
from gnuradio.icsrc import blocks as icsrc_blocks


def link(code, source):
    top, sink, meter = gr.top_block(), blocks.vector_sink_b(), icsrc_blocks.error_rate_meter()
    decoder = icsrc_blocks.oamp_decoder(code, threads=2)
    # The throttle passes odd amounts, so that a pause falls inside a frame.
    throttle = blocks.throttle(gr.sizeof_float, 300e3)
    throttle.set_max_noutput_items(700)
    chain = [icsrc_blocks.sr_encoder(code), icsrc_blocks.irregular_clipper(code), throttle]
    top.connect(source, *chain, decoder, sink)
    top.msg_connect(decoder, "status", meter, "status")
    return top, sink, meter


def test_frames_decode_after_unlock_has_emptied_the_buffers(code, until):
    top, sink, meter = link(code, blocks.vector_source_b([42], repeat=True))
    top.start()
    try:
        for frames in range(5, 60, 10):
            until(lambda frames=frames: meter.summary()["frames"] >= frames)
            top.lock()
            top.unlock()
        until(lambda: meter.summary()["frames"] >= 70)
    finally:
        top.stop()
        top.wait()
    assert meter.summary()["frame_errors"] == 0
    assert set(sink.data()) == {42}


def test_a_restart_in_mid_frame_begins_a_clean_stream(code, random_bytes, until, run):
    data = random_bytes(60 * code.payload_bytes + 3)
    source = blocks.vector_source_b(list(data))
    top, sink, meter = link(code, source)
    top.start()
    until(lambda: meter.summary()["frames"] >= 3)
    top.stop()
    top.wait()
    for _ in range(2):
        source.rewind()
        sink.reset()
        run(top)
        assert bytes(sink.data()) == data
    assert meter.summary()["frame_errors"] == 0


def test_blocks_are_freed_with_their_flowgraph(code, run):
    top = gr.top_block()
    decoder = icsrc_blocks.oamp_decoder(code)
    top.connect(blocks.vector_source_f(np.zeros(10)), decoder, blocks.null_sink(1))
    run(top)
    alive = weakref.ref(decoder)
    del decoder
    gc.collect()
    assert alive() is not None
    del top
    gc.collect()
    assert alive() is None


LOCALS_ONLY = """
import gc
from gnuradio import blocks, gr, icsrc
from gnuradio.icsrc import blocks as icsrc_blocks

code = icsrc.clipped_code(128, 16, 1501, [0], [1])

class Sender(gr.hier_block2):
    def __init__(self):
        super().__init__("sender", gr.io_signature(1, 1, 1), gr.io_signature(1, 1, 4))
        encoder = icsrc_blocks.sr_encoder(code)
        self.connect(self, encoder, icsrc_blocks.irregular_clipper(code), self)

def build(sink):
    top, decoder = gr.top_block(), icsrc_blocks.oamp_decoder(code)
    top.connect(blocks.vector_source_b(list(b"still here")), Sender(), decoder, sink)
    top.msg_connect(decoder, "status", icsrc_blocks.error_rate_meter(), "status")
    return top

sink = blocks.vector_sink_b()
top = build(sink)
gc.collect()
top.run()
print(bytes(sink.data()).decode())
"""


def test_blocks_held_only_in_local_variables_run():
    done = subprocess.run(
        [sys.executable, "-c", LOCALS_ONLY], capture_output=True, text=True, timeout=60
    )
    assert (done.returncode, done.stdout.strip()) == (0, "still here"), done.stderr
