# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts decoded frames at their offsets in an output, whatever was lost or repeated on the way.

Every file starts at sequence 0. So when a sender's numbers step back, the same message may be
coming again, or the next one starting. Such frames are held until one of them contradicts the
current message or the run is over. Frames of version 0 all seem to have one sender, and have no
check to show a wrong join.
"""

from array import array
from typing import BinaryIO

from ..codec import Frame
from .frame_records import Arrival, HeldRun, MessageRecord, sequence_distance
from .gapped_output import Gap, GappedOutput
from .reassembly import DecodedFrame
from .turns import Turns

# Zeros written for gaps never exceed this plus what the frames seen so far could hold.
MAX_FILL_BYTES = 64 << 20

_NEIGHBOUR_FRAMES = 64  # a frame this close behind a far jump shows that the jump is real


class FramePlacer:
    """Writes the payloads of decoder results to `stream`; messages follow one another.

    Call `push` for every result in the order received, then `finish`. A frame that comes late
    fills its gap only if the stream is `rewritable`: seekable, and written from offset 0.
    With `unseen_losses`, as over a radio, a lost frame need not leave a failed result behind.
    """

    def __init__(
        self, stream: BinaryIO, payload_bytes: int, rewritable: bool, unseen_losses: bool = False
    ) -> None:
        self._unseen_losses = unseen_losses
        self._output = GappedOutput(stream, rewritable)
        self._payload_bytes = payload_bytes
        self._fill_allowance = MAX_FILL_BYTES // payload_bytes  # in frames
        self._failed_run = 0
        self._message: MessageRecord | None = None
        self._held: HeldRun | None = None
        self._far: Arrival | None = None
        self._turns = Turns(self._is_done)
        self._latest: dict[int | None, MessageRecord] = {}  # of each sender
        self.message_offsets = array("Q")
        self.splices: list[int] = []  # where the bytes go on with those of another message
        self.repeated_frames = 0
        self.stray_frames = 0  # failed or far out of sequence, and matching no gap

    @property
    def size(self) -> int:
        return self._output.size

    @property
    def gaps(self) -> list[Gap]:
        return self._output.gaps

    @property
    def complete(self) -> bool:
        """After `finish`: something came, and there is no sign that anything was lost."""
        return bool(self.message_offsets) and not (self.gaps or self.stray_frames or self.splices)

    def push(self, result: DecodedFrame) -> None:
        if not result.ok:
            self.push_failure()
            return
        self._fill_allowance += 1
        frame = Frame(
            result.payload,
            result.sequence,
            result.first,
            result.last,
            sender=result.sender,
            check=result.check,
        )
        arrival = Arrival(frame, self._failed_run)
        self._failed_run = 0
        for due in self._turns.push(arrival):
            self._place(due)

    def push_failure(self) -> None:
        """Note that a frame was there but could not be read."""
        self._fill_allowance += 1
        self._failed_run += 1

    def finish(self) -> None:
        for due in self._turns.finish():
            self._place(due)
        self._settle_held_run(self._failed_run)
        if self._far and not self._message:
            self._start_without_head(self._far)
        elif self._far:
            self._failed_run += self._far.failed_before + 1
        self._far = None
        self.stray_frames += self._end_message(self._failed_run)
        self._failed_run = 0

    def _is_done(self) -> bool:
        """Whether no more frames of the current sender could add to what has been written."""
        message = self._message
        return message is None or (message.ended and not message.lacking)

    def _place(self, arrival: Arrival) -> None:
        arrival = self._settle_far_frame(arrival)
        if self._message and self._message.sender != arrival.frame.sender:
            self._settle_held_run(arrival.failed_before)
            self._start_message(arrival)
        else:
            self._route(arrival)

    def _route(self, arrival: Arrival) -> None:
        frame = arrival.frame
        if self._held and self._message:
            step = sequence_distance(self._held.newest.sequence, frame.sequence)
            run_goes_on = self._held.goes_on_with(frame) and not self._too_far(step)
            if not run_goes_on or self._message.goes_on_with(frame):
                self._settle_held_run(arrival.failed_before)
            elif not self._message.agrees_with(frame):
                self._start_from_held_run()
        message = self._message
        if message and message.agrees_with(frame):
            self._held = self._held or HeldRun(frame)
            self._held.add(arrival, message.has(frame))
        elif message and message.goes_on_with(frame):
            if self._too_far(message.index(frame) - message.frames):
                self._far = arrival
            else:
                self._append(message, arrival)
        else:
            self._start_message(arrival)

    def _too_far(self, gap_frames: int) -> bool:
        return gap_frames > self._fill_allowance

    def _settle_far_frame(self, arrival: Arrival) -> Arrival:
        """Keep a frame that jumped far only if `arrival` follows it; else it counts as failed."""
        far, self._far = self._far, None
        if far is None:
            return arrival
        step = sequence_distance(far.frame.sequence, arrival.frame.sequence)
        if far.frame.sender == arrival.frame.sender and 0 < step <= _NEIGHBOUR_FRAMES:
            self._start_without_head(far)
            return arrival
        return Arrival(arrival.frame, far.failed_before + 1 + arrival.failed_before)

    def _settle_held_run(self, failed_after: int) -> None:
        """The run ended without contradicting the message: merge it, unless that is a guess."""
        held, message = self._held, self._message
        if held is None or message is None:
            return
        # With nothing in common, losses may be all that makes two messages fit together.
        losses = held.had_failures or failed_after or (held.start.first and message.had_failures)
        if (losses or self._unseen_losses) and not held.overlaps and message.sender is None:
            self._start_from_held_run()
            return
        self._held = None
        previous = -1
        for arrival in held.drain():
            frame, index = arrival.frame, message.index(arrival.frame)
            self.stray_frames += max(0, arrival.failed_before - (index - previous - 1))
            previous = index
            if message.has(frame):
                self.repeated_frames += 1
            elif self._output.fill(message.offset + index * self._payload_bytes, frame.payload):
                message.record(frame)
                message.lacking -= 1

    def _start_from_held_run(self) -> None:
        held, self._held = self._held, None
        assert held is not None
        arrivals = held.drain()
        first = next(arrivals)
        assert self._message is not None
        message = self._open_message(self._message.base, first)
        for arrival in arrivals:
            self._append(message, arrival)

    def _start_message(self, arrival: Arrival) -> None:
        frame, previous = arrival.frame, self._latest.get(arrival.frame.sender)
        if frame.first:
            # Numbers that run on from one message to the next show whole messages lost.
            if previous and frame.sequence not in (0, previous.next_sequence):
                self._output.mark_unknown_gap()
                arrival = Arrival(frame, 0)
            self._open_message(frame.sequence, arrival)
            return
        # The head is lost. A file starts at 0 and a PDU where the last one ended:
        # take whichever the count of failed frames supports better.
        bases = [0, previous.next_sequence] if previous and previous.ended else [0]
        heads = [sequence_distance(base, frame.sequence) for base in bases]
        heads = [head for head in heads if head and not self._too_far(head)]
        if heads:
            head = min(heads, key=lambda head: abs(head - arrival.failed_before))
            self._open_message(sequence_distance(head, frame.sequence), arrival)
        else:
            self._far = arrival

    def _start_without_head(self, arrival: Arrival) -> None:
        self._output.mark_unknown_gap()
        self._open_message(arrival.frame.sequence, Arrival(arrival.frame, 0))

    def _open_message(self, base: int, arrival: Arrival) -> MessageRecord:
        failed = self._end_message(arrival.failed_before)
        sender = arrival.frame.sender
        self._message = self._latest[sender] = MessageRecord(sender, base, self.size)
        self.message_offsets.append(self.size)
        self._append(self._message, Arrival(arrival.frame, failed))
        return self._message

    def _end_message(self, failed_after: int) -> int:
        """Close the current message; return how many of the failed frames it does not explain."""
        message, self._message = self._message, None
        if message is None:
            return failed_after
        if (index := message.first_foreign_frame()) is not None:
            self.splices.append(message.offset + index * self._payload_bytes)
        message.close()
        if message.ended:
            return failed_after
        self._output.mark_unknown_gap()
        return 0

    def _append(self, message: MessageRecord, arrival: Arrival) -> None:
        frame = arrival.frame
        skipped = message.index(frame) - message.frames
        self._fill_allowance -= skipped
        self.stray_frames += max(0, arrival.failed_before - skipped)
        self._output.append_gap(skipped * self._payload_bytes)
        self._output.append(frame.payload)
        message.record(frame)
        message.frames += skipped + 1
        message.lacking += skipped
        message.ended = frame.last
        message.had_failures |= arrival.failed_before > 0
