# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings that GNU Radio's own File Meta Sink makes."""

import io
import os
import threading
from pathlib import Path

import click
import numpy as np
import pytest
from gnuradio.icsrc import InputError
from gnuradio.icsrc.cli.files.recordings import open_recording
from gnuradio.icsrc.recordings.file_meta import HEADER_BYTES, read_inline

gr = pytest.importorskip("gnuradio.gr")
blocks = pytest.importorskip("gnuradio.blocks")
pmt = pytest.importorskip("pmt")

VALUES = np.arange(-128, 128, dtype=np.float32) / 128
SAMPLES = VALUES.view(np.complex64)

pytestmark = pytest.mark.usefixtures("small_code")


def record(name, items, kind="FLOAT", is_complex=True, size=8, segment=50, detached=False, tags=()):
    extras = pmt.to_pmt({"place": "roof", "gains": np.arange(3.0)})
    item_type = getattr(blocks, f"GR_FILE_{kind}")
    sink = blocks.file_meta_sink(
        size, name, 2e6, 1, item_type, is_complex, segment, extras, detached
    )
    marks = [
        gr.python_to_tag((at, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_F))
        for at, key, value in tags
    ]
    top = gr.top_block()
    top.connect(blocks.vector_source_b(items.view("u1").tolist(), False, size, marks), sink)
    run = threading.Thread(target=top.run, daemon=True)
    run.start()
    run.join(30)
    assert not run.is_alive()
    sink.close()


def read(name):
    with click.Context(click.Command("rx")), open_recording(name, None) as source:
        return np.concatenate(list(source.recording.blocks())), source.recording.sample_rate


def read_bytes(data):
    recording = read_inline(b"", io.BytesIO(data), "it", None, None)
    return np.concatenate([SAMPLES[:0], *recording.blocks()])


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize(
    ("name", "items", "kind", "is_complex", "size"),
    [
        ("a.dat", VALUES, "FLOAT", True, 8),
        ("a.cs16", VALUES, "FLOAT", True, 32),
        ("a", VALUES, "FLOAT", False, 8),
        ("a.cf32", VALUES, "FLOAT", False, 4),
        ("a.bin", VALUES.astype("f8"), "DOUBLE", True, 16),
        ("a.bin", (VALUES * 2**31).astype("i4"), "INT", True, 8),
        ("a.cf32", (VALUES * 2**15).astype("i2"), "SHORT", True, 4),
        ("a.bin", (VALUES * 2**15).astype("i2"), "SHORT", False, 2),
        ("a.bin", (VALUES * 2**7).astype("i1"), "BYTE", False, 1),
        ("a.cu16", (VALUES * 2**15 + 2**15).astype("u2"), "SHORT", False, 4),
    ],
)
def test_item_types(name, items, kind, is_complex, size, detached):
    record(name, items, kind, is_complex, size, segment=7, detached=detached)
    samples, rate = read(name)
    assert np.array_equal(samples, SAMPLES)
    assert rate == 2e6


@pytest.mark.parametrize("detached", [False, True])
def test_a_radios_tags_set_the_rate_and_grow_the_headers(detached):
    tags = [(0, "rx_rate", 1e6), (0, "rx_freq", 4e8), (9, "note", "x" * 300), (50, "burst", True)]
    record("a.dat", SAMPLES, tags=tags, detached=detached)
    samples, rate = read("a.dat.hdr" if detached else "a.dat")
    assert np.array_equal(samples, SAMPLES)
    assert rate == 1e6


def test_a_file_cut_anywhere_gives_the_samples_before_the_cut():
    record("a.dat", SAMPLES, segment=64)
    data = Path("a.dat").read_bytes()
    header = (len(data) - SAMPLES.nbytes) // 3
    for end in range(HEADER_BYTES, len(data)):
        whole, rest = divmod(end, header + 64 * 8)
        count = 64 * whole + max(rest - header, 0) // 8
        assert np.array_equal(read_bytes(data[:end]), SAMPLES[:count])


def test_a_killed_flowgraph_leaves_a_last_segment_of_size_zero():
    record("a.dat", SAMPLES, segment=64)  # ends with the header of an empty segment
    data = Path("a.dat").read_bytes() + SAMPLES.tobytes()
    assert np.array_equal(read_bytes(data), np.tile(SAMPLES, 2))


def test_any_damage_to_a_header_is_survived_or_refused():
    record("a.dat", SAMPLES)
    data, refusals = Path("a.dat").read_bytes(), 0
    for at in range(HEADER_BYTES):
        for byte in b"\x00", b"\x04", b"\xff":
            try:
                read_bytes(data[:at] + byte + data[at + 1 :])
            except InputError:
                refusals += 1
    assert refusals > HEADER_BYTES


@pytest.mark.parametrize("detached", [False, True])
def test_rx_finds_the_settings_in_hertz(cli, sent, detached):
    record("b.dat", np.fromfile("a.cf32", np.complex64), segment=999, detached=detached)
    report = cli("rx b.dat out --auto --json").json
    assert (report["format"], report["symbol_rate"]) == ("file-meta", pytest.approx(1e6))
    assert Path("out").read_bytes() == sent


def test_refusals(refused):
    record("real.dat", VALUES, is_complex=False, size=4)
    refused("rx real.dat out", "real samples")
    refused("decode real.dat out", "File Meta Sink")
    record("pair.dat", SAMPLES, detached=True)
    refused("channel pair.dat pair.dat.hdr --gain 0 --format cf32", "the input's header")
    record("a.dat", SAMPLES)
    refused("rx a.dat out --format cs16", "drop --format")
    refused("rx a.dat out --annotate", "detached")
    data = Path("a.dat").read_bytes()
    second = data.index(data[:9], 1)
    Path("a.dat").write_bytes(data[:second] + bytes(9) + data[second + 9 :])
    refused("rx a.dat out", f"first {second} bytes")
    os.truncate("a.dat", 100)
    refused("rx a.dat out", "cut short")
