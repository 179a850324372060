# SPDX-License-Identifier: GPL-3.0-or-later
"""The Transmitter block."""

from collections import deque
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .._support.errors import InputError
from ..codec import Code, Frame, load_code
from ..codec.framing import FRAME_VERSION
from ..modem import Transmitter, flex
from ._base import Block, Buffers, Pmt
from ._bursts import BurstWriter, Output, Tuning
from ._intake import PduQueue
from ._pdu import check_message_length, check_pdu, make_dict, pdu_items, text_as_pdu
from ._sending import ByteSender, Framing
from ._stream import LARGE_BUFFER, StreamShell
from ._times import TX_TIME, read_time

_CHUNK_SAMPLES = 4096
_BUFFERED_PIECES = 4  # more would only delay a new back-off, or a burst behind idle zeros
_ZEROS = np.zeros(_CHUNK_SAMPLES, np.complex64)
_RATE, _INPUT = pmt.intern("rate"), pmt.intern("in")
_STALE_TIME = (
    "a packet without tx_time follows one with it. A USRP Sink that reads a length tag keeps the "
    "old time, so this packet may be late and lost. Give every packet a tx_time, or empty both the "
    "sink's TSB tag name and this block's Length Tag"
)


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
    idle_zeros: bool = False,
    flush_tag: str = "packet_len",
    flush_after: float | None = None,
    frame_version: int = FRAME_VERSION,
    sender: int | None = None,
    repair: float | str = 0.0,
) -> Any:
    """Byte PDUs or text on `in`, or with `input_type="bytes"` a stream; a burst a frame out.

    Bursts carry `tx_sob`, `tx_eob`, `length_tag` and a PDU's `tx_time`. `idle_zeros` fills the
    time between them. A stream's message ends with each packet that `flush_tag` marks, and after
    `flush_after` seconds without a byte.
    `repair` adds that share of repair frames, such as 0.15, from which lost frames are rebuilt.

    With a flex code each burst fits its frame. `set_rate()` changes the rate from the next message
    on, and a PDU's `rate` does so for that packet.

    When a PDU's last burst has left the block, `sent` gives its metadata, with `bytes` and
    `waiting` added. The attribute `waiting` counts the PDUs that have not left.

    The block also has `set_backoff_db()`, and the attributes `sender`, `rate`, `power`,
    `backoff_db`, `burst_samples` and, for PDUs refused as bad or for lack of room, `dropped`.
    """
    if input_type not in ("pdus", "bytes"):
        raise InputError(f"input_type must be 'pdus' or 'bytes', not {input_type!r}")
    if not isinstance(length_tag, str) or length_tag in ("tx_sob", "tx_eob", "tx_time"):
        raise InputError(f"length_tag must be a name of its own, or empty, not {length_tag!r}")
    framing = Framing(load_code(code), frame_version, sender, repair)

    def make_modem(asked_db: float | None) -> Transmitter:
        options: dict[str, Any] = {"pad_to": pad_to, "continuous": continuous, "backend": backend}
        return Transmitter(framing.code, sps, backoff_db=asked_db, **options)

    tuning = Tuning(framing.code, make_modem, backoff_db)
    bursts = BurstWriter(tuning, length_tag, continuous)
    # A tagged-stream block needs a whole burst in the buffer. GNU Radio forgets a least buffer
    # size when a flowgraph restarts, but always makes room for two of the output multiple.
    piece = max(output.burst_samples for output in tuning.outputs.values())
    if continuous or idle_zeros or piece > LARGE_BUFFER:
        piece = _CHUNK_SAMPLES
    block: Any
    core: Block
    if input_type == "pdus":
        block = core = _PduTransmitter(framing, bursts, idle_zeros)
    else:
        core = _ByteTransmitter(framing, bursts, idle_zeros, flush_tag, flush_after)
        block = _ByteShell(core)
    core.set_output_multiple(piece)
    core.set_min_output_buffer(0, _BUFFERED_PIECES * piece)

    def describe(output: Output) -> None:
        block.power, block.backoff_db = output.power, output.backoff_db
        block.rate, block.burst_samples = tuning.rate, output.burst_samples

    describe(tuning.outputs[tuning.rate])
    tuning.on_change, tuning.log = describe, core.log
    block.set_backoff_db = tuning.set_backoff_db
    block.set_rate, block.set_code = tuning.set_rate, tuning.set_code
    block.dropped = 0
    return block


