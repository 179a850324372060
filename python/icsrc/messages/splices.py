# SPDX-License-Identifier: GPL-3.0-or-later
"""Watches frames that are written one after another, for where a message does not go on."""

import zlib
from collections import deque
from typing import NamedTuple

from ..codec.framing import SEQUENCE_MODULUS, MessageCheck
from .loss_count import MAX_GAP_FRAMES
from .reassembly import DecodedFrame

_MAX_OPEN_MESSAGES = 64

_Next = tuple[int | None, int]  # the sender and sequence number that a message goes on with


class Seam(NamedTuple):
    """A place in the output where a frame does not continue the message before it.

    Attributes:
        words: a warning, with ``%d`` for the byte.
        spliced: the frame is the tail of another message, or may be with no loss to explain it.
        lost: that message's head is not in the output either.
    """

    words: str
    spliced: bool = False
    lost: bool = False


_NO_START = Seam("the start of a message is missing at byte %d")
_NO_END = Seam("the message before byte %d is unfinished, and a new one starts there")
_GAP = Seam("frames are missing before byte %d; what follows may belong to another message")
_TURN = Seam("another station's message goes on at byte %d; PDU output keeps them apart", True)
_SPLICE = Seam("the bytes from byte %d on belong to another message than those before", True, True)


class SpliceWatch:
    def __init__(self) -> None:
        # The check is None once a frame is missing, since it runs through all of them.
        self._open: deque[tuple[_Next, MessageCheck | None]] = deque(maxlen=_MAX_OPEN_MESSAGES)
        self._next: _Next | None = None

    def push(self, frame: DecodedFrame, after_loss: bool) -> Seam | None:
        """Takes each good frame. ``after_loss`` says that lost frames were counted before it."""
        place, before = (frame.sender, frame.sequence), self._next
        check, is_awaited = MessageCheck() if frame.first else None, False
        if not frame.first and (found := [each for each in self._open if each[0] == place]):
            self._open.remove(found[-1])
            check, is_awaited = found[-1][1], True
        if (
            check
            and frame.sender is not None
            and not check.fits(zlib.crc32(frame.payload), frame.check)
        ):
            is_awaited, check = False, None
        self._next = None if frame.last else (frame.sender, (frame.sequence + 1) % SEQUENCE_MODULUS)
        if self._next is not None:
            self._open.append((self._next, check))

        if frame.first:
            return None if before is None else _NO_END
        if is_awaited:
            return None if place == before else _TURN
        if before is None:
            return _NO_START
        gap = (frame.sequence - before[1]) % SEQUENCE_MODULUS
        if before[0] == frame.sender and 0 < gap <= MAX_GAP_FRAMES:
            return _GAP._replace(spliced=not after_loss)
        return _SPLICE
