# SPDX-License-Identifier: GPL-3.0-or-later
"""What has arrived of one message."""

import hashlib
import struct
import zlib
from collections.abc import Iterator

from .._support.shelf import Store
from ..codec.framing import SEQUENCE_MODULUS, Frame, MessageCheck, Protected

ENTRY = struct.Struct("<IH??8s")  # the payload's CRC, the check, both marks and a digest


def distance(earlier: int, later: int) -> int:
    """How far a sequence number lies ahead of another."""
    return (later - earlier) % SEQUENCE_MODULUS


def _entry(frame: Frame) -> bytes:
    digest = hashlib.blake2b(frame.payload, digest_size=8).digest()
    return ENTRY.pack(zlib.crc32(frame.payload), frame.check, frame.first, frame.last, digest)


class Message:
    """Frames by their place, which counts from the sequence number ``start``.

    ``frame_bytes`` is the size of every frame but the last, or 0 while that is not known. Given as
    0, it is known for as long as all such frames that arrive agree.
    """

    def __init__(self, store: Store, frame: Frame, start: int, frame_bytes: int) -> None:
        self.sender, self.start, self.frame_bytes = frame.sender, start, frame_bytes
        self.frames = 0  # the places up to the latest that arrived
        self.begin = self.taken = 0  # the places at which an output starts, and has got to
        self.size = self._checked = 0
        self.after_loss = False  # an unknown amount is missing before it
        self.ended = self.closed = False  # the last frame has come; no more will be added
        self.splice: int | None = None  # the first place whose check is another message's
        self._entries, self._payloads = store.shelf(), store.shelf()
        self._check, self._late = MessageCheck(), list[int]()
        self._sizes = None if frame_bytes else set[int]()

    @property
    def is_whole(self) -> bool:
        return self.ended and self._checked == self.frames

    @property
    def awaits_size(self) -> bool:
        """Whether only its last frame has come, which does not say how much lies before it."""
        return self._sizes == set() and self.frames > self.begin + 1 and not self.closed

    def awaits_repair(self, end: int) -> bool:
        """Whether repair frames may yet close a gap that ends at this place."""
        return False

    def place_of(self, frame: Frame) -> int:
        return distance(self.start, frame.sequence)

    def has(self, frame: Frame) -> bool:
        return self._is_kin(frame) and self._entries.get(self.place_of(frame)) == _entry(frame)

    def lacks(self, frame: Frame) -> bool:
        place = self.place_of(frame)
        fits = self.begin <= place < self.frames and frame.first == (place == 0) and not frame.last
        return fits and self._is_kin(frame) and self._entries.get(place) is None

    def agrees_with(self, frame: Frame) -> bool:
        return self.place_of(frame) < self.frames and (self.has(frame) or self.lacks(frame))

    def goes_on_with(self, frame: Frame) -> bool:
        is_ahead = self.frames <= self.place_of(frame) < SEQUENCE_MODULUS // 2
        return is_ahead and not (self.ended or frame.first) and self._is_kin(frame)

    def add(self, frame: Frame) -> None:
        place, entry = self.place_of(frame), _entry(frame)
        self._entries.put(place, entry)
        self._payloads.put(place, frame.payload)
        if place < self.taken:
            self._late.append(place)
        if not frame.last:
            self.learn_size(len(frame.payload))
        self.frames, self.size = max(self.frames, place + 1), self.size + len(frame.payload)
        self.ended |= frame.last
        while entry and place == self._checked and self.splice is None:
            if self.sender is None or self._check.fits(*ENTRY.unpack(entry)[:2]):
                place = self._checked = place + 1
                entry = (place < self.frames and self._entries.get(place)) or b""
            else:
                self.splice = place

    def learn_size(self, frame_bytes: int) -> None:
        if self._sizes is not None:
            self._sizes.add(frame_bytes)
        self.frame_bytes = 0 if len(self._sizes or ()) > 1 else frame_bytes

    def kept(self) -> Iterator[Frame]:
        """The frames that an output has not taken."""
        return (self._frame(*record, None) for record in self._payloads.between(0, self.frames))

    def take(self, give_up: bool = False) -> Iterator[tuple[int, int, bytes]]:
        """Each frame that an output has not had: its place, the gap before it, and its payload.

        The gap is in frames, and is -1 for a late frame, which belongs in an earlier gap.
        """
        while self._late:
            yield self._late[-1], -1, self._payloads.get(self._late.pop()) or b""
        for place, payload in self._payloads.between(self.taken, self.frames):
            if (gap := place - self.taken) and self.awaits_repair(place) and not give_up:
                break
            self.taken = place + 1
            yield place, gap, payload
        self._payloads.discard_before(self._needed_from())

    def forget_before(self, place: int) -> None:
        self.begin = max(self.begin, min(place, self.taken))
        self._entries.discard_before(self.begin)
        self._payloads.discard_before(self.begin)

    def _needed_from(self) -> int:
        return self.taken

    def _frame(self, place: int, payload: bytes, protection: Protected | None) -> Frame:
        _, check, *marks, _ = ENTRY.unpack(self._entries.get(place) or b"")
        sequence = (self.start + place) % SEQUENCE_MODULUS
        return Frame(
            payload, sequence, *marks, sender=self.sender, check=check, protection=protection
        )

    def _is_kin(self, frame: Frame) -> bool:
        return frame.protection is None
