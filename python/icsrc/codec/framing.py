# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames: header, CRC and whitening, and messages that span frames. See docs/format.md."""

import secrets
import struct
import zlib
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .._support.arguments import flag, instance
from .._support.arrays import Octets, Symbols
from .._support.errors import InputError, whole_number
from .code import FRAME_OVERHEAD_BYTES, Code
from .layout import layout_of, to_octets, to_symbols

SEQUENCE_MODULUS = 1 << 32

FRAME_VERSION = 1
SENDER_BITS, CHECK_BITS = 13, 14

_HEADER = struct.Struct("<II")  # the sequence number; then flags << 24 | the rest
_CRC_BYTES = 4
_LAST, _FIRST = 1, 2
_VERSION_SHIFT, _SHORT = 2, 1 << 4  # in the flags
END_OF_PAYLOAD = b"\x80"

# Frames of version 2, which a message with repair frames has.
REPAIR_BYTES = 12  # what such a message's data frames leave free, for their repair frames
_PROTECTED = struct.Struct("<II")
_REPAIR_HEADER_BYTES, _COUNT_BITS = 6, 20
_REPAIR_IS_SHORT = _FIRST


class Protected(NamedTuple):
    """A data frame's place in its message, and the message's name, which a rebuilt one lacks."""

    place: int
    message: int | None


class Repair(NamedTuple):
    """Repair frame ``number`` for the block of ``frames`` data frames from its own sequence on."""

    frames: int
    rows: int
    number: int
    is_last: bool


@dataclass(frozen=True)
class Frame:
    """What one codeword carries. ``first`` and ``last`` mark the ends of a message.

    A frame with a ``sender`` is of version 1, and its ``check`` covers the message so far.
    One without is of version 0, which every release can read. The check may be left at 0: the
    encoder fills it in for a message of one frame, and a longer message then goes unchecked.
    ``protection`` is set in the frames of a message that was sent with repair frames.
    """

    payload: bytes
    sequence: int = 0
    first: bool = True
    last: bool = True
    sender: int | None = field(default=None, kw_only=True)
    check: int = field(default=0, kw_only=True)
    protection: Protected | Repair | None = field(default=None, kw_only=True)


def random_sender() -> int:
    return secrets.randbits(SENDER_BITS)


class MessageCheck:
    """Follows one message from its first frame, and gives the check that each frame carries."""

    def __init__(self) -> None:
        self._state = 0
        self._is_unchecked: bool | None = None

    def after(self, payload: bytes) -> int:
        return self._after_crc(zlib.crc32(payload))

    def fits(self, payload_crc: int, stated: int) -> bool:
        """Whether the message's next frame, which states this check, belongs to it."""
        check = self._after_crc(payload_crc)
        if self._is_unchecked is None:
            self._is_unchecked = stated == 0 != check
        return stated == (0 if self._is_unchecked else check)

    def _after_crc(self, payload_crc: int) -> int:
        self._state = zlib.crc32(payload_crc.to_bytes(4, "little"), self._state)
        return self._state % (1 << CHECK_BITS)


def as_bytes(data: object) -> bytes:
    """The bytes of any buffer."""
    if isinstance(data, bytes):
        return data
    with suppress(TypeError, ValueError):
        view = memoryview(data)  # type: ignore[arg-type]
        if view.format != "O":  # an array of objects holds only their addresses
            return view.tobytes()
    raise InputError(f"data must be bytes, not {type(data).__name__}")


def unpadded(padded: bytes) -> bytes | None:
    payload, end, padding = padded.rpartition(END_OF_PAYLOAD)
    return payload if end and not padding.strip(b"\0") else None


def _protection_header(protection: Protected | Repair) -> bytes:
    if isinstance(protection, Protected):
        return _PROTECTED.pack(protection.place % SEQUENCE_MODULUS, protection.message or 0)
    counts = protection.number << _COUNT_BITS | protection.frames - 1
    return (counts << 8 | protection.rows).to_bytes(_REPAIR_HEADER_BYTES, "little")


def room_for(frame: Frame) -> int:
    """The payload bytes that a code must have to carry the frame."""
    size, protection = len(as_bytes(instance("a frame", frame, Frame).payload)), frame.protection
    if not isinstance(protection, Protected | Repair):
        return size
    return size + len(_protection_header(protection)) + isinstance(protection, Protected)


def _with_protection(frame: Frame, is_data: bool) -> Frame | None:
    """A frame of version 2, from one whose payload still starts with the longer header."""
    payload = frame.payload
    if is_data:
        if len(payload) < _PROTECTED.size:
            return None
        protected = Protected(*_PROTECTED.unpack_from(payload))
        if frame.first != (protected.place == 0):
            return None
        return replace(frame, payload=payload[_PROTECTED.size :], protection=protected)
    counts, rows = divmod(int.from_bytes(payload[:_REPAIR_HEADER_BYTES], "little"), 1 << 8)
    number, frames = divmod(counts, 1 << _COUNT_BITS)
    if len(payload) < REPAIR_BYTES or not 0 < rows <= frames + 1:
        return None
    repair, symbol = Repair(frames + 1, rows, number, frame.last), payload[_REPAIR_HEADER_BYTES:]
    return replace(frame, payload=symbol, first=False, last=False, protection=repair)


def require_framing(code: Code) -> None:
    if code.payload_bytes == 0:
        raise InputError(
            f"a code of {code.bits} bits is too short for a frame, "
            f"which needs {8 * (FRAME_OVERHEAD_BYTES + 1)}"
        )


