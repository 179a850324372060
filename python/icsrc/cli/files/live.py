# SPDX-License-Identifier: GPL-3.0-or-later
"""A pipe, FIFO or device as an input that may pause, and that a signal may end."""

import io
import math
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ...recordings.iq import CHUNK_BYTES

_AHEAD_BYTES = 1 << 22
_POLL_SECONDS = 0.02
_LAST_SECONDS = 0.1  # after a signal, for what is still in the pipe
_ECHO_SECONDS = 0.3  # `timeout` and a closing terminal each send their signal twice
_LONGEST_GAP_SECONDS = 1.0  # a longer one is a pause, and says nothing of the link's speed


class _WatcherError(Exception):
    """Carries a watcher's OSError past the readers, which would take it for their own."""


class LiveStream(io.BufferedIOBase):
    """Reads ahead on a thread, since Windows cannot wait for a pipe with a time limit."""

    def __init__(self, descriptor: int) -> None:
        self._ahead, self._change = bytearray(), threading.Condition()
        self._at_end = False
        self._error: OSError | None = None
        self._stopped_at = self._allowance = math.inf
        self._bytes, self._flowing_seconds = 0, 0.0
        self._watcher: Callable[[float], object] | None = None
        self._descriptor = descriptor

    def start(self) -> None:
        threading.Thread(target=self._pump, args=(os.dup(self._descriptor),), daemon=True).start()

    @property
    def stopped(self) -> bool:
        """Whether a signal has come."""
        return self._stopped_at < math.inf

    def seconds_for(self, size: float) -> float:
        """How long so many bytes take to come, while the input flows."""
        return size * self._flowing_seconds / max(self._bytes, size, 1)

    def wait(self, seconds: float) -> bool:
        """Whether bytes, or the end, came within this time."""
        deadline = time.monotonic() + seconds
        with self._change:
            while not (self._ahead or self._at_end):
                if (now := time.monotonic()) > self._stopped_at + _LAST_SECONDS:
                    self._at_end = True
                elif now >= deadline:
                    return False
                else:
                    self._change.wait(min(deadline - now, _POLL_SECONDS))
        return True

    def readable(self) -> bool:
        return True

    def read1(self, size: int = -1) -> bytes:
        since = time.monotonic()
        self._tell_watcher(0.0)
        while not self.wait(_POLL_SECONDS):
            self._tell_watcher(time.monotonic() - since)
        with self._change:
            if self.stopped:
                self._allowance = min(self._allowance, len(self._ahead) + 2 * CHUNK_BYTES)
            data = bytes(self._ahead[: CHUNK_BYTES if size < 0 else size])
            del self._ahead[: len(data)]
            self._allowance -= len(data)
            self._at_end |= self._allowance <= 0
            self._change.notify_all()
        if self._error and size and not data:
            raise self._error
        return data

    def read(self, size: int | None = -1) -> bytes:
        data, wanted = bytearray(), math.inf if size is None or size < 0 else size
        while len(data) < wanted and (part := self.read1(int(min(wanted - len(data), 1 << 30)))):
            data += part
        return bytes(data)

    def close(self) -> None:
        with self._change:
            self._at_end = True
            self._change.notify_all()
        super().close()

    @contextmanager
    def watched(self, watcher: Callable[[float], object]) -> Iterator[None]:
        """Each read calls ``watcher``, and again while it waits, with the seconds so far."""
        self._watcher = watcher
        try:
            yield
        except _WatcherError as carrier:
            raise carrier.args[0] from None
        finally:
            self._watcher = None

    @contextmanager
    def ended_by_signals(self) -> Iterator[None]:
        """The first signal ends the input. A later one does what it did before."""

        def handle(number: int, frame: object) -> None:
            if time.monotonic() > self._stopped_at + _ECHO_SECONDS:
                before[number](number, None)
            self._stopped_at = min(self._stopped_at, time.monotonic())

        names = "SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"
        is_main = threading.current_thread() is threading.main_thread()
        numbers = [getattr(signal, name) for name in names if is_main and hasattr(signal, name)]
        # One that is ignored, as under nohup, stays so.
        before = {each: old for each in numbers if callable(old := signal.getsignal(each))}
        for number in before:
            signal.signal(number, handle)
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _tell_watcher(self, seconds: float) -> None:
        try:
            if self._watcher:
                self._watcher(seconds)
        except OSError as error:
            raise _WatcherError(error) from error

    def _pump(self, descriptor: int) -> None:
        try:
            while not self._at_end:
                since = time.monotonic()
                if not (data := os.read(descriptor, CHUNK_BYTES)):
                    break
                gap = min(time.monotonic() - since, _LONGEST_GAP_SECONDS)
                self._flowing_seconds += gap * bool(self._bytes)
                self._bytes += len(data)
                with self._change:
                    self._ahead += b"" if self._at_end else data
                    self._change.notify_all()
                    self._change.wait_for(lambda: len(self._ahead) < _AHEAD_BYTES or self._at_end)
        except OSError as error:
            self._error = error
        finally:
            os.close(descriptor)
            with self._change:
                self._at_end = True
                self._change.notify_all()
