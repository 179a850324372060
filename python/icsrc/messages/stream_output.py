# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames one after another as they come, with word of each place where a message does not go on."""

from collections.abc import Iterator
from typing import Literal

from ..codec.framing import SEQUENCE_MODULUS, Frame
from .message import distance
from .repair.ordering import in_order
from .sender_tracker import MAX_GAP_FRAMES, Step
from .tracker import Tracker

# Why a frame does not continue the bytes before it: that message has "no end", this one has
# "no start", there is a "gap" in one, it is another sender's "turn", or two are "spliced".
Seam = Literal["no end", "no start", "gap", "turn", "spliced"]


class StreamOutput:
    """Turns the steps of a tracker that keeps repeats into bytes, counts of zeros, and seams.

    ``zeros_for`` each "failed" frame, or each "gap" in the numbers, keep later bytes in place.
    Where the size of what was lost is not known, there is only the seam.
    """

    def __init__(self, tracker: Tracker, zeros_for: Literal["failed", "gap"] | None) -> None:
        self._counts, self._zeros_for = tracker.counts, zeros_for
        self._next: tuple[int | None, int] | None = None  # the sender and number that would go on
        self._failed = 0  # frames that have no zeros yet, since they may be rebuilt
        self._is_plain = False  # the latest good frame has no repair frames

    def push(self, step: Step) -> Iterator[bytes | int | Seam]:
        for due in in_order(step):
            yield from self._join(*due)
        if frame := step.frame:
            self._is_plain = not frame.protection
            self._failed = self._failed if self._is_plain else 0
        elif not step.is_end and self._zeros_for == "failed" and not self._counts.sizes_vary:
            self._failed += 1
        if self._failed and (self._is_plain or (step.is_end and not step.touched)):
            yield self._failed * self._counts.payload_bytes
            self._failed = 0
        if frame and self._is_plain:
            gap = step.gap * self._lost_size(step, frame) if self._zeros_for == "gap" else 0
            yield from self._join(frame, gap, step.follows)

    def _lost_size(self, step: Step, frame: Frame) -> int:
        """The bytes in each frame of the step's gap, or 0 if they are not known."""
        if (message := step.message) and self._counts.sizes_vary:
            return message.frame_bytes if step.gap <= message.place_of(frame) else 0
        return self._counts.frame_bytes

    def _join(self, frame: Frame, gap: int, follows: bool) -> Iterator[bytes | int | Seam]:
        if self._zeros_for and self._counts.spend_zeros(gap):
            yield gap
        if seam := self._seam(frame, follows):
            yield seam
        self._next = None if frame.last else (frame.sender, (frame.sequence + 1) % SEQUENCE_MODULUS)
        yield frame.payload

    def _seam(self, frame: Frame, follows: bool) -> Seam | None:
        before = self._next
        if frame.first:
            return None if before is None else "no end"
        if follows:
            return None if before == (frame.sender, frame.sequence) else "turn"
        if before is None:
            return "no start"
        is_ahead = 0 < distance(before[1], frame.sequence) <= MAX_GAP_FRAMES
        return "gap" if is_ahead and before[0] == frame.sender else "spliced"
