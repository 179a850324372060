# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole messages, in memory."""

from collections import deque
from weakref import WeakSet

from .message import Message
from .sender_tracker import Step

MAX_MESSAGE_BYTES = 1 << 24


class PacketOutput:
    """Takes the steps of a tracker that keeps repeats."""

    def __init__(self, limit_bytes: int = MAX_MESSAGE_BYTES) -> None:
        self.dropped = 0  # messages that were too large, or seen only in part
        self._limit, self._counted = limit_bytes, WeakSet[Message]()

    def push(self, step: Step) -> list[tuple[Message, bytes]]:
        """The messages that this step made whole, with their bytes."""
        for message in step.touched:
            is_final = message.ended and not message.awaits_repair(message.frames)
            if is_too_large := message.size > self._limit:
                deque(message.take(give_up=True), 0)  # frees its frames
            if is_too_large or ((is_final or message.closed) and not message.is_whole):
                self.dropped += message not in self._counted
                self._counted.add(message)
        whole = (message for message in step.completed if message.size <= self._limit)
        return [(each, b"".join(frame.payload for frame in each.kept())) for each in whole]
