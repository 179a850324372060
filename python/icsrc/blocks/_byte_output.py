# SPDX-License-Identifier: GPL-3.0-or-later
"""The byte stream of a block that decodes frames."""

from collections.abc import Sequence

import numpy as np

from ..messages.reassembly import DecodedFrame
from ..messages.splices import SpliceWatch
from ._log import BlockLog
from ._stream import Outbox, Tag


class ByteOutput:
    """Queues one run's bytes, and warns of each place where a message does not go on."""

    def __init__(self, outbox: Outbox, log: BlockLog) -> None:
        self._outbox, self._log = outbox, log
        self._watch = SpliceWatch()
        self._written = 0
        self._after_failure = False

    def inspect(self, frame: DecodedFrame, missed: int = 0) -> dict[str, int]:
        """Takes every frame before its bytes are written, and returns entries for its status."""
        after_loss = self._after_failure or missed > 0
        self._after_failure = not frame.ok
        seam = self._watch.push(frame, after_loss) if frame.ok else None
        if seam is None:
            return {}
        self._log.warn(seam.words, self._written, always=seam.lost)
        if not seam.spliced:
            return {}
        # A message broke off, so a frame was lost even if no sequence number shows it.
        return {"spliced": True, **({"missed": 1} if seam.lost and not after_loss else {})}

    def write(self, data: bytes, tags: Sequence[Tag]) -> None:
        if data:
            self._outbox.put(np.frombuffer(data, np.uint8), tags)
            self._written += len(data)

    def write_zeros(self, count: int) -> None:
        if count:
            self._outbox.put(np.broadcast_to(np.uint8(0), count))
            self._written += count
