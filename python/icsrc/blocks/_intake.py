# SPDX-License-Identifier: GPL-3.0-or-later
"""Message blocks with a bounded queue.

GNU Radio's own message queues grow without limit behind a slow handler. So the handler here
only checks and queues a PDU, and a thread of the block's does the work.
"""

import os
import threading
import weakref
from collections import deque
from collections.abc import Iterator

import numpy as np
import pmt
from numpy.typing import DTypeLike

from ._base import Block, Pmt
from ._pdu import check_pdu, text_as_pdu

MAX_QUEUED_PDUS = 16384
MAX_QUEUED_BYTES = 128 << 20
_PACED_PDUS = 64
_POLL_SECONDS = 0.002
_INPUT = pmt.intern("in")

_by_alias: "weakref.WeakValueDictionary[str, QueuedBlock]" = weakref.WeakValueDictionary()


class PduQueue:
    """PDUs in order, bounded in number and in bytes."""

    def __init__(self) -> None:
        self._entries: deque[tuple[Pmt, int]] = deque()
        self.size_bytes = 0

    def __len__(self) -> int:
        return len(self._entries)

    def put(self, pdu: Pmt, size: int) -> None:
        if len(self) >= MAX_QUEUED_PDUS or self.size_bytes + size > MAX_QUEUED_BYTES:
            raise ValueError(
                f"the queue has no room for it (the limits are {MAX_QUEUED_PDUS} PDUs "
                f"and {MAX_QUEUED_BYTES >> 20} MiB)"
            )
        self._entries.append((pdu, size))
        self.size_bytes += size

    def pop(self) -> Pmt:
        pdu, size = self._entries.popleft()
        self.size_bytes -= size
        return pdu

    def clear(self) -> None:
        self._entries.clear()
        self.size_bytes = 0


class QueuedBlock(Block):
    """Works through the PDUs from port `in`, in order. Those that find the queue full are dropped.

    Subclasses override `handle`, and if need be `check`, `in_flight` and `collect`.
    """

    def __init__(self, name: str, item_type: DTypeLike) -> None:
        super().__init__(name)
        self.dropped = 0
        self._item_type = np.dtype(item_type)
        self._queue = PduQueue()
        self._steps: Iterator[None] | None = None
        self._changed = threading.Condition()
        self._worker: threading.Thread | None = None
        self._stopping = self._ending = self._working = False
        self.listen("in", self._admit)
        _by_alias[self.alias()] = self

    def check(self, length: int) -> None:
        """Raises InputError if a PDU of this many items cannot be handled."""

    def handle(self, pdu: Pmt) -> Iterator[None]:
        """Works on one PDU, and yields wherever the flowgraph may be paused."""
        raise NotImplementedError

    def in_flight(self) -> bool:
        """Whether work that `handle` began is still going on elsewhere."""
        return False

    def collect(self) -> None:
        """Publishes whatever of that work is done, without waiting."""

    def pace(self, port: str) -> Iterator[None]:
        """Waits while a `QueuedBlock` connected straight to `port` has plenty to do."""
        subscribers = self.message_subscribers(pmt.intern(port))
        for index in range(pmt.length(subscribers)):
            reader = _by_alias.get(pmt.symbol_to_string(pmt.car(pmt.nth(index, subscribers))))
            while reader is not None and reader._is_behind():
                with self._changed:
                    self._changed.wait(_POLL_SECONDS)
                yield

    def set_block_alias(self, alias: str) -> None:
        super().set_block_alias(alias)
        _by_alias[self.alias()] = self

    def restart(self) -> None:
        self._queue.clear()
        self._steps = None
        self._ending = False

    def start(self) -> bool:
        super().start()
        self._stopping = False
        self._working = True
        self._worker = threading.Thread(target=self._work, name=self.name(), daemon=True)
        self._worker.start()
        return True

    def stop(self) -> bool:
        with self._changed:
            self._stopping = True
            self._changed.notify()
        if self._worker is not None:
            self._worker.join()
        return True

    def idle(self) -> bool:
        with self._changed:
            self._ending = self._working or bool(self._queue)
            return not self._ending

    def _is_behind(self) -> bool:
        # On a busy machine, PDUs also pile up in GNU Radio's queue, before the handler sees them.
        waiting = len(self._queue) + self.nmsgs(_INPUT)
        crowded = waiting >= _PACED_PDUS or self._queue.size_bytes > MAX_QUEUED_BYTES // 2
        return crowded and not self._stopping

    def _admit(self, pdu: Pmt) -> None:
        try:
            if self._item_type == np.uint8:
                pdu = text_as_pdu(pdu)
            length = check_pdu(pdu, self._item_type)
            self.check(length)
            with self._changed:
                self._queue.put(pdu, length * self._item_type.itemsize)
                self._changed.notify()
        except ValueError:
            self.dropped += 1
            raise

    def _work(self) -> None:
        # GNU Radio binds only its own thread. The decoders' threads take after this one.
        if (cores := self.processor_affinity()) and hasattr(os, "sched_setaffinity"):
            try:
                os.sched_setaffinity(0, cores)
            except (OSError, ValueError) as error:
                self.log.warn("cannot run on the cores %s: %s", cores, error)
        while not self._stopping:
            try:
                self.collect()
                if self._steps is None:
                    self._steps = self._next_job()
                if self._steps is not None:
                    next(self._steps)
            except StopIteration:
                self._steps = None
            except Exception:
                self._steps = None
                self.log.crashed("dropped a PDU after an error")

    def _next_job(self) -> Iterator[None] | None:
        with self._changed:
            if self._queue:
                self._working = True
                return self.handle(self._queue.pop())
            self._working = self.in_flight()
            if self._ending and not self._working:
                self._ending = False
                self.resume_ending()
            if not self._stopping:
                self._changed.wait(_POLL_SECONDS if self._working else None)
            return None
