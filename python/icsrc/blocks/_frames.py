# SPDX-License-Identifier: GPL-3.0-or-later
"""The `frames` port, on which a receiving block hands every frame to a File Sink."""

import math
from typing import NamedTuple

import numpy as np
import pmt

from .._support.errors import InputError
from ..codec import Result
from ..codec.framing import Protected, Repair
from ._base import Block, Pmt
from ._pdu import make_pdu, pdu_items

_HEADER = pmt.intern("icsrc_header")
_NO_SYMBOLS = np.zeros(0, np.uint32)


class Heard(NamedTuple):
    """A frame, or None for one that failed, and what a tracker must know of its source."""

    result: Result | None
    payload_bytes: int
    unseen_losses: bool
    sizes_vary: bool


class FramePort:
    def __init__(
        self,
        block: Block,
        payload_bytes: int,
        unseen_losses: bool = False,
        sizes_vary: bool = False,
    ) -> None:
        self._subscribers = block.gateway.message_subscribers
        self._source = payload_bytes, unseen_losses, sizes_vary
        self._publish = block.add_output("frames")

    def is_connected(self, port: str = "frames") -> bool:
        return not pmt.is_null(self._subscribers(pmt.intern(port)))

    def publish(self, result: Result) -> None:
        if not self.is_connected():
            return
        numbers: list[int | None] = [*self._source]
        if result.ok:
            numbers += [result.sequence, result.first, result.last, result.sender, result.check]
            numbers += result.protection or ()
        header = pmt.init_s64vector(len(numbers), [-1 if n is None else int(n) for n in numbers])
        metadata = pmt.dict_add(pmt.make_dict(), _HEADER, header)
        self._publish(make_pdu(metadata, result.payload if result.ok else b""))


def read_frame(pdu: Pmt) -> Heard:
    header = pmt.dict_ref(pmt.car(pdu), _HEADER, pmt.PMT_NIL) if pmt.is_pdu(pdu) else pmt.PMT_NIL
    if not pmt.is_s64vector(header):
        raise InputError("it is not from the frames port of a Receiver or a decoder")
    payload_bytes, unseen_losses, sizes_vary, *numbers = pmt.s64vector_elements(header)
    if not numbers:
        return Heard(None, payload_bytes, bool(unseen_losses), bool(sizes_vary))
    sequence, first, last, sender, check, *rest = numbers
    kind = Protected if len(rest) == len(Protected._fields) else Repair
    result = Result(
        ok=True,
        payload=pdu_items(pdu, np.uint8).tobytes(),
        iterations=0,
        snr_db=math.nan,
        sequence=sequence,
        first=bool(first),
        last=bool(last),
        symbols=_NO_SYMBOLS,
        sender=None if sender < 0 else sender,
        check=check,
        protection=kind(*rest) if rest else None,
    )
    return Heard(result, payload_bytes, bool(unseen_losses), bool(sizes_vary))
