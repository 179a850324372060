# SPDX-License-Identifier: GPL-3.0-or-later
"""The `ok`, `fail` and `status` ports of a block that turns frames into PDUs."""

import pmt

from ..codec import Result
from ..codec.framing import MAX_MESSAGE_BYTES, Reassembler
from ._base import Block, Pmt
from ._pdu import make_pdu
from ._reports import FrameReporter

_FRAME_ONLY_KEYS = (pmt.intern("first"), pmt.intern("last"))


class MessageOutputs:
    """Reports each decoded frame, and publishes each message whose frames all arrived."""

    def __init__(self, block: Block) -> None:
        self._log = block.log
        self._ok = block.add_output("ok")
        self._fail = block.add_output("fail")
        self._status = block.add_output("status")
        self.restart()

    def restart(self) -> None:
        self._reporter = FrameReporter(self._log)
        self._reassembler = Reassembler(MAX_MESSAGE_BYTES)

    def publish(self, result: Result, metadata: Pmt = pmt.PMT_NIL) -> None:
        status = self._reporter.describe(result, metadata)
        self._status(status)
        if not result.ok:
            self._fail(make_pdu(status, result.payload))
        abandoned = self._reassembler.dropped
        message = self._reassembler.push(result)
        if self._reassembler.dropped > abandoned:
            self._log.warn("dropped a PDU because some of its frames were lost")
        if message is not None:
            for key in _FRAME_ONLY_KEYS:
                status = pmt.dict_delete(status, key)
            self._ok(make_pdu(status, message))
