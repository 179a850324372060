# SPDX-License-Identifier: GPL-3.0-or-later
"""Repair frames in the blocks, joining late, and the File Sink."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, icsrc
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc import modem
from gnuradio.icsrc.blocks import _stream
from gnuradio.icsrc.blocks._pdu import make_pdu
from gnuradio.icsrc.codec.framing import REPAIR_BYTES
from gnuradio.icsrc.messages.repair.framer import make_framer

from .radio_link import CODE, FRAME, Link, post, running

ROOM = FRAME - REPAIR_BYTES
DATA = np.random.default_rng(3).bytes(12 * ROOM - 5)


def frames_of(data=DATA, repair=0.25, lose=()):
    frames = make_framer(CODE, repair=repair).message(data)
    return [frame for number, frame in enumerate(frames) if number not in lose]


def on_air(frames):
    sender = modem.Transmitter(CODE)
    return blocks.vector_source_c(np.pad(np.concatenate([*map(sender.burst, frames)]), 1000))


def zeroed(*places):
    data = bytearray(DATA)
    for place in places:
        data[place * ROOM : (place + 1) * ROOM] = bytes(ROOM)
    return bytes(data)


@pytest.mark.parametrize("lose", [(), (0, 1, 2), (5, 11), (3, 12)])
@pytest.mark.parametrize("output_type", ["pdus", "bytes"])
def test_the_receiver_rebuilds_lost_frames(run, output_type, lose):
    link = Link(on_air(frames_of(lose=lose)), output_type=output_type)
    run(link.top)
    if output_type == "pdus":
        assert link.packets() == [DATA]
    else:
        assert bytes(link.sink.data()) == DATA
        assert all(packet in DATA for packet in link.packets())
    assert sum(link.reported("rebuilt")) == link.meter.rebuilt == sum(n < 12 for n in lose)
    if 0 not in lose:
        summary = link.meter.summary()
        assert (summary["frames"], summary["frame_errors"]) == (15, len(lose))


def test_bytes_that_wait_for_repair_come_out_at_the_end(run):
    link = Link(on_air(frames_of(lose=(2, 12, 13, 14))), output_type="bytes", on_failure="zeros")
    run(link.top)
    assert bytes(link.sink.data()) == zeroed(2)


def test_released_bytes_are_queued_a_few_at_a_time(run, monkeypatch):
    waiting, put = [], _stream.Outbox.put
    monkeypatch.setattr(
        _stream.Outbox,
        "put",
        lambda box, *piece: (put(box, *piece), waiting.append(len(box._pieces))),
    )
    link = Link(on_air(frames_of(lose=(0,))), output_type="bytes")
    run(link.top)
    assert bytes(link.sink.data()) == DATA
    assert max(waiting) <= 2


@pytest.mark.parametrize("repair", [0, 0.25])
@pytest.mark.parametrize("join_late", [False, True])
def test_a_late_joiner_can_start_at_the_first_frame_heard(run, repair, join_late):
    frames = frames_of(repair=repair, lose=range(5))
    link = Link(on_air(frames), output_type="bytes", on_failure="zeros", join_late=join_late)
    run(link.top)
    head = 5 * (ROOM if repair else FRAME)
    assert bytes(link.sink.data()) == bytes(head * (not join_late)) + DATA[head:]


def test_the_receiver_keeps_the_limit_on_zeros(run, monkeypatch):
    monkeypatch.setattr("gnuradio.icsrc.messages.sender_tracker.MAX_ZERO_BYTES", 100 * FRAME)
    frames = [icsrc.Frame(b"G" * FRAME, 500 + n, False, False, sender=5) for n in range(3)]
    link = Link(on_air(frames), output_type="bytes", on_failure="zeros")
    run(link.top)
    assert bytes(link.sink.data()) == b"G" * 3 * FRAME


@pytest.mark.parametrize("on_failure", ["drop", "zeros"])
def test_a_stream_of_codewords_is_repaired(run, tmp_path, on_failure):
    kept = np.repeat([number not in (0, 7) for number in range(15)], CODE.length)
    top, lose, out = gr.top_block(), blocks.multiply_ff(), blocks.vector_sink_b()
    decoder = icsrc_blocks.oamp_decoder(CODE, on_failure=on_failure)
    encoder = icsrc_blocks.sr_encoder(CODE, repair="25%")
    clipper = icsrc_blocks.irregular_clipper(CODE)
    top.connect(blocks.vector_source_b(list(DATA)), encoder, clipper, lose, decoder, out)
    top.connect(blocks.vector_source_f(1.0 * kept, True), (lose, 1))
    top.msg_connect(decoder, "frames", icsrc_blocks.file_sink(tmp_path / "out"), "frames")
    run(top)
    assert bytes(out.data()) == (tmp_path / "out").read_bytes() == DATA


def test_packets_are_protected_one_by_one(until):
    top, sent, heard = gr.top_block(), blocks.message_debug(), blocks.message_debug()
    encoder, decoder = icsrc_blocks.pdu_encoder(CODE, repair=0.25), icsrc_blocks.pdu_decoder(CODE)
    top.msg_connect(encoder, "out", sent, "store")
    top.msg_connect(decoder, "ok", heard, "store")
    with running(top):
        post(encoder, DATA, b"short", end=False)
        until(lambda: sent.num_messages() == 17)
        post(decoder, *(sent.get_message(n) for n in range(17) if n not in (0, 4, 15)), end=False)
        until(lambda: heard.num_messages() == 2)
    packets = [pmt.to_python(heard.get_message(n)) for n in range(2)]
    assert [(bytes(data), meta["rebuilt"]) for meta, data in packets] == [(DATA, 2), (b"short", 1)]


def test_the_transmitter_protects_packets(run):
    transmitter = icsrc_blocks.transmitter(CODE, repair=1)
    link = Link(transmitter)
    post(transmitter, b"same", b"same")
    run(link.top)
    assert link.packets() == [b"same", b"same"]
    assert link.reported("repair") == [False, True, False, True]


@pytest.mark.parametrize(
    "options", [{"repair": 15}, {"repair": "lots"}, {"repair": 0.1, "frame_version": 0}]
)
def test_bad_repair_is_refused_at_once(options):
    for block in icsrc_blocks.sr_encoder, icsrc_blocks.pdu_encoder, icsrc_blocks.transmitter:
        with pytest.raises(ValueError, match="repair"):
            block(CODE, **options)


class Filing:
    """A PDU Decoder, which runs until it is stopped, in front of a File Sink."""

    def __init__(self, path):
        self.top, self.done = gr.top_block(), blocks.message_debug()
        self.decoder, self.sink = icsrc_blocks.pdu_decoder(CODE), icsrc_blocks.file_sink(path)
        self.meter = icsrc_blocks.error_rate_meter()
        self.top.msg_connect(self.decoder, "frames", self.sink, "frames")
        self.top.msg_connect(self.decoder, "status", self.meter, "status")
        self.top.msg_connect(self.sink, "done", self.done, "store")

    def send(self, frames, end=False):
        samples = np.concatenate([*map(icsrc.Encoder(CODE).encode_frame, frames)])
        post(self.decoder, make_pdu(pmt.make_dict(), samples), end=end)

    def reports(self):
        return [pmt.to_python(self.done.get_message(n)) for n in range(self.done.num_messages())]


def test_copies_are_merged_and_the_file_is_there_while_the_flowgraph_runs(tmp_path, until, capsys):
    path = tmp_path / "photo.jpg"
    path.write_bytes(b"old")
    rig = Filing(path)
    with running(rig.top):
        rig.send(frames_of(repair=0, lose=(0, 3)) + frames_of(repair=0, lose=(5,)))
        until(rig.reports)
        assert path.read_bytes() == DATA
        rig.send(frames_of(repair=0) + frames_of(b"more"))
        until(lambda: len(rig.reports()) == 2)
    assert [(each["whole"], each["bytes"]) for each in rig.reports()] == [
        (True, len(DATA)),
        (True, len(DATA) + 4),
    ]
    assert (path.read_bytes(), rig.sink.whole) == (DATA + b"more", True)
    assert list(tmp_path.iterdir()) == [path]
    assert "photo.jpg is whole" in capsys.readouterr().out


def test_a_stop_keeps_a_partial_result_beside_an_existing_file(tmp_path, until, capsys):
    path = tmp_path / "photo.jpg"
    path.write_bytes(b"old")
    rig = Filing(path)
    for name in "photo.partial.jpg", "photo.partial-2.jpg":
        rig.meter.reset()
        with running(rig.top):
            rig.send(frames_of(lose=(2,))[:7])
            until(lambda: rig.meter.summary()["frames"] == 7)
        assert (tmp_path / name).read_bytes() == zeroed(2)[: 8 * ROOM]
        assert f"{name} is not whole" in capsys.readouterr().out
    assert (path.read_bytes(), rig.sink.whole) == (b"old", False)


def test_the_gaps_are_named_when_the_input_ends(tmp_path, finish, capsys):
    rig = Filing(tmp_path / "new")
    rig.top.start()
    rig.send(frames_of(lose=(2, 3, 4, 5)), end=True)
    finish(rig.top)
    (report,) = rig.reports()
    assert (report["whole"], list(report["missing"])) == (False, [(2 * ROOM, 6 * ROOM)])
    assert (tmp_path / "new").read_bytes() == zeroed(2, 3, 4, 5)
    assert f"missing: bytes {2 * ROOM} to {6 * ROOM - 1}" in capsys.readouterr().out


def test_the_sink_refuses_a_path_that_it_cannot_write(tmp_path):
    for path in tmp_path, tmp_path / "no" / "folder", "":
        with pytest.raises(ValueError, match=r"cannot write|must name a file"):
            icsrc_blocks.file_sink(path)
