# SPDX-License-Identifier: GPL-3.0-or-later
"""The OAMP Decoder block."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .._support.errors import InputError
from ..codec import Code, Result, load_code
from ..codec.pool import DecoderPool
from ..messages.tracker import Tracker
from ._base import Pmt
from ._byte_output import ByteOutput
from ._frames import FramePort
from ._reports import FrameReporter, leaves_message_open, repair_entries
from ._settings import checked_snr
from ._stream import FrameBlock, StreamShell

_POLL_SECONDS = 0.001


class oamp_decoder(StreamShell):
    """Noisy floats in, code.length a frame; the bytes of the frames that pass their CRC out.

    Every frame is reported on the `status` port and in an `icsrc_frame` tag. `snr_db=None`
    estimates the noise, `threads=0` uses every core, and `on_failure="zeros"` writes zeros in
    a failed frame's place so that later bytes keep their offsets. `frames` feeds a `file_sink`.
    """

    def __init__(
        self,
        code: Code | str,
        snr_db: float | None = None,
        threads: int = 0,
        backend: str = "auto",
        max_iterations: int | None = None,
        on_failure: str = "drop",
    ) -> None:
        if on_failure not in ("drop", "zeros"):
            raise InputError(f"on_failure must be 'drop' or 'zeros', not {on_failure!r}")
        code = load_code(code)
        pool = DecoderPool(code, threads=threads, backend=backend, max_iterations=max_iterations)
        self._core = _DecoderCore(code, pool, fill_failures=on_failure == "zeros")
        super().__init__(self._core, ["status", "frames"])
        self.backend: str = pool.backend
        self.set_snr_db(snr_db)

    def set_snr_db(self, snr_db: float | None) -> None:
        """Sets the SNR assumed for the frames to come; None estimates it for each."""
        self._core.snr_db = checked_snr(snr_db)


class _DecoderCore(FrameBlock):
    def __init__(self, code: Code, pool: DecoderPool, fill_failures: bool) -> None:
        super().__init__("oamp_decoder", np.float32, code.length, np.uint8, code.payload_bytes)
        self.snr_db: float | None = None
        self._code = code
        self._pool = pool
        self._fill_failures = fill_failures
        self._publish = self.add_output("status")
        self._frame = np.zeros(code.length, np.float32)
        self._filled = 0
        self._frames = FramePort(self, code.payload_bytes)
        self.restart()

    def restart(self) -> None:
        super().restart()
        while self._pool.pending:
            self._pool.pop()
        self._tracker = Tracker(self._code.payload_bytes, keep_repeats=True)
        self._reporter = FrameReporter(self.log)
        self._bytes = ByteOutput(
            self._tracker,
            self.outbox,
            self.log,
            "failed" if self._fill_failures else None,
            tag_failures=True,
        )
        self._message_open = False

    def realign(self) -> None:
        self._filled = 0

    def wanted(self) -> int:
        return 0 if self._pool.pending else self._code.length - self._filled

    def take(self, items: NDArray[Any]) -> int:
        used = 0
        while used < len(items) and not self._pool.full:
            used += self._fill(items[used:])
        if self._pool.full:
            self._pool.wait_for_room()
            self._deliver(self._pool.pop())
        elif self._pool.pending and not used and not self._pool.ready:
            # Waiting for the result would leave a free thread idle when the next frame comes.
            time.sleep(_POLL_SECONDS)
        while self._pool.pending and self._pool.ready:
            self._deliver(self._pool.pop())
        return used

    def finish(self) -> None:
        while self._pool.pending:
            self._deliver(self._pool.pop())
        if is_cut_short := self._filled > 0:
            missing = self._code.length - self._filled
            self.log.warn("the last frame lacks %d of its %d samples", missing, self._code.length)
            # A frame that lacks only a few samples still decodes, and the CRC vouches for it.
            self._fill(np.zeros(missing, np.float32))
            self._deliver(self._pool.pop(), missing_samples=missing)
        self.outbox.defer(self._end(is_cut_short))

    def _end(self, is_cut_short: bool) -> Iterator[None]:
        yield from self._bytes.finish(self._tracker.finish())
        if self._message_open and not is_cut_short:
            self.log.warn("the stream ended before the last frame of its message")
        self._reporter.finish()

    def _fill(self, items: NDArray[Any]) -> int:
        count = min(len(items), self._code.length - self._filled)
        if count == self._code.length:
            self._pool.submit(items[:count], snr_db=self.snr_db)
            return count
        self._frame[self._filled : self._filled + count] = items[:count]
        self._filled += count
        if self._filled == self._code.length:
            self._pool.submit(self._frame, snr_db=self.snr_db)
            self._filled = 0
        return count

    def _deliver(self, result: Result, **extra: int) -> None:
        self._frames.publish(result)
        self.outbox.defer(self._write(result, extra))

    def _write(self, result: Result, extra: dict[str, int]) -> Iterator[None]:
        step = self._tracker.push(result)
        self._message_open = leaves_message_open(step)

        def report(entries: dict[str, int]) -> Pmt:
            entries = extra | entries | repair_entries(step)
            self._publish(status := self._reporter.describe(result, pmt.PMT_NIL, **entries))
            return status

        yield from self._bytes.write(step, report)
