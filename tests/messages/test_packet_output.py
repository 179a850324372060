# SPDX-License-Identifier: GPL-3.0-or-later
from itertools import chain

from gnuradio import icsrc
from gnuradio.icsrc.codec.framing import Framer
from hypothesis import given
from hypothesis import strategies as st

from .hearing import FAILED, to_packets

CODE = icsrc.clipped_code(61, 8, 400, [0], [1])  # 10 bytes of payload


def packets(frames, *limit):
    delivered, output = to_packets(frames, CODE.payload_bytes, *limit)
    return list(chain(*delivered)), output.dropped


@given(st.lists(st.binary(max_size=35), max_size=6), st.sets(st.integers(0, 24)))
def test_only_whole_messages_are_delivered(messages, lost):
    framer, heard, expected = Framer(CODE), [], []
    for message in messages:
        frames = framer.message(message)
        heard += [FAILED if frame.sequence in lost else frame for frame in frames]
        whole = not any(frame.sequence in lost for frame in frames)
        expected += [[]] * (len(frames) - 1) + [[message] * whole]
    assert to_packets(heard, CODE.payload_bytes)[0] == [*expected, []]


def test_a_message_past_the_limit_is_dropped_once():
    framer = Framer(CODE)
    assert packets(framer.message(bytes(55)) + framer.message(bytes(20)), 20) == ([bytes(20)], 1)


def test_senders_may_take_turns_within_their_messages():
    one, other = (Framer(CODE, sender=n).message(bytes([n]) * 35) for n in (1, 2))
    assert packets(chain(*zip(one, other, strict=True))) == ([b"\1" * 35, b"\2" * 35], 0)


def test_the_head_of_one_message_and_the_tail_of_another_make_none():
    one, other = (Framer(CODE).message(bytes(10) + bytes([n]) * 25) for n in (1, 2))
    assert packets(one[:2] + other[2:]) == ([], 1)
