# SPDX-License-Identifier: GPL-3.0-or-later
"""The Transmitter block."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .._support.errors import InputError
from ..codec import Code, Frame, load_code
from ..codec.framing import Framer
from ..modem import Transmitter
from ..modem.transmitter import shortfall
from ._base import Block, Buffers, Pmt
from ._intake import PduQueue
from ._log import BlockLog
from ._pdu import check_message_length, check_pdu, pdu_items
from ._stream import FrameBlock, Outbox, StreamShell

_START = (pmt.intern("tx_sob"), pmt.PMT_T)
_END = (pmt.intern("tx_eob"), pmt.PMT_T)
_CHUNK_SAMPLES = 8192


def transmitter(
    code: Code | str,
    sps: int = 2,
    *,
    input_type: str = "pdus",
    length_tag: str = "packet_len",
    pad_to: int = 1,
    continuous: bool = False,
    backoff_db: float | None = None,
    backend: str = "auto",
) -> Any:
    """Byte PDUs on `in`, or with input_type="bytes" a byte stream; a complex burst a frame out.

    Bursts carry `tx_sob`, `tx_eob` and `length_tag`. The block's attributes are `power`,
    `backoff_db`, `burst_samples` and, for PDUs refused as bad or for lack of room, `dropped`.
    """
    if input_type not in ("pdus", "bytes"):
        raise InputError(f"input_type must be 'pdus' or 'bytes', not {input_type!r}")
    if not isinstance(length_tag, str) or length_tag in ("tx_sob", "tx_eob"):
        raise InputError(f"length_tag must be a name of its own, or empty, not {length_tag!r}")
    code = load_code(code)
    modem = Transmitter(
        code, sps, backoff_db=backoff_db, pad_to=pad_to, continuous=continuous, backend=backend
    )
    if warning := shortfall(backoff_db, modem):
        BlockLog("transmitter").warn("%s", warning)
    bursts = _BurstWriter(modem, length_tag, continuous)
    block: Any
    if input_type == "pdus":
        block = _PduTransmitter(code, bursts)
    else:
        block = StreamShell(_ByteTransmitter(code, bursts))
    block.power = modem.power
    block.backoff_db = modem.backoff_db
    block.burst_samples = modem.burst_samples
    block.dropped = 0
    return block


class _BurstWriter:
    """Queues frames' samples, tagged for gr-uhd's and gr-soapy's sinks.

    Both read the length, a PMT integer, on the first sample. Without one, gr-uhd reads `tx_sob`
    there and `tx_eob` on the last sample. Continuous frames are one burst of unknown length.
    """

    def __init__(self, modem: Transmitter, length_tag: str, continuous: bool) -> None:
        self.outbox = Outbox()
        self._modem = modem
        self._length_key = pmt.intern(length_tag) if length_tag else None
        self._continuous = continuous
        self._running = False

    def send(self, frame: Frame) -> None:
        samples = self._modem.burst(frame)
        if self._continuous:
            self.outbox.put(samples, [] if self._running else [_START])
            self._running = True
            return
        tags = [_START]
        if self._length_key is not None:
            tags.append((self._length_key, pmt.from_long(len(samples))))
        self.outbox.put(samples[:-1], tags)
        self.outbox.put(samples[-1:], [_END])

    def end(self) -> None:
        """Ends a run of continuous frames."""
        if self._running:
            self._running = False
            tail = self._modem.flush()
            self.outbox.put(tail[:-1])
            self.outbox.put(tail[-1:], [_END])

    def discard(self) -> None:
        """Forgets what is unsent, so that the next sample starts a burst."""
        self.end()
        self.outbox.clear()


class _ByteTransmitter(FrameBlock):
    def __init__(self, code: Code, bursts: _BurstWriter) -> None:
        super().__init__("transmitter", np.uint8, code.payload_bytes, np.complex64, _CHUNK_SAMPLES)
        self.outbox = bursts.outbox
        self._code = code
        self._bursts = bursts
        self._framer = Framer(code)

    def restart(self) -> None:
        super().restart()
        self._framer = Framer(self._code)

    def realign(self) -> None:
        self._bursts.discard()

    def take(self, items: NDArray[Any]) -> int:
        data = items[: self._code.payload_bytes].tobytes()
        for frame in self._framer.push(data):
            self._bursts.send(frame)
        return len(data)

    def finish(self) -> None:
        self._bursts.send(self._framer.finish())
        self._bursts.end()


class _PduTransmitter(Block):
    """Once its message source has ended, GNU Radio ends it at the first call without output."""

    def __init__(self, code: Code, bursts: _BurstWriter) -> None:
        super().__init__("transmitter", None, [np.complex64])
        self.dropped = 0
        self._code = code
        self._bursts = bursts
        self._queue = PduQueue()
        self._framer = Framer(code)
        self._frames: Iterator[Frame] = iter(())
        self.listen("in", self._admit)

    def restart(self) -> None:
        self._queue.clear()
        self._framer = Framer(self._code)
        self._frames = iter(())

    def realign(self) -> None:
        self._bursts.discard()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return []

    def process(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self._bursts.outbox:
            frame = self._next_frame()
            if frame is None:
                self._bursts.end()
            else:
                self._bursts.send(frame)
        return self._bursts.outbox.write(self, outputs[0])

    def _next_frame(self) -> Frame | None:
        frame = next(self._frames, None)
        if frame is None and self._queue:
            data = pdu_items(self._queue.pop(), np.uint8).tobytes()
            self._frames = iter(self._framer.message(data))
            frame = next(self._frames)
        return frame

    def _admit(self, pdu: Pmt) -> None:
        try:
            length = check_pdu(pdu, np.uint8)
            check_message_length(length)
            self._queue.put(pdu, length)
        except ValueError:
            self.dropped += 1
            raise