class FrameFormat:
    """Turns frames into section values and back, for one code."""

    def __init__(self, code: Code) -> None:
        self._code = code
        self._whitening = layout_of(code).whitening
        self._size = -(-code.bits // 8)
        self._crc_start = _HEADER.size + code.payload_bytes

    def to_symbols(self, frame: Frame) -> Symbols:
        require_framing(self._code)
        instance("a frame", frame, Frame)
        payload, capacity = as_bytes(frame.payload), self._code.payload_bytes
        if (protection := frame.protection) is not None:
            if frame.sender is None or not isinstance(protection, Protected | Repair):
                raise InputError("a frame's protection must be as a decoder gave it, or None")
            payload = _protection_header(protection) + payload
        if len(payload) + isinstance(protection, Protected) > capacity:
            raise InputError(f"a frame holds {capacity} bytes, and the payload has {len(payload)}")
        sequence = whole_number("the sequence number", frame.sequence, 0, SEQUENCE_MODULUS - 1)
        flags = _FIRST * flag("first", frame.first) | _LAST * flag("last", frame.last)
        rest = len(payload)
        if frame.sender is not None:
            sender = whole_number("the sender", frame.sender, 0, (1 << SENDER_BITS) - 1)
            check = whole_number("the check", frame.check, 0, (1 << CHECK_BITS) - 1)
            if not check and frame.first and frame.last and not protection:
                check = MessageCheck().after(payload)
            high, rest = divmod(check << SENDER_BITS | sender, 1 << 24)
            short = _SHORT
            if isinstance(protection, Repair):
                flags, short = _LAST * protection.is_last, _REPAIR_IS_SHORT
            flags |= (2 if protection else 1) << _VERSION_SHIFT | high << 5
            if len(payload) < capacity:
                flags, payload = flags | short, payload + END_OF_PAYLOAD
        body = _HEADER.pack(sequence, flags << 24 | rest) + payload.ljust(capacity, b"\0")
        block = (body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little")).ljust(self._size, b"\0")
        return to_symbols(self._code, self._whiten(np.frombuffer(block, np.uint8), block[0]))

    def check(self, symbols: Symbols) -> Frame | None:
        """The frame that the sections spell, or None if its CRC or header is wrong."""
        block = self._block(symbols)
        body, crc = block[: self._crc_start], block[self._crc_start :][:_CRC_BYTES]
        if zlib.crc32(body) != int.from_bytes(crc, "little"):
            return None
        sequence, word = _HEADER.unpack_from(body)
        flags, rest = divmod(word, 1 << 24)
        marks, payload = (sequence, bool(flags & _FIRST), bool(flags & _LAST)), body[_HEADER.size :]
        if flags >> _VERSION_SHIFT == 0:
            fits = rest <= len(payload) and not payload[rest:].strip(b"\0")
            return Frame(payload[:rest], *marks) if fits else None
        version = flags >> _VERSION_SHIFT & 3
        is_short = flags & (_SHORT | _REPAIR_IS_SHORT if version == 2 else _SHORT)
        used = unpadded(payload) if is_short else payload
        if version not in (1, 2) or used is None:
            return None
        check, sender = divmod(flags >> 5 << 24 | rest, 1 << SENDER_BITS)
        frame = Frame(used, *marks, sender=sender, check=check)
        return frame if version == 1 else _with_protection(frame, bool(flags & _SHORT))

    def guess(self, symbols: Symbols) -> Frame:
        """The whole payload field of a frame that failed its check."""
        return Frame(self._block(symbols)[_HEADER.size : self._crc_start], 0, False, False)

    def _block(self, symbols: Symbols) -> bytes:
        octets = to_octets(self._code, symbols)
        return self._whiten(octets, int(octets[0] ^ self._whitening[0])).tobytes()

    def _whiten(self, octets: Octets, shift: int) -> Octets:
        # The shift makes a repeated payload into unlike codewords, whose power averages to 1.
        mixed: Octets = octets ^ self._whitening[shift : shift + self._size]
        mixed[0] = octets[0] ^ self._whitening[0]
        return mixed


class Framer:
    """Cuts messages, which may arrive in pieces, into numbered frames.

    Unless given, the ``sender`` comes from the first payload, so all copies of a file share it.
    """

    def __init__(self, code: Code, version: int = FRAME_VERSION, sender: int | None = None) -> None:
        require_framing(code)
        self._version = whole_number("the frame version", version, 0, FRAME_VERSION)
        self._sender, self._check = sender, MessageCheck()
        self.capacity = code.payload_bytes
        self._held = b""
        self._sequence = 0
        self._first = True

    def push(self, data: bytes) -> Iterable[Frame]:
        """The frames that ``data`` completes. One is held back, since it may be the last."""
        data, size = self._held + as_bytes(data), self.capacity
        end = max(len(data) - 1, 0) // size * size
        self._held = data[end:]
        return [self._frame(data[start : start + size], False) for start in range(0, end, size)]

    def finish(self) -> Iterable[Frame]:
        """End the message. The sequence runs on into the next one."""
        payload, self._held = self._held, b""
        return [self._frame(payload, True)]

    def message(self, data: bytes) -> list[Frame]:
        return [*self.push(data), *self.finish()]

    def _frame(self, payload: bytes, last: bool) -> Frame:
        frame = Frame(payload, self._sequence, self._first, last)
        if self._version:
            if self._sender is None:
                self._sender = zlib.crc32(payload) % (1 << SENDER_BITS)
            if self._first:
                self._check = MessageCheck()
            frame = replace(frame, sender=self._sender, check=self._check.after(payload))
        self._sequence = (self._sequence + 1) % SEQUENCE_MODULUS
        self._first = last
        return frame
