# SPDX-License-Identifier: GPL-3.0-or-later
"""The `ok`, `fail` and `status` ports of a block that turns frames into PDUs."""

import pmt

from ..codec import Result
from ..messages.reassembly import MAX_MESSAGE_BYTES, Reassembler
from ..modem import Burst
from ._base import Block, Pmt
from ._pdu import make_pdu
from ._reports import CODEWORD_ADVICE, FrameReporter
from ._times import RX_TIME

_FRAME_ONLY_KEYS = (pmt.intern("first"), pmt.intern("last"))


class MessageOutputs:
    """Reports each decoded frame, and publishes each message whose frames all arrived."""

    def __init__(
        self, block: Block, advice: str = CODEWORD_ADVICE, reassemble: bool = True
    ) -> None:
        self._advice = advice
        self._reassemble = reassemble
        self._log = block.log
        self._ok = block.add_output("ok")
        self._fail = block.add_output("fail")
        self._status = block.add_output("status")
        self.restart()

    def restart(self) -> None:
        self._reporter = FrameReporter(self._log, self._advice)
        self._reassembler = Reassembler(MAX_MESSAGE_BYTES)
        self._start_times: dict[int | None, Pmt] = {}  # of each sender's latest message

    def publish(
        self, result: Result | Burst, metadata: Pmt = pmt.PMT_NIL, **extra: float | None
    ) -> Pmt:
        """Returns the frame's status."""
        status = self._reporter.describe(result, metadata, **extra)
        self._status(status)
        if not result.ok:
            self._fail(make_pdu(status, result.payload))
        elif self._reassemble:
            self._join(result, status)
        else:
            self._ok(make_pdu(status, result.payload))
        return status

    def finish(self) -> None:
        self._reporter.finish()

    def _join(self, result: Result | Burst, status: Pmt) -> None:
        abandoned = self._reassembler.dropped
        message = self._reassembler.push(result)
        if self._reassembler.dropped > abandoned:
            self._log.warn("dropped a PDU because some of its frames were lost")
        if result.first:
            self._start_times[result.sender] = pmt.dict_ref(status, RX_TIME, pmt.PMT_NIL)
        if message is not None:
            if not pmt.is_null(time := self._start_times[result.sender]):
                status = pmt.dict_add(status, RX_TIME, time)
            for key in _FRAME_ONLY_KEYS:
                status = pmt.dict_delete(status, key)
            self._ok(make_pdu(status, message))
