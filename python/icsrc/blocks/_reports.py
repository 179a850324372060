# SPDX-License-Identifier: GPL-3.0-or-later
"""What decoders say about each frame, in tags, messages and the log."""

import math

import pmt

from ..codec import Result
from ..codec.framing import Repair
from ..messages.sender_tracker import Step
from ..modem import Burst
from ._base import Pmt
from ._log import BlockLog
from ._pdu import make_dict

FRAME_TAG = pmt.intern("icsrc_frame")
_FAILURES_BEFORE_HINT = 8
CODEWORD_ADVICE = (
    "both ends use the same code, that the samples begin at the start of a frame, "
    "and that the SNR is high enough"
)


def repair_entries(step: Step) -> dict[str, int]:
    """For the status of a frame whose message was sent with repair frames."""
    if not (step.frame and step.frame.protection):
        return {}
    return {"repair": isinstance(step.frame.protection, Repair), "rebuilt": step.rebuilt}


def leaves_message_open(step: Step) -> bool:
    if step.frame and step.frame.protection:
        return not (step.message and step.message.ended)
    return bool(step.frame and not step.frame.last)


class FrameReporter:
    """Numbers the frames of one run, describes each, and warns of failures."""

    def __init__(self, log: BlockLog, advice: str = CODEWORD_ADVICE) -> None:
        self._advice = advice
        self._log = log
        self._frames = 0
        self._any_decoded = False

    def describe(
        self, result: Result | Burst, base: Pmt = pmt.PMT_NIL, **extra: float | None
    ) -> Pmt:
        """The next frame's status dictionary, on top of the entries of `base`.

        A figure that is None or NaN was not measured, and is left out.
        """
        figures = {"snr_db": float(result.snr_db), **extra}
        fields: dict[str, bool | int | float | str] = {
            "frame": self._frames,
            "crc_ok": bool(result.ok),
            "iterations": int(result.iterations),
            **{key: v for key, v in figures.items() if v is not None and not math.isnan(v)},
        }
        if isinstance(result, Burst) and result.code:
            fields["code"] = result.code
        if result.ok:
            self._any_decoded = True
            fields.update(
                sequence=int(result.sequence), first=bool(result.first), last=bool(result.last)
            )
            if result.sender is not None:
                fields["sender"] = int(result.sender)
        else:
            details = [f"SNR {result.snr_db:.1f} dB"] if "snr_db" in fields else []
            if isinstance(result, Burst) and result.cause:
                fields["cause"] = result.cause
                details.append(f"cause: {result.cause}")
            self._log.warn("frame %d failed its CRC (%s)", self._frames, ", ".join(details))
        self._frames += 1
        if self._frames == _FAILURES_BEFORE_HINT:
            self._hint()
        return make_dict(fields, base)

    def finish(self) -> None:
        if 0 < self._frames < _FAILURES_BEFORE_HINT:
            self._hint()

    def _hint(self) -> None:
        if not self._any_decoded:
            self._log.warn("no frame has decoded: check that %s", self._advice)
