# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives each decoded frame to the tracker of its sender."""

from typing import Any

from ..codec import Result
from ..codec.codefile import flex_rate_in
from .nameless import NamelessTracker
from .repair.tracker import RepairingTracker
from .sender_tracker import Ledger, SenderTracker, Step


class Tracker:
    """Call ``push`` for every result in the order received, and then ``finish``.

    Each returns a ``Step``, which goes to one output: a file, a stream or packets. The settings
    are those of ``Ledger``. The first flex burst sets ``sizes_vary``.
    """

    def __init__(self, payload_bytes: int, **settings: Any) -> None:
        self.counts = Ledger(max(payload_bytes, 1), **settings)
        self._senders: dict[tuple[int | None, bool], SenderTracker] = {}

    def push(self, result: Result | None) -> Step:
        """None is a frame that was there and could not be read."""
        counts, frame = self.counts, result.frame if result and result.ok else None
        step = counts.step = Step(frame)
        counts.frames += 1
        counts.sizes_vary |= bool(flex_rate_in(getattr(result, "code", None)))
        if frame is None:
            counts.fail()
            return step
        if (sender := (frame.sender, bool(frame.protection))) not in self._senders:
            kind = RepairingTracker if frame.protection else SenderTracker
            self._senders[sender] = (NamelessTracker if frame.sender is None else kind)(counts)
        self._senders[sender].push(frame)
        counts.missed += step.missed
        return step

    def finish(self) -> Step:
        step = self.counts.step = Step(is_end=True)
        for sender in self._senders.values():
            sender.finish()
        return step
