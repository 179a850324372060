# SPDX-License-Identifier: GPL-3.0-or-later
"""What is remembered of the frames seen, to tell a repeat from a new message."""

import hashlib
import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from tempfile import SpooledTemporaryFile

from ..codec import Frame
from ..codec.framing import SEQUENCE_MODULUS

_DIGEST_BYTES = 8
_SPOOL_BYTES = 1 << 20  # bookkeeping beyond this moves to a temporary file


def sequence_distance(earlier: int, later: int) -> int:
    return (later - earlier) % SEQUENCE_MODULUS


def _digest(frame: Frame) -> bytes:
    marks = bytes([frame.first, frame.last])
    return hashlib.blake2b(marks + frame.payload, digest_size=_DIGEST_BYTES).digest()


@dataclass(frozen=True)
class Arrival:
    frame: Frame
    failed_before: int  # failed frames between the previous good frame and this one


class MessageRecord:
    """The message being written: where it starts, and a digest of each frame that came."""

    def __init__(self, base: int, offset: int) -> None:
        self.base = base
        self.offset = offset
        self.frames = 0  # gaps included
        self.ended = False
        self.had_failures = False
        self._digests = SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115

    @property
    def next_sequence(self) -> int:
        return (self.base + self.frames) % SEQUENCE_MODULUS

    def index(self, frame: Frame) -> int:
        return sequence_distance(self.base, frame.sequence)

    def record(self, frame: Frame) -> None:
        self._digests.seek(self.index(frame) * _DIGEST_BYTES)
        self._digests.write(_digest(frame))

    def has(self, frame: Frame) -> bool:
        return self._recorded(frame) == _digest(frame)

    def lacks(self, frame: Frame) -> bool:
        marks_fit = not frame.last and frame.first == (self.index(frame) == 0)
        return marks_fit and self._recorded(frame) == bytes(_DIGEST_BYTES)

    def agrees_with(self, frame: Frame) -> bool:
        return self.has(frame) or self.lacks(frame)

    def goes_on_with(self, frame: Frame) -> bool:
        return not self.ended and not frame.first and self.index(frame) >= self.frames

    def close(self) -> None:
        self._digests.close()

    def _recorded(self, frame: Frame) -> bytes | None:
        if self.index(frame) >= self.frames:
            return None
        self._digests.seek(self.index(frame) * _DIGEST_BYTES)
        return self._digests.read(_DIGEST_BYTES)


class HeldRun:
    """Rising frames that stepped back into the current message and agree with it so far."""

    def __init__(self, start: Frame) -> None:
        self.start = self.newest = start
        self.overlaps = False
        self.had_failures = False
        self._count = 0
        self._spool = SpooledTemporaryFile(_SPOOL_BYTES)  # noqa: SIM115

    def add(self, arrival: Arrival, is_repeat: bool) -> None:
        pickle.dump(arrival, self._spool)
        self._count += 1
        self.newest = arrival.frame
        self.overlaps |= is_repeat
        self.had_failures |= arrival.failed_before > 0

    def goes_on_with(self, frame: Frame) -> bool:
        rises = 0 < sequence_distance(self.newest.sequence, frame.sequence) < SEQUENCE_MODULUS // 2
        return rises and not frame.first and not self.newest.last

    def drain(self) -> Iterator[Arrival]:
        with self._spool:
            self._spool.seek(0)
            for _ in range(self._count):
                yield pickle.load(self._spool)
