# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins decoded frames into messages, in memory."""

from typing import Protocol

from ..codec.framing import SEQUENCE_MODULUS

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


class Reassembler:
    """Joins decoded frames into messages. ``dropped`` counts those seen only in part."""

    def __init__(self, limit_bytes: int = MAX_MESSAGE_BYTES) -> None:
        self.dropped = 0
        self._limit = limit_bytes
        self._message: bytearray | None = None
        self._skipping = False
        self._expected = 0

    def push(self, result: DecodedFrame) -> bytes | None:
        """The whole message, if this frame ends one with no frame missing."""
        if not result.ok:
            return None
        if result.first:
            self.dropped += self._message is not None
            self._message, self._expected = bytearray(), result.sequence
        if (
            self._message is None
            or result.sequence != self._expected
            or len(self._message) + len(result.payload) > self._limit
        ):
            self.dropped += self._message is not None or not self._skipping
            self._message, self._skipping = None, not result.last
            return None
        self._message += result.payload
        self._expected = (result.sequence + 1) % SEQUENCE_MODULUS
        self._skipping = False
        if not result.last:
            return None
        message, self._message = bytes(self._message), None
        return message
