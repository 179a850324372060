# SPDX-License-Identifier: GPL-3.0-or-later
"""One candidate's samples to a decoded burst."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..codec import Iteration, Result
from ..codec.frame_decoder import FrameDecoder
from ..codec.rescue import MAX_CHECKS
from .acquisition import acquirer_for
from .burst import PULSE_REACH, BurstFormat, Complexes
from .equaliser import equalise, normalise
from .tracking import level_out, remove_phase

# Each attempt's CRC checks. Together they are as many as one frame gets.
ATTEMPTS = (MAX_CHECKS // 2, MAX_CHECKS // 4, MAX_CHECKS // 4)
SATURATED = 0.99


@dataclass(frozen=True)
class Burst(Result):
    """A decoder's ``Result`` and what the receiver measured. ``snr_db`` is Es/N0, equalised.

    Attributes:
        frequency_offset: as a fraction of the symbol rate.
        clock_offset_ppm: positive if a symbol lasts more samples than it should.
        saturation: the share of input samples whose I or Q is at or past full scale, 1.0.
        level_db: the input's power, less DC, relative to full scale.
        start, length: the burst's place in the input, in samples.
        attempts: decodes made; ``iterations`` is their total.
    """

    frequency_offset: float
    clock_offset_ppm: float
    saturation: float
    level_db: float
    start: int
    length: int
    attempts: int


def decode_burst(
    decoder: FrameDecoder,
    layout: BurstFormat,
    place: int,
    segment: Complexes,
    callback: Callable[[Iteration], object] | None = None,
) -> Burst | None:
    """Decode the segment that starts at sample ``place``. None if it holds no burst."""
    acquired = acquirer_for(layout).acquire(segment)
    if acquired is None:
        return None
    reference = layout.known
    shannon_snr, iterations, attempts = 4 ** min(layout.code.rate, 100) - 1, 0, 0
    for checks in ATTEMPTS:
        if attempts:
            reference = layout.insert(decoder.expected_codeword())
        symbols, frequency = remove_phase(acquired.symbols, reference)
        # The transmitter's carrier leakage is DC only once the frequency is right.
        symbols -= symbols[layout.data_places].mean()
        symbols = normalise(equalise(level_out(symbols, layout.known), reference), layout)
        result = decoder.decode(layout.extract(symbols), None, callback, checks)
        iterations, attempts = iterations + result.iterations, attempts + 1
        if result.ok or 10 ** (result.snr_db / 10) < 0.9 * shannon_snr:
            break

    start = round(acquired.start) - PULSE_REACH * layout.sps
    length = (layout.symbols + 2 * PULSE_REACH) * layout.sps
    parts = np.abs(segment[max(start, 0) :][:length].view(np.float32)) >= SATURATED
    return Burst(
        **{**vars(result), "iterations": iterations},
        frequency_offset=float(acquired.frequency + frequency),
        clock_offset_ppm=acquired.clock * 1e6,
        saturation=np.count_nonzero(parts[0::2] | parts[1::2]) / length,
        level_db=10 * math.log10(max(acquired.power, 1e-60)),
        start=max(place + start, 0),
        length=length,
        attempts=attempts,
    )
