# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames: header, CRC and whitening, and messages that span frames. See docs/format.md."""

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from .._support.arrays import Octets, Symbols
from .._support.errors import InputError, whole_number
from .code import FRAME_OVERHEAD_BYTES, Code
from .layout import layout_of, to_octets, to_symbols

SEQUENCE_MODULUS = 1 << 32

_HEADER = struct.Struct("<II")  # the sequence number; then flags << 24 | length
_CRC_BYTES = 4
_LAST, _FIRST = 1, 2  # The other six flag bits are the frame format's version, now 0.


@dataclass(frozen=True)
class Frame:
    """What one codeword carries. ``first`` and ``last`` mark the ends of a message."""

    payload: bytes
    sequence: int = 0
    first: bool = True
    last: bool = True


def as_bytes(data: object) -> bytes:
    """The bytes of any buffer."""
    try:
        return data if isinstance(data, bytes) else memoryview(data).tobytes()  # type: ignore[arg-type]
    except TypeError:
        raise InputError(f"data must be bytes, not {type(data).__name__}") from None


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
        payload, capacity = as_bytes(frame.payload), self._code.payload_bytes
        if len(payload) > capacity:
            raise InputError(f"a frame holds {capacity} bytes, and the payload has {len(payload)}")
        sequence = whole_number("the sequence number", frame.sequence, 0, SEQUENCE_MODULUS - 1)
        flags = _FIRST * bool(frame.first) | _LAST * bool(frame.last)
        body = _HEADER.pack(sequence, flags << 24 | len(payload)) + payload.ljust(capacity, b"\0")
        block = (body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little")).ljust(self._size, b"\0")
        return to_symbols(self._code, self._whiten(np.frombuffer(block, np.uint8), block[0]))

    def check(self, symbols: Symbols) -> Frame | None:
        """The frame that the sections spell, or None if its CRC or header is wrong."""
        block = self._block(symbols)
        body, crc = block[: self._crc_start], block[self._crc_start :][:_CRC_BYTES]
        if zlib.crc32(body) != int.from_bytes(crc, "little"):
            return None
        sequence, word = _HEADER.unpack_from(body)
        flags, length = divmod(word, 1 << 24)
        payload, padding = body[_HEADER.size :][:length], body[_HEADER.size + length :]
        if flags > _FIRST | _LAST or length > self._code.payload_bytes or padding.strip(b"\0"):
            return None
        return Frame(payload, sequence, bool(flags & _FIRST), bool(flags & _LAST))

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
    """Cuts messages, which may arrive in pieces, into numbered frames."""

    def __init__(self, code: Code) -> None:
        require_framing(code)
        self._capacity = code.payload_bytes
        self._held = b""
        self._sequence = 0
        self._first = True

    def push(self, data: bytes) -> list[Frame]:
        """The frames that ``data`` completes. One is held back, since it may be the last."""
        data, size = self._held + as_bytes(data), self._capacity
        end = max(len(data) - 1, 0) // size * size
        self._held = data[end:]
        return [self._frame(data[start : start + size], False) for start in range(0, end, size)]

    def finish(self) -> Frame:
        """End the message. The sequence runs on into the next one."""
        payload, self._held = self._held, b""
        return self._frame(payload, True)

    def message(self, data: bytes) -> list[Frame]:
        return [*self.push(data), self.finish()]

    def _frame(self, payload: bytes, last: bool) -> Frame:
        frame = Frame(payload, self._sequence, self._first, last)
        self._sequence = (self._sequence + 1) % SEQUENCE_MODULUS
        self._first = last
        return frame
