# SPDX-License-Identifier: GPL-3.0-or-later
"""A message that is sent with repair frames."""

from collections.abc import Iterator

from ..._support.shelf import Store
from ...codec.framing import Frame, Protected
from ..message import ENTRY, Message
from .stripes import MAX_BLOCK_FRAMES


class ProtectedMessage(Message):
    """It keeps its frames for as long as repair frames may need them."""

    def __init__(self, store: Store, frame: Frame, start: int, frame_bytes: int) -> None:
        super().__init__(store, frame, start, frame_bytes)
        assert isinstance(frame.protection, Protected)
        self._name = frame.protection.message
        self.repair_start = 0  # the place of the latest block that repair frames came for
        self.repair_end = 0  # the place before which they have all been sent

    def awaits_repair(self, end: int) -> bool:
        return not self.closed and end > max(self.repair_end, self.frames - MAX_BLOCK_FRAMES)

    def check_at(self, place: int) -> int | None:
        entry = self._entries.get(place)
        return None if entry is None else ENTRY.unpack(entry)[1]

    def keeps(self, place: int) -> bool:
        return self._payloads.get(place) is not None

    def frame_at(self, place: int) -> Frame | None:
        """Without its protection. None if it did not arrive, or is no longer kept."""
        payload = self._payloads.get(place)
        return None if payload is None else self._frame(place, payload, None)

    def keep_again(self, frame: Frame) -> None:
        self._payloads.put(self.place_of(frame), frame.payload)

    def _needed_from(self) -> int:
        return min(self.taken, max(self.repair_start, self.frames - MAX_BLOCK_FRAMES))

    def kept(self) -> Iterator[Frame]:
        for place, payload in self._payloads.between(0, self.frames):
            yield self._frame(place, payload, Protected(place, self._name))

    def _is_kin(self, frame: Frame) -> bool:
        other = frame.protection
        if not isinstance(other, Protected) or other.place != self.place_of(frame):
            return False
        return self._name == other.message or None in (self._name, other.message)
