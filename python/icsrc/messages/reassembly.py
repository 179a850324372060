# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins decoded frames into messages, in memory."""

import zlib
from dataclasses import dataclass, field
from typing import Protocol

from ..codec.framing import SEQUENCE_MODULUS, MessageCheck

MAX_MESSAGE_BYTES = 1 << 24


class DecodedFrame(Protocol):
    """The part of a decoder's result that reassembly reads."""

    @property
    def ok(self) -> bool: ...
    @property
    def payload(self) -> bytes: ...
    @property
    def sequence(self) -> int: ...
    @property
    def first(self) -> bool: ...
    @property
    def last(self) -> bool: ...
    @property
    def sender(self) -> int | None: ...
    @property
    def check(self) -> int: ...


@dataclass
class _Partial:
    """One sender's message so far. It has no ``data`` once a frame of it has been missed."""

    data: bytearray | None
    expected: int
    check: MessageCheck = field(default_factory=MessageCheck)


class Reassembler:
    """Joins decoded frames into messages. ``dropped`` counts those seen only in part.

    The frames of different senders may be mixed. ``limit_bytes`` bounds all that is held.
    """

    def __init__(self, limit_bytes: int = MAX_MESSAGE_BYTES) -> None:
        self.dropped = 0
        self._limit, self._held = limit_bytes, 0
        self._partials: dict[int | None, _Partial] = {}  # the longest silent first

    def push(self, result: DecodedFrame) -> bytes | None:
        """The whole message, if this frame ends one with no frame missing."""
        if not result.ok:
            return None
        partial = self._partials.pop(result.sender, None)
        if result.first:
            self._drop(partial)
            partial = _Partial(bytearray(), result.sequence)
        elif partial is None:
            self.dropped += 1
            partial = _Partial(None, 0)
        if partial.data is not None and self._follows(partial, result):
            partial.data += result.payload
            partial.expected = (result.sequence + 1) % SEQUENCE_MODULUS
            self._held += len(result.payload)
        else:
            self._drop(partial)
        if not result.last:
            self._partials[result.sender] = partial
        elif partial.data is not None:
            self._held -= len(partial.data)
            return bytes(partial.data)
        return None

    def _follows(self, partial: _Partial, result: DecodedFrame) -> bool:
        """Whether the frame is the message's next, and there is room for it."""
        is_checked = result.sender is None or partial.check.fits(
            zlib.crc32(result.payload), result.check
        )
        room = self._limit - len(result.payload)
        if result.sequence != partial.expected or not is_checked or len(partial.data or b"") > room:
            return False
        for other in self._partials.values():
            if self._held <= room:
                break
            self._drop(other)
        return True

    def _drop(self, partial: _Partial | None) -> None:
        if partial and partial.data is not None:
            self.dropped += 1
            self._held -= len(partial.data)
            partial.data = None
