# SPDX-License-Identifier: GPL-3.0-or-later
import dataclasses
from types import SimpleNamespace

from gnuradio import icsrc
from gnuradio.icsrc.codec.framing import Framer
from gnuradio.icsrc.messages.reassembly import Reassembler
from hypothesis import given
from hypothesis import strategies as st

CODE = icsrc.clipped_code(61, 8, 400, [0], [1])  # 10 bytes of payload


def received(frame, ok=True):
    return SimpleNamespace(ok=ok, **dataclasses.asdict(frame))


@given(st.lists(st.binary(max_size=35), max_size=6), st.sets(st.integers(0, 24)))
def test_only_whole_messages_are_delivered(messages, lost):
    framer, joiner = Framer(CODE), Reassembler()
    for message in messages:
        frames = framer.message(message)
        delivered = [joiner.push(received(f, f.sequence not in lost)) for f in frames]
        whole = not any(frame.sequence in lost for frame in frames)
        assert delivered == [None] * (len(frames) - 1) + [message if whole else None]


def test_a_message_past_the_limit_is_dropped_once():
    framer, joiner = Framer(CODE), Reassembler(limit_bytes=20)
    frames = framer.message(bytes(55)) + framer.message(bytes(20))
    assert list(filter(None, (joiner.push(received(frame)) for frame in frames))) == [bytes(20)]
    assert joiner.dropped == 1


def test_senders_may_take_turns_within_their_messages():
    one, other = (Framer(CODE, sender=n).message(bytes([n]) * 35) for n in (1, 2))
    joiner = Reassembler()
    delivered = [
        joiner.push(received(frame)) for pair in zip(one, other, strict=True) for frame in pair
    ]
    assert (list(filter(None, delivered)), joiner.dropped) == ([b"\1" * 35, b"\2" * 35], 0)


def test_the_head_of_one_message_and_the_tail_of_another_make_none():
    one, other = (Framer(CODE).message(bytes(10) + bytes([n]) * 25) for n in (1, 2))
    joiner = Reassembler()
    assert [joiner.push(received(frame)) for frame in one[:2] + other[2:]] == [None] * 4
    assert joiner.dropped == 1
