# SPDX-License-Identifier: GPL-3.0-or-later
"""The guessing that frames of version 0 need, since they name no sender and have no check.

A jump ahead to the start of a message may be a loss or another station. Only what follows tells:
if the skipped numbers turn up, they were not lost.
"""

from dataclasses import dataclass

from ..codec.framing import Frame
from .message import Message
from .sender_tracker import MAX_GAP_FRAMES, Ledger, SenderTracker, Station, Step

MAX_HELD_STEPS = 64
_MAX_STATIONS = 32  # and as many doubts
# A loss of so few frames by a known station is likelier than a station not heard from before.
_SHORT_LOSS = 8


@dataclass(eq=False)
class _Guess:
    station: Station
    since: int = -1  # the frame at which it was doubted, or proved
    jump: Step | None = None  # while in doubt: the loss that it would disprove


class NamelessTracker(SenderTracker):
    """Joins all such frames as one sender's, and counts their losses station by station."""

    def __init__(self, ledger: Ledger) -> None:
        super().__init__(ledger)
        self._known: list[_Guess] = []  # the latest heard first
        self._doubted: list[_Guess] = []
        self._guess: _Guess | None = None
        self._failed_at_start = 0

    def push(self, frame: Frame) -> None:
        ledger, step = self._ledger, self._ledger.step
        guess = self._guess = self._likeliest(frame)
        if guess and guess.jump:
            self._doubted.remove(guess)
            guess.since, step.disproves = ledger.frames, guess.jump
            ledger.stray += guess.jump.gap - guess.jump.missed
            ledger.missed -= guess.jump.missed
        elif guess:
            self._known.remove(guess)
        super().push(frame)
        if guess and step.missed:
            doubt = _Guess(guess.station, ledger.frames, step)
            self._doubted = [doubt, *self._doubted[: _MAX_STATIONS - 1]]
        heard = _Guess(self._heard, guess.since if guess else -1)
        self._known = [heard, *self._known[: _MAX_STATIONS - 1]]

    def _likeliest(self, frame: Frame) -> _Guess | None:
        """The station that needs the least loss to have sent this frame."""

        def gap(guess: _Guess) -> int:
            return guess.station.gap_to(frame)

        known, doubted = (
            min((each for each in guesses if gap(each) <= MAX_GAP_FRAMES), key=gap, default=None)
            for guesses in (self._known, self._doubted)
        )
        if known is None or doubted is None:
            return known or doubted
        # One that was itself still in doubt at the time has no better claim.
        benefit = 0 if known.since > doubted.since else _SHORT_LOSS
        return known if gap(known) <= gap(doubted) + benefit else doubted

    def _station_of(self, frame: Frame) -> Station | None:
        return self._guess.station if self._guess else None

    def _comes_again(self, message: Message, frame: Frame) -> bool:
        return not self._ledger.keep_repeats and super()._comes_again(message, frame)

    def _open(self, frame: Frame, start: int | None) -> None:
        self._failed_at_start = self._heard.failed
        super()._open(frame, start)

    def _settle_copy(self) -> None:
        """With no frame in common, losses may be all that makes two messages fit together."""
        copy, message, ledger = self._copy, self._message, self._ledger
        has_losses = ledger.unseen_losses or ledger.failed > self._failed_at_start
        if copy and message and has_losses and not any(map(message.has, copy.kept())):
            self._replace_message(copy)
        super()._settle_copy()


class Doubts:
    """Holds steps back after a jump that may prove to be no loss, or else takes the loss back.

    With ``from_start``, what was sent before listening began is the first frame's ``gap``, so
    that a file's bytes can keep their offsets.
    """

    def __init__(self, from_start: bool = False) -> None:
        self._from_start = from_start
        self._held: list[Step] = []
        self._unsettled: list[Step] = []
        self._joining: Step | None = None

    @property
    def holding(self) -> bool:
        return bool(self._held)

    def push(self, step: Step) -> list[Step]:
        self._held.append(step)
        if self._joining and (step.is_stranger or step.disproves):
            self._joining.gap = 0  # with several stations, the output is no file
        if (jump := step.disproves) and jump in self._held:
            jump.gap = jump.missed = 0
        elif jump:
            step.not_missed = jump.missed
        if frame := step.frame:
            if self._from_start and frame.sequence <= MAX_GAP_FRAMES and not frame.protection:
                step.gap, self._joining = frame.sequence, step if frame.first else None
            if step is self._joining or (step.missed and frame.first and frame.sender is None):
                self._unsettled.append(step)
            self._from_start = False
        in_doubt = any(jump.gap for jump in self._unsettled)
        return [] if in_doubt and len(self._held) < MAX_HELD_STEPS else self.release()

    def release(self) -> list[Step]:
        """Gives up waiting, and takes the jumps so far for losses."""
        held, self._held, self._unsettled, self._joining = self._held, [], [], None
        return held
