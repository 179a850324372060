# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts the frames of a message with repair frames in order, for a stream."""

from collections.abc import Iterator

from ...codec.framing import SEQUENCE_MODULUS, Frame
from ..sender_tracker import Step
from .message import ProtectedMessage


def in_order(step: Step) -> Iterator[tuple[Frame, int, bool]]:
    """Each frame that is due, the bytes missing before it, and whether it follows the one before.

    Frames wait behind a gap until it is rebuilt or given up.
    """
    for message in step.touched:
        for place, gap, payload in message.take():
            if gap >= 0 and isinstance(message, ProtectedMessage):
                marks = place == 0, message.ended and place == message.frames - 1
                sequence = (message.start + place) % SEQUENCE_MODULUS
                follows = not gap and place not in (message.begin, message.splice)
                frame = Frame(payload, sequence, *marks, sender=message.sender)
                yield frame, gap * message.frame_bytes, follows
