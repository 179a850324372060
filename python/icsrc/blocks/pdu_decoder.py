# SPDX-License-Identifier: GPL-3.0-or-later
"""The PDU Decoder block."""

from collections import deque
from collections.abc import Iterator

import numpy as np
import pmt

from .._support.errors import InputError
from ..codec import Code, load_code
from ..codec.pool import DecoderPool
from ..messages.tracker import Tracker
from ._base import Pmt
from ._frames import FramePort
from ._intake import QueuedBlock
from ._messages import MessageOutputs
from ._pdu import pdu_items
from ._settings import checked_snr


class pdu_decoder(QueuedBlock):
    """Float PDUs of whole frames on `in`; each reassembled byte PDU on `ok`.

    A failed frame's best guess goes to `fail`, and every frame is reported on `status`.
    `frames` feeds a `file_sink`.
    `dropped` counts the PDUs refused as bad or for lack of room.
    """

    def __init__(
        self,
        code: Code | str,
        snr_db: float | None = None,
        threads: int = 0,
        backend: str = "auto",
        max_iterations: int | None = None,
    ) -> None:
        super().__init__("pdu_decoder", np.float32)
        code = load_code(code)
        self._length = code.length
        self._pool = DecoderPool(
            code, threads=threads, backend=backend, max_iterations=max_iterations
        )
        self._metadata: deque[Pmt] = deque()
        self._frame_bytes = code.payload_bytes
        self._tracker = Tracker(self._frame_bytes, keep_repeats=True)
        self._frames = FramePort(self, self._frame_bytes, unseen_losses=True)
        self._outputs = MessageOutputs(self, self._frames)
        self.backend: str = self._pool.backend
        self.set_snr_db(snr_db)

    def set_snr_db(self, snr_db: float | None) -> None:
        """Sets the SNR assumed for the frames to come; None estimates it for each."""
        self._snr_db = checked_snr(snr_db)

    def restart(self) -> None:
        super().restart()
        while self._pool.pending:
            self._pool.pop()
        self._metadata.clear()
        self._tracker = Tracker(self._frame_bytes, keep_repeats=True)
        self._outputs.restart()

    def check(self, length: int) -> None:
        if length == 0 or length % self._length:
            raise InputError(f"the PDU has {length} samples, not whole frames of {self._length}")

    def handle(self, pdu: Pmt) -> Iterator[None]:
        for samples in pdu_items(pdu, np.float32).reshape(-1, self._length):
            if self._pool.full:
                self._publish_oldest()
            self._pool.submit(samples, snr_db=self._snr_db)
            self._metadata.append(pmt.car(pdu))
            yield

    def in_flight(self) -> bool:
        return self._pool.pending > 0

    def collect(self) -> None:
        while self._pool.pending and self._pool.ready:
            self._publish_oldest()

    def _publish_oldest(self) -> None:
        metadata = self._metadata.popleft()
        self._frames.publish(result := self._pool.pop())
        self._outputs.publish(result, self._tracker.push(result), metadata)
