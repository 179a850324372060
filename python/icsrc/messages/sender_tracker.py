# SPDX-License-Identifier: GPL-3.0-or-later
"""Decides, for one sender, which message each frame belongs to and which frames were missed.

Every file starts at sequence number 0. So when the numbers step back, the same message may be
coming again, or the next one starting. Such frames are held as a copy, until one of them
contradicts the message or the copy is over.
"""

from dataclasses import dataclass, field

from .._support.shelf import Store
from ..codec.framing import SEQUENCE_MODULUS, Frame
from .message import Message, distance

MAX_GAP_FRAMES = 1 << 16  # any other step in the sequence is taken for a new transmission
MAX_ZERO_BYTES = 64 << 20  # for lost frames, on top of what the frames read so far could hold
ALL = SEQUENCE_MODULUS  # more frames than can be absent
_REMEMBERED_FRAMES = 1 << 20  # of an endless message, when no copy of it is looked for
_NEIGHBOUR_FRAMES = 64  # a frame this close behind a far jump shows that the jump is real


@dataclass(eq=False)
class Step:
    """What one frame meant. ``frame`` is None if it failed, and at the end of the input."""

    frame: Frame | None = None
    is_end: bool = False
    gap: int = 0  # its sender's frames that are absent just before it
    missed: int = 0  # those of them that did not arrive as failed frames either
    not_missed: int = 0  # frames that were reported as missed, and that it shows were not
    rebuilt: int = 0  # frames that it let the tracker rebuild
    follows: bool = False  # it is the next frame of its sender's unfinished message
    is_stranger: bool = False  # its number runs on from no frame heard before
    disproves: "Step | None" = None  # an earlier step, whose gap was no loss
    message: Message | None = None  # its sender's
    touched: list[Message] = field(default_factory=list)  # those that changed
    completed: list[Message] = field(default_factory=list)  # those that became whole

    def touch(self, message: Message) -> None:
        if message not in self.touched:
            self.touched.append(message)


@dataclass
class Ledger:
    """The settings and the counts of frames that the trackers of all senders share."""

    payload_bytes: int
    keep_repeats: bool = False  # a message that comes again is a new message, and not a copy
    join_late: bool = False  # a sender's first message starts at the first frame heard
    unseen_losses: bool = False  # as over a radio, a lost frame need not leave a failed result
    sizes_vary: bool = False  # as in flex bursts: ``payload_bytes`` is only the most in a frame
    frames: int = 0
    failed: int = 0
    stray: int = 0  # failed, where no gap explains it
    missed: int = 0
    repeated: int = 0
    rebuilt: int = 0
    zeros: int = 0
    newest: Message | None = None
    step: Step = field(default_factory=Step)
    store: Store = field(default_factory=Store)

    @property
    def frame_bytes(self) -> int:
        """The size of a full frame, or 0 if only a message's own frames can tell."""
        return 0 if self.sizes_vary else self.payload_bytes

    def fail(self) -> None:
        self.failed, self.stray = self.failed + 1, self.stray + 1

    def explain(self, absent: int, failed_before: int) -> int:
        """Takes recent failures for some of the absent frames, and returns how many are left."""
        explained = min(absent, self.failed - failed_before, self.stray)
        self.stray -= explained
        return absent - explained

    def spend_zeros(self, size: int) -> bool:
        fits = 0 < size <= MAX_ZERO_BYTES + self.frames * self.payload_bytes - self.zeros
        self.zeros += size if fits else 0
        return fits


@dataclass(eq=False)
class Station:
    """Where a sender's numbers stood when it was last heard."""

    expected: int
    failed: int  # the ledger's count at the time
    is_open: bool  # more frames of its message were to come

    def gap_to(self, frame: Frame) -> int:
        return distance(self.expected, frame.sequence)


