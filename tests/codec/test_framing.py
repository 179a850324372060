# SPDX-License-Identifier: GPL-3.0-or-later
import dataclasses
import itertools

import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec.framing import FrameFormat, Framer
from hypothesis import given
from hypothesis import strategies as st

CODE = icsrc.clipped_code(61, 8, 400, [0], [1])  # 183 bits: 10 bytes of payload and 7 spare bits
FRAMES = st.builds(
    icsrc.Frame, st.binary(max_size=10), st.integers(0, 2**32 - 1), st.booleans(), st.booleans()
)
FRAMES |= st.builds(
    dataclasses.replace, FRAMES, sender=st.integers(0, 2**13 - 1), check=st.integers(1, 2**14 - 1)
)


@given(st.binary(max_size=10), st.booleans())
def test_a_check_of_0_is_filled_in_only_for_a_whole_message(payload, is_whole):
    framing = FrameFormat(CODE)
    frame = icsrc.Frame(payload, last=is_whole, sender=5)
    expected = Framer(CODE, sender=5).message(payload)[0] if is_whole else frame
    assert framing.check(framing.to_symbols(frame)) == expected


@given(FRAMES, st.integers(0, 57), st.integers(1, 7))
def test_a_frame_survives_and_any_wrong_section_is_caught(frame, section, change):
    framing = FrameFormat(CODE)
    symbols = framing.to_symbols(frame)
    assert framing.check(symbols) == frame
    symbols[section] ^= change
    assert framing.check(symbols) is None


@given(st.lists(st.binary(max_size=35), max_size=6))
def test_chunking_does_not_change_the_frames(chunks):
    framer, data = Framer(CODE), b"".join(chunks)
    frames = [*itertools.chain(*map(framer.push, chunks)), *framer.finish()]
    assert frames == Framer(CODE).message(data)
    assert b"".join(frame.payload for frame in frames) == data
    assert len(frames) == max(1, -(-len(data) // 10))


def test_what_cannot_be_framed_is_refused():
    with pytest.raises(icsrc.InputError, match="must be bytes, not str"):
        icsrc.encode(CODE, "text")
    with pytest.raises(icsrc.InputError, match="holds 10 bytes"):
        icsrc.Encoder(CODE).encode_frame(icsrc.Frame(bytes(11)))
    with pytest.raises(icsrc.InputError, match="too short"):
        icsrc.encode(icsrc.clipped_code(8, 8, 48, [0], [1]), b"")
