# SPDX-License-Identifier: GPL-3.0-or-later
"""A flex receiver hears frames of several sizes, and never misplaces a byte."""

import random
from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec.framing import Framer
from gnuradio.icsrc.messages.file_output import Gap
from gnuradio.icsrc.messages.repair.framer import make_framer
from gnuradio.icsrc.messages.tracker import Tracker

from .hearing import to_file, to_stream

SLOW, LARGEST = icsrc.load_code("flex-r0.06"), 1524
DATA = random.Random(1).randbytes(1300)


@pytest.mark.parametrize("repair", [0, 0.6])
def test_whatever_is_lost_a_gap_is_right_or_unknown(repair):
    frames = make_framer(SLOW, repair=repair).message(DATA)
    for kept in product([False, True], repeat=len(frames)):
        heard = [frame for frame, keep in zip(frames, kept, strict=True) if keep]
        written, output = to_file(heard, LARGEST, sizes_vary=True)
        if Gap(0, None) in output.gaps:
            assert written == heard[0].payload and heard[0].last
            continue
        expected = bytearray(DATA[: len(written)])
        for start, end in output.gaps:
            expected[start : end or start] = bytes((end or start) - start)
        assert written == expected


def test_a_repair_frame_gives_the_size():
    frames = make_framer(SLOW, repair=0.1).message(DATA)
    assert to_file(frames[2:], LARGEST, sizes_vary=True)[1].gaps == [Gap(0, 2 * 488)]


def test_a_last_frame_waits_for_the_next_copy():
    frames = Framer(SLOW).message(DATA)
    written, output = to_file([frames[-1], *frames], LARGEST, sizes_vary=True)
    assert (written, output.complete) == (DATA, True)


def test_a_stream_gets_zeros_only_within_a_message():
    framer = Framer(SLOW)
    first, _, third = framer.message(DATA)
    _, after = framer.message(b"lost"), framer.message(b"heard")
    written, seams = to_stream([first, third, *after], LARGEST, sizes_vary=True)
    assert (written, seams) == (DATA[:500] + bytes(500) + DATA[1000:] + b"heard", ["gap"])


def test_a_message_whose_frames_change_size_has_unknown_gaps():
    frames = [replace(frame, sender=None, check=0) for frame in Framer(SLOW).message(DATA * 2)]
    frames[0] = replace(frames[0], payload=bytes(LARGEST))
    assert to_file(frames, LARGEST, sizes_vary=True)[1].complete
    output = to_file([frames[0], *frames[2:]], LARGEST, sizes_vary=True)[1]
    assert output.gaps == [Gap(LARGEST, None)]


@pytest.mark.parametrize(("name", "vary"), [("flex-r0.06/500", True), ("radio-r0.5", False)])
def test_the_tracker_notices_flex_bursts(name, vary):
    tracker = Tracker(LARGEST)
    tracker.push(SimpleNamespace(ok=False, code=name))
    assert tracker.counts.sizes_vary == vary
