# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernel's way from a candidate to a noisy codeword, for a burst that shows nothing amiss."""

import math
import threading
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..._support.arrays import Samples
from ..._support.vectors import parts_of
from ..burst import pulse
from ..detect.detector import Candidate
from ..detect.first_pilots import CLEAR_DC, coherent_stretch, head_pilots
from .causes import operating_snr_db
from .timing import _POLISH_SNR, _USUAL_CLOCK_OFFSET, MAX_CLOCK_OFFSET, Timing

_STEPS = 128  # a symbol, at which the filter can be placed
# A burst this far under the code's operating SNR has noise that may be interference.
_SHORTFALL_DB = 1.0
_thread = threading.local()


class CleanCodeword(NamedTuple):
    samples: Samples
    timing: Timing
    frequency: float  # in cycles a symbol


def clean_codeword(candidate: Candidate) -> CleanCodeword | None:
    """None if the burst needs more care."""
    layout = candidate.layout
    if candidate.doubt:
        return None
    if layout not in (kernels := vars(_thread).setdefault("kernels", WeakKeyDictionary())):
        from ..._kernel import CleanBurst

        phases = -(-_STEPS // layout.sps)
        shapes = (
            layout.sps,
            phases,
            pulse(layout.sps * phases).astype(np.float32),
            parts_of(layout.known),
        )
        sizes = layout.head, layout.pilot_spacing, layout.code.length
        search = head_pilots(layout), coherent_stretch(layout), MAX_CLOCK_OFFSET
        limits = _USUAL_CLOCK_OFFSET, _POLISH_SNR, CLEAR_DC
        kernels[layout] = CleanBurst(*shapes, *sizes, *search, *limits)
    found = kernels[layout].receive(
        parts_of(candidate.samples), candidate.start, candidate.frequency
    )
    if found is None:
        return None
    samples, first, clock, frequency, snr = found
    if not 10 * math.log10(snr + 1e-30) > operating_snr_db(layout.code) - _SHORTFALL_DB:
        return None
    return CleanCodeword(samples, Timing(first, clock), frequency)
