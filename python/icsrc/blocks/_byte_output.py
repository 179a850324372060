# SPDX-License-Identifier: GPL-3.0-or-later
"""The byte stream of a block that decodes frames."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np

from ..codec.framing import Repair
from ..messages.sender_tracker import Step
from ..messages.stream_output import Seam, StreamOutput
from ..messages.tracker import Tracker
from ._base import Pmt
from ._log import BlockLog
from ._reports import FRAME_TAG
from ._stream import Outbox, Tag

_MAX_WAITING_TAGS = 1024
_WARNINGS: dict[Seam, str] = {
    "no start": "the start of a message is missing at byte %d",
    "no end": "the message before byte %d is unfinished, and a new one starts there",
    "gap": "frames are missing before byte %d; what follows may belong to another message",
    "turn": "another station's message goes on at byte %d; PDU output keeps them apart",
    "spliced": "the bytes from byte %d on belong to another message than those before",
}


class ByteOutput:
    """Queues one run's bytes, and warns of each place where a message does not go on.

    Its methods are jobs for ``Outbox.defer``, since one repair frame may release a whole file.
    """

    def __init__(
        self,
        tracker: Tracker,
        outbox: Outbox,
        log: BlockLog,
        zeros_for: Literal["failed", "gap"] | None,
        tag_failures: bool,
    ) -> None:
        self._stream = StreamOutput(tracker, zeros_for)
        self._outbox, self._log, self._tag_failures = outbox, log, tag_failures
        self._failure_bytes = tracker.counts.payload_bytes * (zeros_for == "failed")
        # A frame without bytes has no item to tag, so its tag waits for the next byte.
        self._tags: deque[Tag] = deque(maxlen=_MAX_WAITING_TAGS)
        self._written = 0
        self._after_failure = False

    def write(self, step: Step, report: Callable[[dict[str, int]], Pmt]) -> Iterator[None]:
        """`report` is called once, with entries for the frame's status, and returns that."""
        frame, entries = step.frame, dict[str, int]()
        is_protected = bool(frame and frame.protection)
        after_loss = self._after_failure or step.gap > 0 or is_protected
        self._after_failure = frame is None
        pieces = self._stream.push(step)
        payload = None
        for piece in pieces if frame else ():
            if isinstance(piece, bytes):
                payload = piece
                break
            self._put(piece)
            if piece in ("turn", "spliced") or (piece == "gap" and not after_loss):
                entries["spliced"] = True
            if piece == "spliced" and not after_loss:
                # A message broke off, so a frame was lost even if no sequence number shows it.
                entries["missed"] = 1
        status = report(entries)
        is_data = frame and frame.payload and not isinstance(frame.protection, Repair)
        if is_data or self._tag_failures:
            self._tags.append((FRAME_TAG, status))
        self._put(payload or b"")
        for piece in pieces:
            yield
            self._put(piece)

    def finish(self, step: Step) -> Iterator[None]:
        """Writes what still waited for repair frames."""
        for piece in self._stream.push(step):
            self._put(piece)
            yield

    def _put(self, piece: bytes | int | Seam) -> None:
        if isinstance(piece, str):
            self._log.warn(_WARNINGS[piece], self._written, always=piece == "spliced")
        elif isinstance(piece, int):
            self._put_zeros(piece)
        elif piece:
            self._outbox.put(np.frombuffer(piece, np.uint8), list(self._tags))
            self._tags.clear()
            self._written += len(piece)

    def _put_zeros(self, count: int) -> None:
        self._written += count
        while self._tags and 0 < (size := self._failure_bytes) <= count:
            self._outbox.put(np.broadcast_to(np.uint8(0), size), [self._tags.popleft()])
            count -= size
        if count:
            self._outbox.put(np.broadcast_to(np.uint8(0), count))
