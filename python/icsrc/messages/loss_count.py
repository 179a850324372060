# SPDX-License-Identifier: GPL-3.0-or-later
"""Counts the frames that were lost, by their sequence numbers, when stations take turns.

A frame of version 1 names its sender. One of version 0 does not, so a jump ahead to the start of a
message may be a loss or another station. Only what follows tells: if the skipped numbers turn up,
they were not lost. So the frames after such a jump are held for a while, and if the proof comes
later still, the loss is taken back.
"""

from dataclasses import dataclass, replace
from typing import Generic, TypeVar

from ..codec.framing import SEQUENCE_MODULUS
from .reassembly import DecodedFrame

MAX_GAP_FRAMES = 1 << 16  # any other step in the sequence is taken for a new transmission
MAX_HELD_FRAMES = 64
_MAX_NAMELESS = 32  # stations of version 0, and as many doubts
# A loss of so few frames by a known station is likelier than a station not heard from before.
_SHORT_LOSS = 8

FrameT = TypeVar("FrameT", bound=DecodedFrame)


@dataclass
class Counted(Generic[FrameT]):
    """A frame, and what its sequence number shows.

    Attributes:
        gap: its station's frames that are absent just before it.
        missed: those of them that did not arrive as failed frames either.
        not_missed: frames that were reported as missed, and that it shows were not.
    """

    frame: FrameT
    gap: int = 0
    missed: int = 0
    not_missed: int = 0


@dataclass(eq=False)
class _Station(Generic[FrameT]):
    expected: int
    failures: int  # the count of all failures when it was last heard
    since: int = -1  # the frame at which it was doubted, or proved
    jump: Counted[FrameT] | None = None  # while in doubt: the loss that it would disprove

    def gap_to(self, frame: DecodedFrame) -> int:
        return (frame.sequence - self.expected) % SEQUENCE_MODULUS


class LossCount(Generic[FrameT]):
    """Frames go in, and come out in order with their counts.

    What was sent before listening began is not missed. With ``from_start`` it is still the first
    frame's ``gap``, so that a file's bytes can keep their offsets.
    """

    def __init__(self, from_start: bool = False) -> None:
        self._from_start = from_start
        self._named: dict[int, _Station[FrameT]] = {}
        self._nameless: list[_Station[FrameT]] = []  # the latest heard first
        self._doubted: list[_Station[FrameT]] = []
        self._held: list[Counted[FrameT]] = []
        self._unsettled: list[Counted[FrameT]] = []
        self._joining: Counted[FrameT] | None = None
        self._frames = self._failures = self._unclaimed_failures = 0

    @property
    def holding(self) -> bool:
        return bool(self._held)

    def push(self, frame: FrameT) -> list[Counted[FrameT]]:
        counted = Counted(frame)
        self._held.append(counted)
        self._frames += 1
        if frame.ok:
            self._follow(counted)
        else:
            self._failures += 1
            self._unclaimed_failures += 1
        in_doubt = any(jump.gap for jump in self._unsettled)
        return [] if in_doubt and len(self._held) < MAX_HELD_FRAMES else self.release()

    def release(self) -> list[Counted[FrameT]]:
        """Gives up waiting, and takes the jumps so far for losses."""
        held, self._held, self._unsettled, self._joining = self._held, [], [], None
        return held

    def _follow(self, counted: Counted[FrameT]) -> None:
        frame = counted.frame
        station = self._station_of(frame)
        if station is None:
            self._meet(counted)
        else:
            if station.jump is not None:
                self._take_back(station.jump, counted)
                self._doubted.remove(station)
                station.jump, station.since = None, self._frames
            elif frame.sender is None:
                self._nameless.remove(station)
            self._count_gap(station, counted)
        heard = _Station[FrameT]((frame.sequence + 1) % SEQUENCE_MODULUS, self._failures)
        heard.since = station.since if station else -1
        if frame.sender is None:
            self._nameless = [heard, *self._nameless[: _MAX_NAMELESS - 1]]
        else:
            self._named[frame.sender] = heard

    def _station_of(self, frame: DecodedFrame) -> _Station[FrameT] | None:
        """The station that needs the least loss to have sent this frame."""

        def nearest(stations: list[_Station[FrameT]]) -> _Station[FrameT] | None:
            behind = (each for each in stations if each.gap_to(frame) <= MAX_GAP_FRAMES)
            return min(behind, key=lambda each: each.gap_to(frame), default=None)

        if frame.sender is not None:
            return nearest([self._named[frame.sender]] if frame.sender in self._named else [])
        known, doubted = nearest(self._nameless), nearest(self._doubted)
        if known is None or doubted is None:
            return known or doubted
        # One that was itself still in doubt at the time has no better claim.
        benefit = 0 if known.since > doubted.since else _SHORT_LOSS
        return known if known.gap_to(frame) <= doubted.gap_to(frame) + benefit else doubted

    def _meet(self, counted: Counted[FrameT]) -> None:
        frame = counted.frame
        if self._named or self._nameless:
            self._forget_joining()
        elif self._from_start and frame.sequence <= MAX_GAP_FRAMES:
            counted.gap = frame.sequence
            if frame.first:
                self._joining = counted
                self._unsettled.append(counted)

    def _forget_joining(self) -> None:
        """With several stations on the air, the output is no file that began at number 0."""
        if self._joining is not None:
            self._joining.gap = 0

    def _count_gap(self, station: _Station[FrameT], counted: Counted[FrameT]) -> None:
        counted.gap = station.gap_to(counted.frame)
        failed = min(counted.gap, self._failures - station.failures, self._unclaimed_failures)
        self._unclaimed_failures -= failed
        counted.missed = counted.gap - failed
        if counted.missed and counted.frame.sender is None:
            left_behind = replace(station, since=self._frames, jump=counted)
            self._doubted = [left_behind, *self._doubted[: _MAX_NAMELESS - 1]]
            if counted.frame.first:
                self._unsettled.append(counted)

    def _take_back(self, jump: Counted[FrameT], proof: Counted[FrameT]) -> None:
        self._unclaimed_failures += jump.gap - jump.missed
        self._forget_joining()
        if any(jump is each for each in self._held):
            jump.gap = jump.missed = 0
        else:
            proof.not_missed = jump.missed
