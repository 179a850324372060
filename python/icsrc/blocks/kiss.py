# SPDX-License-Identifier: GPL-3.0-or-later
"""The KISS block: the framing between a packet radio program, the host, and its modem."""

import numpy as np
import pmt

from .._support.errors import whole_number
from ..messages.packet_output import MAX_MESSAGE_BYTES
from ._base import Block, Pmt
from ._pdu import make_pdu, pdu_items

_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_DATA_ON_PORT_0 = b"\x00"


class kiss(Block):
    """KISS bytes on `from_host` become packets on `to_radio`, and `from_radio` feeds `to_host`.

    All four ports carry byte PDUs. Those from the host may hold any part of its byte stream.
    Command frames are ignored. `dropped` counts the data frames refused for a bad escape or a
    KISS port other than 0, and the frames of more than `max_bytes`.
    """

    def __init__(self, max_bytes: int = 4096) -> None:
        self._max_bytes = whole_number("max_bytes", max_bytes, 1, MAX_MESSAGE_BYTES)
        super().__init__("kiss")
        self.dropped = 0
        self._to_host, self._to_radio = self.add_output("to_host"), self.add_output("to_radio")
        self.restart()
        self.listen("from_host", self._read)
        self.listen("from_radio", self._write)

    def restart(self) -> None:
        self._frame = bytearray()  # still escaped
        self._escapes = 0
        self._is_too_long = False

    def _write(self, pdu: Pmt) -> None:
        packet = pdu_items(pdu, np.uint8).tobytes()
        escaped = packet.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END)
        self._to_host(make_pdu(pmt.car(pdu), _END + _DATA_ON_PORT_0 + escaped + _END))

    def _read(self, pdu: Pmt) -> None:
        *ended, unfinished = pdu_items(pdu, np.uint8).tobytes().split(_END)
        for piece in ended:
            self._extend(piece)
            self._deliver(bytes(self._frame))
            self.restart()
        self._extend(unfinished)

    def _extend(self, piece: bytes) -> None:
        if self._is_too_long:
            return
        self._frame += piece
        self._escapes += piece.count(_ESCAPE)
        # An escape takes two bytes for one, so at most half of them can be spared.
        size = len(self._frame) - min(self._escapes, (len(self._frame) + 1) // 2)
        if size > len(_DATA_ON_PORT_0) + self._max_bytes:
            self._frame.clear()
            self._is_too_long = True
            self.dropped += 1
            self.log.warn("dropped a frame that had no end within %d bytes", self._max_bytes)

    def _deliver(self, escaped: bytes) -> None:
        frame = escaped.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
        if len(frame) < 2:
            return
        port, command = divmod(frame[0], 16)
        if command:
            return
        if port:
            self.dropped += 1
            self.log.warn("dropped a frame for KISS port %d: this modem is port 0", port)
        elif len(escaped) - len(frame) != self._escapes:
            self.dropped += 1
            self.log.warn("dropped a frame in which 0xDB is followed by neither 0xDC nor 0xDD")
        else:
            self._to_radio(make_pdu(pmt.PMT_NIL, frame[1:]))
