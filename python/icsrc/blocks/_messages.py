# SPDX-License-Identifier: GPL-3.0-or-later
"""The `ok`, `fail` and `status` ports of a block that turns frames into PDUs."""

from weakref import WeakKeyDictionary

import pmt

from ..codec import Result
from ..codec.framing import Repair
from ..messages.message import Message
from ..messages.packet_output import PacketOutput
from ..messages.sender_tracker import Step
from ..modem import Burst
from ._base import Block, Pmt
from ._frames import FramePort
from ._pdu import make_dict, make_pdu
from ._reports import CODEWORD_ADVICE, FrameReporter, repair_entries
from ._times import RX_TIME

_FRAME_ONLY_KEYS = tuple(map(pmt.intern, ("first", "last", "repair")))


class MessageOutputs:
    """Reports each decoded frame, and publishes each message whose frames all arrived."""

    def __init__(
        self,
        block: Block,
        frames: FramePort,
        advice: str = CODEWORD_ADVICE,
        reassemble: bool = True,
    ) -> None:
        self._frames, self._advice = frames, advice
        self._reassemble = reassemble
        self._log = block.log
        self._ok = block.add_output("ok")
        self._fail = block.add_output("fail")
        self._status = block.add_output("status")
        self.restart()

    def restart(self) -> None:
        self._reporter = FrameReporter(self._log, self._advice)
        self._packets = PacketOutput()
        self._start_times = WeakKeyDictionary[Message, Pmt]()
        self._rebuilt = WeakKeyDictionary[Message, int]()

    def publish(
        self, result: Result | Burst, step: Step, metadata: Pmt = pmt.PMT_NIL, **extra: float | None
    ) -> Pmt:
        """Returns the frame's status."""
        status = self._reporter.describe(result, metadata, **extra, **repair_entries(step))
        self._status(status)
        if not result.ok:
            self._fail(make_pdu(status, result.payload))
        elif self._reassemble:
            self._join(step, status)
        elif not isinstance(result.protection, Repair):
            self._ok(make_pdu(status, result.payload))
        return status

    def finish(self) -> None:
        self._reporter.finish()

    def _join(self, step: Step, status: Pmt) -> None:
        abandoned = self._packets.dropped
        packets = self._packets.push(step)
        only_feeds_a_file = self._frames.is_connected() and not self._frames.is_connected("ok")
        if self._packets.dropped > abandoned and not only_feeds_a_file:
            self._log.warn("dropped a PDU because some of its frames were lost")
        if step.message and step.frame and step.frame.first:
            self._start_times[step.message] = pmt.dict_ref(status, RX_TIME, pmt.PMT_NIL)
        if step.message and step.rebuilt:
            self._rebuilt[step.message] = self._rebuilt.get(step.message, 0) + step.rebuilt
        for message, data in packets:
            metadata = status
            if not pmt.is_null(time := self._start_times.get(message, pmt.PMT_NIL)):
                metadata = pmt.dict_add(metadata, RX_TIME, time)
            if message in self._rebuilt:
                metadata = make_dict({"rebuilt": self._rebuilt[message]}, metadata)
            for key in _FRAME_ONLY_KEYS:
                metadata = pmt.dict_delete(metadata, key)
            self._ok(make_pdu(metadata, data))
