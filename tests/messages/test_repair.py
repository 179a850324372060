# SPDX-License-Identifier: GPL-3.0-or-later
"""Lost frames are rebuilt from repair frames."""

import random

import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec.framing import FrameFormat
from gnuradio.icsrc.messages.repair.framer import make_framer

from .hearing import FAILED, to_file, to_packets

CODE = icsrc.load_code("short-radio-1024")


@pytest.mark.parametrize("is_stream", [False, True])
@pytest.mark.parametrize("size", [0, 5, 104, 1000, 100_000])
@pytest.mark.parametrize("lost", ["first", "last", "some"])
def test_a_message_arrives_whole(is_stream, size, lost):
    data, framer = random.Random(size).randbytes(size), make_framer(CODE, repair=0.15)
    frames = [*framer.push(data), *framer.finish()] if is_stream else framer.message(data)
    form = FrameFormat(CODE)
    assert [form.check(form.to_symbols(frame)) for frame in frames] == frames
    last = next(at for at, frame in enumerate(frames) if frame.last)
    gone = {"first": [0], "last": [last], "some": range(0, len(frames), 20)}[lost]
    heard = [FAILED if at in gone else frame for at, frame in enumerate(frames)]
    for rewritable in False, True:
        written, output = to_file(heard, CODE.payload_bytes, rewritable)
        assert (written, output.complete) == (data, True)
        assert output.counts.rebuilt > 0 == output.counts.missed
    delivered, packets = to_packets(filter(None, heard), CODE.payload_bytes)
    assert ([each for each in delivered if each], packets.dropped) == ([[data]], 0)
