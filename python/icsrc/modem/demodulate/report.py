# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver says of a burst."""

import math
from dataclasses import dataclass, field

from ..._support.arrays import Complexes
from ...codec import Result
from ..burst import PULSE_REACH
from ..detect.detector import Candidate
from .saturation import level_and_saturation
from .timing import Timing


@dataclass(frozen=True)
class Burst(Result):
    """A decoder's ``Result`` and what the receiver measured. ``snr_db`` is Es/N0, equalised.

    A failed burst whose pilots were not found, or did not hold, has NaN for its SNR and offsets.

    Attributes:
        frequency_offset: from the receiver's ``offset``, as a fraction of the symbol rate.
        clock_offset_ppm: positive if a symbol lasts more samples than it should.
        saturation: the share of input samples whose I or Q is at or past full scale, 1.0, or piled
            up at a lower one.
        level_db: the input's power, less DC, relative to full scale.
        start, length: the burst's place in the input, in samples.
        attempts: decodes made; ``iterations`` is their total.
        mirrored: whether the spectrum was mirrored, as when I and Q are swapped.
        cause: why a burst failed: "no lock", "saturation", "low gain", "lost samples",
            "interference", "fading", "low SNR" or "unknown". None if it did not.
        code: the name of its code, which for a flex burst is the rate and the size in bytes, as
            in "flex-r0.5/116". None, with the cause "unknown code", if it names none of ours.
        constellation: the equalised data symbols at unit signal power, if asked for and locked to.
    """

    frequency_offset: float
    clock_offset_ppm: float
    saturation: float
    level_db: float
    start: int
    length: int
    attempts: int
    mirrored: bool = False
    cause: str | None = None
    constellation: Complexes | None = field(default=None, repr=False, compare=False)
    code: str | None = field(default=None, kw_only=True)


def measured(
    candidate: Candidate,
    result: Result,
    timing: Timing,
    frequency: float,
    attempts: int,
    native: bool,
) -> Burst:
    layout = candidate.layout
    start = timing.first * layout.sps / 2 - PULSE_REACH * layout.sps
    length = (layout.symbols + 2 * PULSE_REACH) * layout.sps
    raw = candidate.raw[max(round(start), 0) :][:length]
    level, saturated = level_and_saturation(raw, native)
    return Burst(
        **vars(result),
        frequency_offset=float(-frequency if candidate.peak.mirrored else frequency),
        clock_offset_ppm=(timing.clock - candidate.clock_error) * 1e6,
        saturation=saturated / length,
        level_db=10 * math.log10(level),
        start=max(round((candidate.place + start) / candidate.stretch), 0),
        length=round(length / candidate.stretch),
        attempts=attempts,
        code=str(layout.code),
        mirrored=candidate.peak.mirrored,
    )
