# SPDX-License-Identifier: GPL-3.0-or-later
"""What only a burst's neighbours show: that it lay under one of them."""

import math
from collections import deque
from dataclasses import replace

from ..burst import PULSE_REACH
from ..detect.detector import Candidate
from . import causes
from .report import Burst

_BURSTS_KEPT = 8
_HARMFUL_OVERLAP = 0.1  # of a burst
_SETTLED = None, causes.SATURATION, causes.LOW_GAIN


class Collisions:
    """Takes one stream's bursts in order."""

    def __init__(self) -> None:
        self._recent: deque[Burst] = deque(maxlen=_BURSTS_KEPT)

    def judged(self, burst: Burst, candidate: Candidate) -> Burst | None:
        """None if it is a burst that was found a second time, by its pilots."""
        if burst.ok and any(_is_same(burst, earlier) for earlier in self._recent):
            # The search for jumps has left this preamble for the other burst's pilots.
            if not candidate.has_preamble:
                return None
            start = candidate.place + (candidate.start / 2 - PULSE_REACH) * candidate.layout.sps
            burst = replace(
                burst,
                ok=False,
                cause=causes.INTERFERENCE,
                start=max(round(start / candidate.stretch), 0),
                snr_db=math.nan,
                frequency_offset=math.nan,
                clock_offset_ppm=math.nan,
            )
        elif burst.cause not in _SETTLED and any(_covers(each, burst) for each in self._recent):
            burst = replace(burst, cause=causes.INTERFERENCE)
        self._recent.append(burst)
        return burst


def _is_same(burst: Burst, earlier: Burst) -> bool:
    is_near = abs(burst.start - earlier.start) < burst.length / 2
    return earlier.ok and is_near and earlier.frame == burst.frame


def _covers(earlier: Burst, burst: Burst) -> bool:
    """Bursts that lost samples, or that have another code and so no lock, may be shorter."""
    is_whole = earlier.attempts + burst.attempts > 0 and earlier.cause != causes.LOST_SAMPLES
    return is_whole and abs(burst.start - earlier.start) < (1 - _HARMFUL_OVERLAP) * burst.length
