# SPDX-License-Identifier: GPL-3.0-or-later
"""The calls that GRC makes for a block's Advanced tab."""

import os
import threading

import pmt
import pytest
from gnuradio import blocks, gr
from gnuradio.icsrc import blocks as icsrc_blocks

from .radio_link import CODE, FRAME

CORE = min(os.sched_getaffinity(0))


@pytest.mark.parametrize(
    ("setting", "value"),
    [
        ("set_block_alias", None),
        ("set_processor_affinity", [CORE]),
        ("set_min_output_buffer", 1),
        ("set_min_output_buffer", 300_000),
        ("set_max_output_buffer", 1),
        ("set_max_output_buffer", 300_000),
    ],
)
def test_a_setting_works_on_every_block(run, random_bytes, setting, value):
    threads_before = set(threading.enumerate())

    def make(name, *args, **options):
        block = getattr(icsrc_blocks, name)(*args, **options)
        getattr(block, setting)(value or f"my_{name}_{block.unique_id()}")
        return block

    top, store, data = gr.top_block(), blocks.message_debug(), random_bytes(9 * FRAME + 1)
    first, second, relay = (make(name, CODE) for name in ("receiver", "receiver", "transmitter"))
    encoder, decoder = make("pdu_encoder", CODE), make("pdu_decoder", CODE)
    meter = make("error_rate_meter")
    codec = [make(name, CODE) for name in ("sr_encoder", "irregular_clipper", "oamp_decoder")]
    sender = make("transmitter", CODE, input_type="bytes")
    top.connect(blocks.vector_source_b(list(data)), *codec, sender, first)
    top.msg_connect(first, "ok", encoder, "in")
    top.msg_connect(encoder, "out", decoder, "in")
    top.msg_connect(decoder, "ok", relay, "in")
    top.connect(relay, second)
    top.msg_connect(second, "ok", store, "store")
    top.msg_connect(second, "status", meter, "status")
    run(top)
    assert bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(0)))) == data
    assert meter.summary()["frames"] == 10
    if setting == "set_processor_affinity":
        new = set(threading.enumerate()) - threads_before
        decoders = [each for each in new if each.name.startswith("icsrc-decoder")]
        assert {frozenset(os.sched_getaffinity(t.native_id)) for t in decoders} == {
            frozenset(value)
        }
