# SPDX-License-Identifier: GPL-3.0-or-later
"""How a block of frames is cut into stripes, each of which is one Reed-Solomon codeword."""

import hashlib
import math
import zlib
from fractions import Fraction
from functools import lru_cache
from typing import Any, NamedTuple

from ..._support.errors import InputError
from ...codec.framing import CHECK_BITS, END_OF_PAYLOAD, Frame, unpadded

MAX_BLOCK_FRAMES = 1 << 20  # its repair frames included
MAX_ROWS = 256  # the longest Reed-Solomon code over bytes

TRAILER_BYTES = 6
_LAST, _FIRST, _SHORT = (1 << CHECK_BITS + bit for bit in range(3))
_SEAL_SHIFT = CHECK_BITS + 3


class Stripes(NamedTuple):
    """A table that is filled row by row: first ``rows`` of data frames, then repair frames."""

    frames: int
    rows: int

    @property
    def width(self) -> int:
        return -(-self.frames // self.rows)

    def cell(self, position: int) -> tuple[int, int]:
        """The row and the stripe. Each row is turned, so that no regular loss hits one stripe."""
        row = position // self.width
        return row, (position + _turn(row)) % self.width

    def repair_cell(self, number: int) -> tuple[int, int]:
        return self.cell(self.rows * self.width + number)

    def members(self, stripe: int) -> list[int]:
        """The stripe's data frame in each row. One from ``frames`` on does not exist."""
        width = self.width
        return [row * width + (stripe - _turn(row)) % width for row in range(self.rows)]


def plan(frames: int, share: float) -> tuple[Stripes, int]:
    """The longest stripes that leave room for this share of repair frames, and their number."""
    exact = Fraction(share).limit_denominator(10**6)
    width = -(-frames // math.floor((MAX_ROWS - 1) / (1 + exact)))
    return Stripes(frames, -(-frames // width)), max(math.ceil(exact * frames), 1)


@lru_cache(MAX_ROWS)
def _turn(row: int) -> int:
    return zlib.crc32(bytes([row % MAX_ROWS]))


@lru_cache(8)
def coder(kind: str, rows: int) -> Any:
    """zfec's "Encoder" or "Decoder"."""
    try:
        import zfec
    except ImportError:
        raise InputError("repair frames need the Python package zfec: install it") from None
    return getattr(zfec, kind)(rows, MAX_ROWS)


def to_symbol(frame: Frame, size: int) -> bytes:
    """What the erasure code protects of a data frame: all of it, and a seal, in ``size`` bytes."""
    payload, room = frame.payload, size - TRAILER_BYTES
    fields = frame.check | _LAST * frame.last | _FIRST * frame.first
    if len(payload) < room:
        payload, fields = (payload + END_OF_PAYLOAD).ljust(room, b"\0"), fields | _SHORT
    sealed = frame.sequence.to_bytes(4, "little") + fields.to_bytes(3, "little") + payload
    seal = int.from_bytes(hashlib.shake_128(sealed).digest(4), "little") >> 1
    return payload + (seal << _SEAL_SHIFT | fields).to_bytes(TRAILER_BYTES, "little")


def from_symbol(symbol: bytes, sequence: int, sender: int | None) -> Frame | None:
    """None unless the seal is right."""
    fields, body = int.from_bytes(symbol[-TRAILER_BYTES:], "little"), symbol[:-TRAILER_BYTES]
    payload = unpadded(body) if fields & _SHORT else body
    marks, check = (bool(fields & _FIRST), bool(fields & _LAST)), fields % (1 << CHECK_BITS)
    frame = Frame(payload or b"", sequence, *marks, sender=sender, check=check)
    return frame if to_symbol(frame, len(symbol)) == symbol else None
