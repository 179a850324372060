# SPDX-License-Identifier: GPL-3.0-or-later
"""What the sending blocks share: their frames' settings, and cutting a byte stream into frames."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import DTypeLike, NDArray

from .._support.errors import InputError, real_number, whole_number
from ..codec import Code, Frame
from ..codec.framing import FRAME_VERSION, SENDER_BITS, Framer, random_sender
from ..messages.repair.framer import make_framer
from ._settings import read_share
from ._stream import FrameBlock

_MAX_FLUSH_SECONDS = 86400


class Framing:
    """A block's frame version, sender and share of repair frames, checked where they are given."""

    def __init__(self, code: Code, version: int, sender: int | None, repair: float | str) -> None:
        self.code = code
        self._version = whole_number("frame_version", version, 0, FRAME_VERSION)
        if sender is not None:
            sender = whole_number("sender", sender, 0, (1 << SENDER_BITS) - 1)
            if not self._version:
                raise InputError("a frame of version 0 has no sender, so leave sender out")
        self.sender, self._repair = sender, read_share(repair)
        # This also refuses settings that do not go together.
        self._reserved_bytes = code.payload_bytes - self.for_stream().capacity

    def refit(self, framer: Framer, code: Code) -> None:
        """Between messages: fills another code's frames, with the same sender and numbering."""
        framer.capacity = code.payload_bytes - self._reserved_bytes

    def for_stream(self) -> Framer:
        """Every copy of a file gets the same sender."""
        return make_framer(self.code, self._version, self.sender, self._repair)

    def draw_sender(self) -> int | None:
        """The sender for a run of packets: the one given, or else a random one."""
        return random_sender() if self.sender is None and self._version else self.sender

    def for_packets(self, sender: int | None) -> Framer:
        return make_framer(self.code, self._version, sender, self._repair)


class ByteSender(FrameBlock):
    """Cuts bytes into frames. A message ends with the stream, a tagged packet or a long pause."""

    def __init__(
        self,
        name: str,
        framing: Framing,
        flush_tag: str,
        flush_after: float | None,
        out_type: DTypeLike,
        out_frame: int,
    ) -> None:
        if not isinstance(flush_tag, str):
            raise InputError(f"flush_tag must be a tag's name, or empty, not {flush_tag!r}")
        seconds = real_number("flush_after", flush_after or 0, 0, _MAX_FLUSH_SECONDS)
        super().__init__(name, np.uint8, framing.code.payload_bytes, out_type, out_frame)
        self._flush_after = seconds or None
        self._flush_key = pmt.intern(flush_tag) if flush_tag else None
        self._framing = framing
        self.restart()

    def send(self, frame: Frame) -> None:
        raise NotImplementedError

    def begin(self) -> Code:
        """Called at the start of each message, for the code whose frames it is to fill."""
        return self._framing.code

    def rest(self) -> None:
        """Called when a message has ended and no byte follows it yet."""

    def restart(self) -> None:
        super().restart()
        self._framer = self._framing.for_stream()
        self._holding = self._any_sent = self._rest_is_due = False
        self._packet_left = 0

    def realign(self) -> None:
        self._packet_left = 0

    def take(self, items: NDArray[Any]) -> int:
        count = min(len(items), self._framing.code.payload_bytes)
        if not count:
            return 0
        count = self._within_packet(count)
        self._open_message()
        for frame in self._framer.push(items[:count].tobytes()):
            self.send(frame)
        if self._packet_left:
            self._packet_left -= count
            if not self._packet_left:
                self._end_message()
        return count

    def patience(self) -> float | None:
        if self._holding:
            return self._flush_after
        return 0.0 if self._rest_is_due else None

    def paused(self) -> None:
        self._end_message()
        self._rest_is_due = False
        self.rest()

    def finish(self) -> None:
        if not self._any_sent:
            self._open_message()  # an empty stream is a message too
        self.paused()

    def _within_packet(self, count: int) -> int:
        """How many of the next bytes come before a tagged packet's start or end."""
        if self._flush_key is None:
            return count
        first = self.nitems_read(0)
        for tag in self.get_tags_in_window(0, 0, count, self._flush_key):
            is_whole = pmt.is_integer(tag.value) or pmt.is_uint64(tag.value)
            if not is_whole or pmt.to_python(tag.value) < 1:
                self.log.warn("ignored a length tag of %s, which is no count of bytes", tag.value)
            elif tag.offset > first:
                count = min(count, tag.offset - first)
            else:
                self._end_message()
                self._packet_left = pmt.to_python(tag.value)
        return min(count, self._packet_left or count)

    def _open_message(self) -> None:
        if not self._holding:
            self._holding = True
            self._framing.refit(self._framer, self.begin())

    def _end_message(self) -> None:
        if self._holding:
            self._holding, self._any_sent, self._rest_is_due = False, True, True
            for frame in self._framer.finish():
                self.send(frame)
