# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames that ``tx`` and ``encode`` make of IN, and their count."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain

from ..codec import Frame
from ..codec.framing import Framer, Repair
from ..messages.sending import read_frames
from ..recordings.iq import read_chunks
from .files.streams import Input
from .reports.console import count


@dataclass
class Sent:
    frames: int = 0
    repair_frames: int = 0
    bytes: int = 0

    def add(self, frame: Frame) -> int:
        """Returns the bytes of the input that the frame carries."""
        is_repair = isinstance(frame.protection, Repair)
        size = 0 if is_repair else len(frame.payload)
        self.frames += 1
        self.repair_frames += is_repair
        self.bytes += size
        return size

    def words(self, noun: str) -> str:
        repair = f" ({self.repair_frames:,} for repair)" if self.repair_frames else ""
        return f"{count(self.bytes, 'byte')} as {count(self.frames, noun)}{repair}"


def messages(framer: Framer, data: Input, flush_after: float | None) -> Iterator[Iterable[Frame]]:
    """The frames of each message. Without ``flush_after``, or from a file, there is one."""
    if flush_after is None or not (live := data.live):
        yield read_frames(framer, data.stream, data.name, data.size is not None)
        return
    chunks = read_chunks(data.stream, data.name)

    def until_pause(first: bytes) -> Iterator[Frame]:
        for chunk in chain([first], chunks):
            yield from framer.push(chunk)
            if not live.wait(flush_after):
                break
        yield from framer.finish()

    yield until_pause(next(chunks, b""))
    yield from map(until_pause, chunks)
