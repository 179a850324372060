# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames as a decoder would give them, through a tracker to each of the three outputs."""

import io
from types import SimpleNamespace

from gnuradio.icsrc.messages.file_output import FileOutput
from gnuradio.icsrc.messages.packet_output import MAX_MESSAGE_BYTES, PacketOutput
from gnuradio.icsrc.messages.stream_output import StreamOutput
from gnuradio.icsrc.messages.tracker import Tracker

FAILED = None


def steps(tracker, frames):
    for frame in frames:
        yield tracker.push(SimpleNamespace(ok=frame is not FAILED, frame=frame))
    yield tracker.finish()


def to_file(frames, payload_bytes, rewritable=True, **settings):
    stream, tracker = io.BytesIO(), Tracker(payload_bytes, **settings)
    output = FileOutput(tracker, stream, rewritable)
    for step in steps(tracker, frames):
        output.push(step)
    assert output.size == len(stream.getvalue())
    return stream.getvalue(), output


def to_packets(frames, payload_bytes, limit_bytes=MAX_MESSAGE_BYTES):
    """What each frame delivered, then what the end did; and the output."""
    output, tracker = PacketOutput(limit_bytes), Tracker(payload_bytes, keep_repeats=True)
    return [[data for _, data in output.push(step)] for step in steps(tracker, frames)], output


def to_stream(frames, payload_bytes, **settings):
    """The bytes, with zeros for the gaps; and the seams."""
    tracker = Tracker(payload_bytes, keep_repeats=True, **settings)
    output = StreamOutput(tracker, "gap")
    items = [item for step in steps(tracker, frames) for item in output.push(step)]
    data = b"".join(bytes(item) for item in items if not isinstance(item, str))
    return data, [item for item in items if isinstance(item, str)]
