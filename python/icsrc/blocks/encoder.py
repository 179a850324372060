# SPDX-License-Identifier: GPL-3.0-or-later
"""The SR Encoder block."""

import numpy as np
import pmt

from ..codec import Code, Encoder, Frame, load_code
from ..codec.framing import FRAME_VERSION
from ._sending import ByteSender, Framing
from ._stream import StreamShell

_START_TAG = pmt.intern("frame_start")


class sr_encoder(StreamShell):
    """Bytes in; floats z = Ax out, code.length a frame, ready for an `irregular_clipper`.

    A message's last frame, which may be short, is sent when the stream ends, when a packet that
    `flush_tag` marks ends, or after `flush_after` seconds without a byte.
    `repair` adds that share of repair frames, such as 0.15, from which lost frames are rebuilt.
    """

    def __init__(
        self,
        code: Code | str,
        backend: str = "auto",
        *,
        flush_tag: str = "packet_len",
        flush_after: float | None = None,
        frame_version: int = FRAME_VERSION,
        sender: int | None = None,
        repair: float | str = 0.0,
    ) -> None:
        framing = Framing(load_code(code), frame_version, sender, repair)
        super().__init__(_EncoderCore(framing, backend, flush_tag, flush_after))


class _EncoderCore(ByteSender):
    def __init__(
        self, framing: Framing, backend: str, flush_tag: str, flush_after: float | None
    ) -> None:
        code = framing.code
        super().__init__("sr_encoder", framing, flush_tag, flush_after, np.float32, code.length)
        self._encoder = Encoder(code, backend=backend)

    def realign(self) -> None:
        super().realign()
        self.outbox.clear()

    def send(self, frame: Frame) -> None:
        samples = self._encoder.encode_frame(frame, mapped=False)
        self.outbox.put(samples, [(_START_TAG, pmt.from_uint64(frame.sequence))])
