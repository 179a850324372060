# SPDX-License-Identifier: GPL-3.0-or-later
"""The SR Encoder block."""

from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from ..codec import Code, Encoder, Frame, load_code
from ..codec.framing import Framer
from ._stream import FrameBlock, StreamShell

_START_TAG = pmt.intern("frame_start")


class sr_encoder(StreamShell):
    """Bytes in; floats z = Ax out, code.length a frame, ready for an `irregular_clipper`.

    The whole stream is one message. Its last frame, which may be short, is sent when it ends.
    """

    def __init__(self, code: Code | str, backend: str = "auto") -> None:
        super().__init__(_EncoderCore(load_code(code), backend))


class _EncoderCore(FrameBlock):
    def __init__(self, code: Code, backend: str) -> None:
        super().__init__("sr_encoder", np.uint8, code.payload_bytes, np.float32, code.length)
        self._code = code
        self._encoder = Encoder(code, backend=backend)
        self._framer = Framer(code)

    def restart(self) -> None:
        super().restart()
        self._framer = Framer(self._code)

    def realign(self) -> None:
        self.outbox.clear()

    def take(self, items: NDArray[Any]) -> int:
        data = items[: 2 * self._code.payload_bytes].tobytes()
        for frame in self._framer.push(data):
            self._send(frame)
        return len(data)

    def finish(self) -> None:
        self._send(self._framer.finish())

    def _send(self, frame: Frame) -> None:
        samples = self._encoder.encode_frame(frame, mapped=False)
        self.outbox.put(samples, [(_START_TAG, pmt.from_uint64(frame.sequence))])
