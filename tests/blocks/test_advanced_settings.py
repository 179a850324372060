# SPDX-License-Identifier: GPL-3.0-or-later
"""The calls that GRC makes for a block's Advanced tab."""

import itertools
import os
import shutil
import subprocess
import sys
import threading

import pmt
import pytest
import yaml
from gnuradio import blocks, gr
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.resources import examples_dir, grc_blocks_dir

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


def test_grc_writes_a_flowgraph_with_every_setting_that_builds(tmp_path):
    advanced = {"affinity": str(CORE), "minoutbuf": "64", "maxoutbuf": "64", "comment": "a\n'b'"}
    own = {
        "sr_encoder": {"frame_version": "0", "sender": "5", "flush_after": "0.5"},
        "transmitter": {"input_type": "bytes", "idle_zeros": "True", "sender": "5"},
    }
    flowgraph = yaml.safe_load((examples_dir() / "file_loopback.grc").read_text())
    flowgraph["options"]["parameters"] = {"id": "advanced", "generate_options": "no_gui"}
    parts = [("icsrc_code", "icsrc_code_0", {"preset": "short-fold-1024"})]
    parts += [("blocks_null_source", "source", {"type": "byte"})]
    for name in icsrc_blocks.__all__:
        parts.append((f"icsrc_{name}", name, {**advanced, "alias": name, **own.get(name, {})}))
    flowgraph["blocks"] = [
        {"id": kind, "name": name, "parameters": values, "states": {"state": "enabled"}}
        for kind, name, values in parts
    ]
    chain = ["source", "sr_encoder", "irregular_clipper", "oamp_decoder", "transmitter", "receiver"]
    flowgraph["connections"] = [[a, "0", b, "0"] for a, b in itertools.pairwise(chain)] + [
        ["receiver", "ok", "pdu_encoder", "in"],
        ["pdu_encoder", "out", "pdu_decoder", "in"],
        ["pdu_decoder", "status", "error_rate_meter", "status"],
        ["pdu_decoder", "frames", "file_sink", "frames"],
    ]
    (tmp_path / "advanced.grc").write_text(yaml.safe_dump(flowgraph))
    env = {**os.environ, "GRC_BLOCKS_PATH": str(grc_blocks_dir()), "HOME": str(tmp_path)}
    build = "import advanced; print(advanced.advanced().receiver.processor_affinity())"
    for command in [shutil.which("grcc"), "-o", ".", "advanced.grc"], ["-c", build]:
        done = subprocess.run(
            [sys.executable, *command], cwd=tmp_path, env=env, capture_output=True, timeout=60
        )
        assert done.returncode == 0, done.stdout + done.stderr
    assert str([CORE]) in done.stdout.decode().splitlines()
