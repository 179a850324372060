# SPDX-License-Identifier: GPL-3.0-or-later
"""The PDU Encoder block."""

from collections.abc import Iterator

import numpy as np
import pmt

from ..codec import Code, Encoder, load_code
from ..codec.framing import FRAME_VERSION, Repair
from ._base import Pmt
from ._intake import QueuedBlock
from ._pdu import check_message_length, make_dict, make_pdu, pdu_items
from ._sending import Framing


class pdu_encoder(QueuedBlock):
    """Byte PDUs or text on `in`; on `out`, a PDU of code.length clipped floats for each frame.

    `repair` adds that share of repair frames, such as 0.15, from which lost frames are rebuilt.
    `dropped` counts the PDUs refused as bad or for lack of room.
    """

    def __init__(
        self,
        code: Code | str,
        backend: str = "auto",
        *,
        frame_version: int = FRAME_VERSION,
        sender: int | None = None,
        repair: float | str = 0.0,
    ) -> None:
        super().__init__("pdu_encoder", np.uint8)
        code = load_code(code)
        self._encoder = Encoder(code, backend=backend)
        self._framing = Framing(code, frame_version, sender, repair)
        self._framer = self._framing.for_packets(self._framing.draw_sender())
        self._publish = self.add_output("out")

    def restart(self) -> None:
        super().restart()
        self._framer = self._framing.for_packets(self._framing.draw_sender())

    def check(self, length: int) -> None:
        check_message_length(length)

    def handle(self, pdu: Pmt) -> Iterator[None]:
        for frame in self._framer.message(pdu_items(pdu, np.uint8).tobytes()):
            yield from self.pace("out")
            fields = {"sequence": frame.sequence, "first": frame.first, "last": frame.last}
            if frame.sender is not None:
                fields["sender"] = frame.sender
            if frame.protection:
                fields["repair"] = isinstance(frame.protection, Repair)
            samples = self._encoder.encode_frame(frame)
            self._publish(make_pdu(make_dict(fields, pmt.car(pdu)), samples))
            yield
