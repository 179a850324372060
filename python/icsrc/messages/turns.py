# SPDX-License-Identifier: GPL-3.0-or-later
"""Sorts the frames of senders who take turns, so that each one's message comes in one piece."""

from collections.abc import Callable, Iterator

from .frame_records import Arrival, ArrivalSpool

# A sender whose message is unfinished is given up after this many frames of the others alone.
PATIENCE_FRAMES = 256
MAX_WAITING_SENDERS = 64


class Turns:
    """Passes on one sender's frames, and keeps those of the others until it ``is_done``."""

    def __init__(self, is_done: Callable[[], bool]) -> None:
        self._is_done = is_done
        self._sender: int | None = None
        self._silence = 0
        self._waiting: dict[int | None, ArrivalSpool] = {}

    def push(self, arrival: Arrival) -> Iterator[Arrival]:
        """What is due now. Each must be placed before the next is asked for."""
        sender = arrival.frame.sender
        if sender == self._sender:
            self._silence = 0
            yield arrival
        else:
            self._silence += 1
            if sender not in self._waiting:
                self._waiting[sender] = ArrivalSpool()
            self._waiting[sender].put(arrival)
        while self._waiting and (self._is_done() or self._has_waited_enough):
            yield from self._next_turn()

    def finish(self) -> Iterator[Arrival]:
        while self._waiting:
            yield from self._next_turn()

    @property
    def _has_waited_enough(self) -> bool:
        return self._silence > PATIENCE_FRAMES or len(self._waiting) > MAX_WAITING_SENDERS

    def _next_turn(self) -> Iterator[Arrival]:
        self._sender, self._silence = next(iter(self._waiting)), 0
        return self._waiting.pop(self._sender).drain()
