# SPDX-License-Identifier: GPL-3.0-or-later
"""The tracker of a sender of repair frames."""

from ...codec.framing import REPAIR_BYTES, SEQUENCE_MODULUS, Frame, Protected, Repair
from ..message import Message, distance
from ..sender_tracker import ALL, Ledger, SenderTracker, Station
from .message import ProtectedMessage
from .rebuilder import Rebuilder


class RepairingTracker(SenderTracker):
    """Its data frames state their place, so nothing about them is guessed."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger)
        self._rebuilder = Rebuilder(ledger.store)

    def push(self, frame: Frame) -> None:
        heard = self._heard
        if isinstance(frame.protection, Repair):
            self._take_repair(frame, frame.protection)
        else:
            super().push(frame)
            self._heard.is_open = True
        # Failures among repair frames leave no gap in the numbers.
        if heard.is_open or not self._message:
            self._ledger.explain(ALL, heard.failed)

    def _take_repair(self, frame: Frame, repair: Repair) -> None:
        ledger, step, heard = self._ledger, self._ledger.step, self._heard
        if not (self._message and self._message.is_whole):
            self._settle_copy()
        end = (frame.sequence + repair.frames) % SEQUENCE_MODULUS
        tail = distance(heard.expected, end) if self._message else repair.frames
        step.gap = (tail if tail <= repair.frames else 0) + self._rebuilder.skipped(frame)
        step.missed = ledger.explain(step.gap, heard.failed)
        expected = end if tail <= repair.frames else heard.expected
        self._heard = Station(expected, ledger.failed, not repair.is_last)
        held = (each for each in (self._message, self._copy) if isinstance(each, ProtectedMessage))
        self._take_rebuilt(*self._rebuilder.push(frame, *held))
        if isinstance(message := self._message, ProtectedMessage):
            self._rebuilder.advance(frame, message)
            step.touch(message)
            step.message = message

    def _take_rebuilt(self, message: Message | None, frames: list[Frame]) -> None:
        if frames and message and message is self._copy:
            self._replace_message(message)
        for frame in frames:
            if message and message.has(frame):
                continue
            self._ledger.step.rebuilt += 1
            self._ledger.rebuilt += 1
            if message and (message.lacks(frame) or message.goes_on_with(frame)):
                super()._add(message, frame)
            else:
                self._settle_copy()
                self._open(frame, self._start_of(frame))
                message = self._message

    def _add(self, message: Message, frame: Frame) -> None:
        super()._add(message, frame)
        assert isinstance(message, ProtectedMessage)
        self._take_rebuilt(message, self._rebuilder.retry(frame, message))

    def _merge(self, message: Message, frame: Frame) -> None:
        super()._merge(message, frame)
        if isinstance(message, ProtectedMessage) and not message.is_whole:
            message.keep_again(frame)

    def _new_message(self, frame: Frame, start: int) -> Message:
        size = max(self._ledger.frame_bytes - REPAIR_BYTES, 0)
        return ProtectedMessage(self._ledger.store, frame, start, size)

    def _start_of(self, frame: Frame) -> int:
        assert isinstance(frame.protection, Protected)
        return distance(frame.protection.place, frame.sequence)

    def _is_far(self, gap: int) -> bool:
        return False
