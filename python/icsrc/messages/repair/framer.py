# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes the frames of a message, and its repair frames."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import BinaryIO

from ..._support.errors import InputError, real_number
from ..._support.shelf import Store
from ...codec import Code
from ...codec.framing import (
    FRAME_VERSION,
    REPAIR_BYTES,
    SENDER_BITS,
    Frame,
    Framer,
    Protected,
    Repair,
    as_bytes,
)
from ...recordings.real_samples import read_blocks
from .message import ProtectedMessage
from .stripes import MAX_BLOCK_FRAMES, TRAILER_BYTES, coder, plan, to_symbol

MAX_SHARE = 4.0
# A block is closed only when half as many frames follow it, so that the last is not a weak one.
STREAM_BLOCK_FRAMES = 200


def make_framer(
    code: Code, version: int = FRAME_VERSION, sender: int | None = None, repair: float = 0.0
) -> Framer:
    if not checked_share(repair):
        return Framer(code, version, sender)
    if version != FRAME_VERSION:
        raise InputError(f"repair frames do not go with frame version {version}")
    return RepairFramer(code, repair, sender)


def checked_share(share: object) -> float:
    return real_number("the share of repair frames (0.15 is 15%)", share, 0, MAX_SHARE)


class RepairFramer(Framer):
    """Data frames leave at once, and each block's repair frames follow it.

    What ``push`` and ``finish`` return is made as it is read: read it before the next call.
    """

    def __init__(self, code: Code, share: float, sender: int | None = None) -> None:
        super().__init__(code, sender=sender)
        self._share = checked_share(share)
        self.capacity -= REPAIR_BYTES
        if self.capacity < 1:
            raise InputError(
                f"repair needs frames of more than {REPAIR_BYTES} bytes, "
                f"and this code's hold {code.payload_bytes}"
            )
        coder("Encoder", 1)  # without zfec, fail before anything is sent
        self._store = Store()
        self._name: int | None = None
        self._block_frames = STREAM_BLOCK_FRAMES
        self._sent: ProtectedMessage | None = None

    def expect_file(self, stream: BinaryIO, name: str) -> None:
        start, crc = stream.tell(), 0
        for block in read_blocks(stream, 1 << 20, name):
            crc = zlib.crc32(block, crc)
        stream.seek(start)
        self.expect_whole(crc)

    def expect_whole(self, crc: int) -> None:
        """Says that the next message is at hand, and has this CRC-32. It becomes one block."""
        self._name, self._block_frames = crc, int(MAX_BLOCK_FRAMES / (1 + self._share) / 1.5)

    def message(self, data: bytes) -> list[Frame]:
        self.expect_whole(zlib.crc32(as_bytes(data)))
        return super().message(data)

    def push(self, data: bytes) -> Iterable[Frame]:
        return self._protected(super().push(data))

    def finish(self) -> Iterable[Frame]:
        return self._protected(super().finish())

    def _frame(self, payload: bytes, last: bool) -> Frame:
        if self._name is None:
            self._name = zlib.crc32(payload)
        if self._sender is None:
            self._sender = self._name % (1 << SENDER_BITS)
        return super()._frame(payload, last)

    def _protected(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            place = self._sent.frames if self._sent else 0
            frame = replace(frame, protection=Protected(place, self._name))
            sent = self._sent = self._sent or ProtectedMessage(
                self._store, frame, frame.sequence, 0
            )
            sent.add(frame)
            yield frame
            if frame.last:
                self._name, self._block_frames, self._sent = None, STREAM_BLOCK_FRAMES, None
                yield from self._repairs(sent, sent.frames - sent.repair_start)
            elif sent.frames - sent.repair_start >= 1.5 * self._block_frames:
                yield from self._repairs(sent, self._block_frames)

    def _repairs(self, sent: ProtectedMessage, frames: int) -> Iterator[Frame]:
        start, (stripes, count) = sent.repair_start, plan(frames, self._share)
        head, tail = sent.frame_at(start), sent.frame_at(start + frames - 1)
        assert head and tail
        size, parity = len(head.payload) + TRAILER_BYTES, self._store.shelf()
        for stripe in range(stripes.width):
            members = (i < frames and sent.frame_at(start + i) for i in stripes.members(stripe))
            symbols = tuple(to_symbol(each, size) if each else bytes(size) for each in members)
            rows = tuple(range(stripes.rows, stripes.rows - (-count // stripes.width)))
            made = coder("Encoder", stripes.rows).encode(symbols, rows)
            for row, symbol in zip(rows, made, strict=True):
                parity.put(row * stripes.width + stripe, bytes(symbol))
        sent.repair_start = sent.taken = start + frames
        sent.forget_before(sent.taken)
        for number in range(count):
            row, stripe = stripes.repair_cell(number)
            yield Frame(
                parity.get(row * stripes.width + stripe) or b"",
                head.sequence,
                False,
                False,
                sender=head.sender,
                check=tail.check,
                protection=Repair(frames, stripes.rows, number, number == count - 1),
            )