class _ByteTransmitter(ByteSender):
    def __init__(
        self,
        framing: Framing,
        bursts: BurstWriter,
        idle_zeros: bool,
        flush_tag: str,
        flush_after: float | None,
    ) -> None:
        super().__init__(
            "transmitter", framing, flush_tag, flush_after, np.complex64, _CHUNK_SAMPLES
        )
        self.outbox = bursts.outbox
        self._bursts = bursts
        self._idle_zeros = idle_zeros

    def restart(self) -> None:
        super().restart()
        self.sender = self._framing.sender

    def realign(self) -> None:
        super().realign()
        self._bursts.discard()

    def wanted(self) -> int:
        return 0 if self._idle_zeros and not self.input_ended else 1

    def take(self, items: NDArray[Any]) -> int:
        if not len(items) and not self.wanted():
            self._bursts.end()
            self.outbox.put(_ZEROS)
        return super().take(items)

    def begin(self) -> Code:
        return self._bursts.begin()

    def send(self, frame: Frame) -> None:
        self.sender = frame.sender
        self._bursts.send(frame)

    def rest(self) -> None:
        self._bursts.end()


class _ByteShell(StreamShell):
    waiting = 0  # a stream waits in GNU Radio's buffers, which hold its source back

    def __init__(self, core: _ByteTransmitter) -> None:
        super().__init__(core)
        self._core = core

    @property
    def sender(self) -> int | None:
        """Unless it was given, None until the first frame has been made."""
        return self._core.sender


class _PduTransmitter(Block):
    """Once its message source has ended, GNU Radio ends it at the first call without output."""

    def __init__(self, framing: Framing, bursts: BurstWriter, idle_zeros: bool) -> None:
        super().__init__("transmitter", None, [np.complex64])
        self.dropped = 0
        self._framing = framing
        self._bursts = bursts
        self._idle_zeros = idle_zeros
        self._source_ended = False
        self._sent_a_time = False
        self._queue = PduQueue()
        self.sender, self._sender_is_used = framing.draw_sender(), False
        self.restart()
        self.listen("in", self._admit)
        self._publish_sent = self.add_output("sent")

    @property
    def waiting(self) -> int:
        """How many PDUs have not left, with the one that is leaving."""
        return int(self.nmsgs(_INPUT)) + len(self._queue) + (self._leaving is not None)

    def restart(self) -> None:
        self._queue.clear()
        # The numbering starts again, and under the old sender would look like repeats.
        if self._sender_is_used:
            self.sender, self._sender_is_used = self._framing.draw_sender(), False
        self._framer = self._framing.for_packets(self.sender)
        self._frames: deque[Frame] = deque()
        self._leaving: Pmt | None = None

    def realign(self) -> None:
        self._source_ended = False
        self._sent_a_time = False  # a USRP Sink forgets its time at each start
        self._bursts.discard()

    def idle(self) -> bool:
        self._source_ended = True
        return True

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return []

    def process(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self._bursts.outbox:
            self._report_if_sent()  # unlock() may have discarded its last burst
            self._refill()
        written = self._bursts.outbox.write(self, outputs[0])
        self._report_if_sent()
        return written

    def _report_if_sent(self) -> None:
        if self._leaving is None or self._frames or self._bursts.outbox:
            return
        pdu, self._leaving = self._leaving, None
        fields = {"bytes": int(pmt.length(pmt.cdr(pdu))), "waiting": self.waiting}
        self._publish_sent(make_dict(fields, pmt.car(pdu)))

    def _refill(self) -> None:
        if self._frames:
            self._bursts.send(self._frames.popleft())
        elif self._queue:
            pdu = self._leaving = self._queue.pop()
            self._sender_is_used = True
            self._framing.refit(self._framer, self._bursts.begin(self._rate_asked_by(pdu)))
            self._frames = deque(self._framer.message(pdu_items(pdu, np.uint8).tobytes()))
            if (time := _time_to_send(pdu)) is not None:
                self._sent_a_time = True
            elif self._sent_a_time and self._bursts.tags_lengths:
                self.log.warn(_STALE_TIME)
            self._bursts.send(self._frames.popleft(), time)
        else:
            self._bursts.end()
            if self._idle_zeros and not self._source_ended:
                self._bursts.outbox.put(_ZEROS)

    def _rate_asked_by(self, pdu: Pmt) -> str | None:
        value = pmt.dict_ref(pmt.car(pdu), _RATE, pmt.PMT_NIL)
        # With a fixed code the key may well be another block's, and is none of our business.
        if pmt.is_null(value) or self._bursts.tuning.rate is None:
            return None
        try:
            return flex.checked_rate(pmt.write_string(value))
        except (InputError, UnicodeError) as error:
            self.log.warn("sent a packet at the block's rate, not at its own: %s", error)
            return None

    def _admit(self, message: Pmt) -> None:
        try:
            pdu = text_as_pdu(message)
            length = check_pdu(pdu, np.uint8)
            check_message_length(length)
            _time_to_send(pdu)
            self._queue.put(pdu, length)
        except ValueError:
            self.dropped += 1
            raise


def _time_to_send(pdu: Pmt) -> Pmt | None:
    value = pmt.dict_ref(pmt.car(pdu), TX_TIME, pmt.PMT_NIL)
    return None if pmt.is_null(value) else read_time(TX_TIME, value).to_pmt()