class SenderTracker:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._message: Message | None = None
        self._copy: Message | None = None
        self._far: Frame | None = None
        self._heard = Station(0, 0, False)
        self._place = -1  # of the latest data frame, in its message

    def push(self, frame: Frame) -> None:
        ledger, step = self._ledger, self._ledger.step
        self._settle_far_frame(frame)
        step.is_stranger = not (station := self._station_of(frame))
        if station:
            step.gap = station.gap_to(frame)
            step.missed = ledger.explain(step.gap, station.failed)
            step.follows = station.is_open and not step.gap
        self._route(frame)
        self._heard = Station(frame.sequence + 1, ledger.failed, not frame.last)
        if message := self._message:
            step.message, self._place = message, message.place_of(frame)
            step.follows &= message.splice != self._place

    def finish(self) -> None:
        self._settle_copy()
        if self._far and not self._message:
            self._open(self._far, None)
        self._settle_far_frame(None)
        self._explain_new_pass(0)
        self._replace_message(None)

    def _station_of(self, frame: Frame) -> Station | None:
        is_near = self._heard.gap_to(frame) <= MAX_GAP_FRAMES
        return self._heard if self._message and is_near else None

    def _route(self, frame: Frame) -> None:
        if (copy := self._copy) and (message := self._message):
            if message.goes_on_with(frame) or not self._continues(copy, frame):
                self._settle_copy()
            elif not message.agrees_with(frame):
                self._replace_message(copy)
        if not (message := self._message):
            self._open(frame, self._start_of(frame))
        elif self._continues(message, frame):
            self._add(message, frame)
        elif message.goes_on_with(frame):
            self._far = frame
        elif message.agrees_with(frame) and self._comes_again(message, frame):
            self._repeat(message, frame)
        else:
            self._open(frame, self._start_of(frame))

    def _continues(self, message: Message, frame: Frame) -> bool:
        gap = message.place_of(frame) - message.frames
        return message.goes_on_with(frame) and not self._is_far(gap)

    def _is_far(self, gap: int) -> bool:
        return gap > MAX_ZERO_BYTES // self._ledger.payload_bytes + self._ledger.frames

    def _comes_again(self, message: Message, frame: Frame) -> bool:
        """Whether a frame that agrees with the message is part of it, and not of a second one."""
        if not frame.first and (message.place_of(frame) >= self._place or not message.is_whole):
            return True
        if self._ledger.keep_repeats:
            return not message.ended and message.lacks(frame)
        return not message.is_whole or self._ledger.newest is message

    def _repeat(self, message: Message, frame: Frame) -> None:
        if message.place_of(frame) <= self._place:
            self._explain_new_pass(message.place_of(frame))
        if self._ledger.keep_repeats:
            self._merge(message, frame)
            return
        self._copy = self._copy or self._new_message(frame, message.start)
        self._copy.add(frame)
        if frame.last:
            self._settle_copy()

    def _settle_copy(self) -> None:
        copy, self._copy = self._copy, None
        if copy and self._message:
            for frame in copy.kept():
                self._merge(self._message, frame)

    def _merge(self, message: Message, frame: Frame) -> None:
        if message.has(frame):
            self._ledger.repeated += 1
        else:
            self._add(message, frame)

    def _new_message(self, frame: Frame, start: int) -> Message:
        return Message(self._ledger.store, frame, start, self._ledger.frame_bytes)

    def _start_of(self, frame: Frame) -> int | None:
        """The sequence number at which the frame's message starts; None if that is too far back."""
        if frame.first:
            return frame.sequence
        # A file starts at 0, and a packet where the last one ended. Take whichever the count of
        # failed frames supports better.
        previous, failed = self._message, self._ledger.failed - self._heard.failed
        starts = [0, previous.start + previous.frames] if previous and previous.ended else [0]
        heads = [distance(start, frame.sequence) for start in starts]
        heads = [head for head in heads if head and not self._is_far(head)]
        head = min(heads, key=lambda head: abs(head - failed), default=0)
        return distance(head, frame.sequence) if head else None

    def _open(self, frame: Frame, start: int | None) -> None:
        ledger, previous = self._ledger, self._message
        is_late = ledger.join_late and not previous and not frame.first
        if start is None and self._far is not frame and not is_late:
            self._far = frame
            return
        message = self._new_message(frame, frame.sequence if start is None else start)
        head, self._far = message.place_of(frame), None
        # Numbers that run on from one message to the next show whole messages lost.
        follower = (previous.start + previous.frames) % SEQUENCE_MODULUS if previous else start
        message.after_loss = is_late or start is None or start not in (0, follower)
        message.begin = message.taken = head if is_late else 0
        missed = self._explain_new_pass(ALL if message.after_loss else head)
        if ledger.step.is_stranger and not message.after_loss:
            ledger.missed += missed
        self._replace_message(message)
        self._add(message, frame)

    def _explain_new_pass(self, head: int) -> int:
        missed = self._ledger.explain(head, self._heard.failed)
        if self._heard.is_open:  # the other failures were its tail
            self._ledger.explain(ALL, self._heard.failed)
        return missed

    def _replace_message(self, message: Message | None) -> None:
        if self._message:
            self._message.closed = True
            self._ledger.step.touch(self._message)
        self._message, self._copy, self._ledger.newest = message, None, message
        if message:
            self._ledger.step.touch(message)

    def _add(self, message: Message, frame: Frame) -> None:
        message.add(frame)
        self._ledger.step.touch(message)
        if message.is_whole:
            self._ledger.step.completed.append(message)
        if self._ledger.keep_repeats and message.frames > _REMEMBERED_FRAMES:
            message.forget_before(message.frames - _REMEMBERED_FRAMES)

    def _settle_far_frame(self, frame: Frame | None) -> None:
        """Keeps a frame that jumped far only if the next follows it. Else it counts as failed."""
        if far := self._far:
            if frame and 0 < distance(far.sequence, frame.sequence) <= _NEIGHBOUR_FRAMES:
                self._open(far, None)
            else:
                self._far, self._heard.is_open = None, False
                self._ledger.fail()
