# SPDX-License-Identifier: GPL-3.0-or-later
"""What is remembered of the frames seen, to tell a repeat from a new message."""

import hashlib
import pickle
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile

from ..codec import Frame
from ..codec.framing import SEQUENCE_MODULUS, MessageCheck

_DIGEST_BYTES = 8
_ENTRY = struct.Struct(f"<{_DIGEST_BYTES}sIH")  # a digest, the payload's CRC, and the check
_SPOOL_BYTES = 1 << 20  # bookkeeping beyond this moves to a temporary file


def sequence_distance(earlier: int, later: int) -> int:
    return (later - earlier) % SEQUENCE_MODULUS


def _entry(frame: Frame) -> bytes:
    marks = bytes([frame.first, frame.last])
    digest = hashlib.blake2b(marks + frame.payload, digest_size=_DIGEST_BYTES).digest()
    return _ENTRY.pack(digest, zlib.crc32(frame.payload), frame.check)


@dataclass(frozen=True)
class Arrival:
    frame: Frame
    failed_before: int  # failed frames between the previous good frame and this one


class MessageRecord:
    """The message being written: where it starts, and a digest of each frame that came."""

    def __init__(self, sender: int | None, base: int, offset: int) -> None:
        self.sender = sender
        self.base = base
        self.offset = offset
        self.frames = 0  # gaps included
        self.lacking = 0
        self.has_head = self.ended = False
        self.had_failures = False
        self._digests = SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115

    @property
    def next_sequence(self) -> int:
        return (self.base + self.frames) % SEQUENCE_MODULUS

    def index(self, frame: Frame) -> int:
        return sequence_distance(self.base, frame.sequence)

    def record(self, frame: Frame) -> None:
        self.has_head |= frame.first
        self._digests.seek(self.index(frame) * _ENTRY.size)
        self._digests.write(_entry(frame))

    def has(self, frame: Frame) -> bool:
        return self._recorded(frame) == _entry(frame)

    def lacks(self, frame: Frame) -> bool:
        marks_fit = not frame.last and frame.first == (self.index(frame) == 0)
        return marks_fit and self._recorded(frame) == bytes(_ENTRY.size)

    def agrees_with(self, frame: Frame) -> bool:
        return self.has(frame) or self.lacks(frame)

    def goes_on_with(self, frame: Frame) -> bool:
        return not self.ended and not frame.first and self.index(frame) >= self.frames

    def first_foreign_frame(self) -> int | None:
        """The first frame whose check does not fit those before it, up to the first gap."""
        if self.sender is None or not self.has_head:
            return None
        self._digests.seek(0)
        check = MessageCheck()
        for index in range(self.frames):
            if not any(entry := self._digests.read(_ENTRY.size)):
                break
            _, payload_crc, stated = _ENTRY.unpack(entry)
            if not check.fits(payload_crc, stated):
                return index
        return None

    def close(self) -> None:
        self._digests.close()

    def _recorded(self, frame: Frame) -> bytes | None:
        if self.index(frame) >= self.frames:
            return None
        self._digests.seek(self.index(frame) * _ENTRY.size)
        return self._digests.read(_ENTRY.size)


class ArrivalSpool:
    """Arrivals that wait, in a temporary file once there are many."""

    def __init__(self) -> None:
        self._count = 0
        self._spool = SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115

    def put(self, arrival: Arrival) -> None:
        pickle.dump(arrival, self._spool)
        self._count += 1

    def drain(self) -> Iterator[Arrival]:
        with self._spool:
            self._spool.seek(0)
            for _ in range(self._count):
                yield pickle.load(self._spool)


class HeldRun(ArrivalSpool):
    """Rising frames that stepped back into the current message and agree with it so far."""

    def __init__(self, start: Frame) -> None:
        super().__init__()
        self.start = self.newest = start
        self.overlaps = False
        self.had_failures = False

    def add(self, arrival: Arrival, is_repeat: bool) -> None:
        self.put(arrival)
        self.newest = arrival.frame
        self.overlaps |= is_repeat
        self.had_failures |= arrival.failed_before > 0

    def goes_on_with(self, frame: Frame) -> bool:
        rises = 0 < sequence_distance(self.newest.sequence, frame.sequence) < SEQUENCE_MODULUS // 2
        return rises and not frame.first and not self.newest.last
