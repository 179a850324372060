# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes messages one after another, with each frame at its own offset."""

import bisect
import math
import time
from array import array
from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple

from .message import Message
from .sender_tracker import Step
from .tracker import Tracker

# An unfinished message is given up after this many frames of other senders alone.
PATIENCE_FRAMES = 256
MAX_WAITING_MESSAGES = 1 << 16
_ZEROS = bytes(1 << 16)


class Gap(NamedTuple):
    """Output bytes `start` up to, not including, `end` are missing and hold zeros.

    With `end` None, an unknown amount is missing at `start` and nothing stands in for it.
    """

    start: int
    end: int | None


@dataclass
class _Entry:
    offset: int | None = None  # where its first frame belongs
    placed: int = 0  # the places that lie at their own offsets from there
    written: int = 0
    heard: tuple[int, float] = (0, 0.0)  # the count of frames then, and the time
    is_cut_off: bool = False
    is_reported: bool = False


class FileOutput:
    """While one sender's message is unfinished, those of the others wait.

    A frame that comes late fills its gap only if the stream is ``rewritable``: seekable, and
    written from offset 0. ``on_whole`` gets each whole message and its offset, once it is written.
    """

    def __init__(
        self,
        tracker: Tracker,
        stream: BinaryIO,
        rewritable: bool,
        on_whole: Callable[[Message, int], object] = lambda message, offset: None,
    ) -> None:
        self.counts, self._on_whole = tracker.counts, on_whole
        self._stream, self._rewritable = stream, rewritable
        self._entries: dict[Message, _Entry] = {}  # of those that are not closed
        self._queue: OrderedDict[Message, _Entry] = OrderedDict()
        self.size, self.message_offsets = 0, array("Q")
        self.gaps: list[Gap] = []
        self.splices: list[int] = []  # where the bytes go on with those of another message

    @property
    def complete(self) -> bool:
        """At the end: something came, and there is no sign that anything was lost."""
        return bool(self.message_offsets) and not (self.gaps or self.counts.stray or self.splices)

    def push(self, step: Step) -> None:
        for message in step.touched:
            entry = self._entries.pop(message, None) or _Entry()
            if message.taken < message.frames:
                self._queue[message] = entry
            elif message not in self._queue:
                self._write(message, entry)
            if not message.closed:
                self._entries[message] = entry
        if step.message in self._entries:
            self._entries[step.message].heard = self.counts.frames, time.monotonic()
        self.move_on()

    def move_on(self, after_seconds: float = math.inf) -> None:
        """Writes what is due. A message that holds up others is given up after this silence."""
        while self._queue:
            message, entry = next(iter(self._queue.items()))
            give_up = len(self._queue) > 1 and (
                self.counts.frames - entry.heard[0] > PATIENCE_FRAMES
                or time.monotonic() - entry.heard[1] > after_seconds
                or len(self._queue) > MAX_WAITING_MESSAGES
            )
            self._write(message, entry, give_up)
            if message.taken < message.frames or not (give_up or message.closed or message.ended):
                return
            del self._queue[message]
            entry.is_cut_off = not message.ended
            self._mark_unknown_gap(entry.is_cut_off)

    def _write(self, message: Message, entry: _Entry, give_up: bool = False) -> None:
        if message.awaits_size and not give_up:  # another copy may yet bring the rest
            return
        size = message.frame_bytes
        if entry.offset is None:
            self._mark_unknown_gap(message.after_loss)
            entry.offset = self.size - message.begin * size
            self.message_offsets.append(self.size)
        for place, gap, payload in message.take(give_up):
            if gap < 0:
                has_room = place < entry.placed and len(payload) <= size
                if has_room and self._fill(entry.offset + place * size, payload):
                    entry.written += len(payload)
                continue
            if entry.is_cut_off:
                self.splices.append(self.size)
                entry.is_cut_off = entry.is_reported = False
            self._append_gap(gap * size)
            self._mark_unknown_gap(gap > 0 and not size)
            is_next = place == entry.placed and self.size == entry.offset + entry.written
            if (self.size == entry.offset + place * size) if size else is_next:
                entry.placed, entry.written = place + 1, entry.written + len(payload)
            self.size += self._stream.write(payload)
        self._stream.flush()
        if not entry.is_reported and message.splice is not None and message.splice < message.taken:
            entry.is_reported = True
            self.splices.append(entry.offset + message.splice * size)
        if not entry.is_reported and message.is_whole and entry.written == message.size:
            entry.is_reported = True
            self._on_whole(message, entry.offset)

    def _mark_unknown_gap(self, is_there: bool) -> None:
        if is_there and self.gaps[-1:] != [Gap(self.size, None)]:
            self.gaps.append(Gap(self.size, None))

    def _append_gap(self, size: int) -> None:
        if not self.counts.spend_zeros(size):
            self._mark_unknown_gap(size > 0)
            return
        self.gaps.append(Gap(self.size, self.size + size))
        for done in range(0, size, len(_ZEROS)):
            self.size += self._stream.write(_ZEROS[: size - done])

    def _fill(self, offset: int, data: bytes) -> bool:
        at = bisect.bisect_right(self.gaps, offset, key=lambda gap: gap.start) - 1
        start, end = self.gaps[at] if at >= 0 else (0, None)
        if not self._rewritable or end is None or offset + len(data) > end:
            return False
        self._stream.seek(offset)
        self._stream.write(data)
        self._stream.seek(self.size)
        rest = Gap(start, offset), Gap(offset + len(data), end)
        self.gaps[at : at + 1] = [gap for gap in rest if gap.start != gap.end]
        return True
