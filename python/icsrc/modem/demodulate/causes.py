# SPDX-License-Identifier: GPL-3.0-or-later
"""Names what a failed burst's samples show to be wrong."""

import math

import numpy as np

from ..._support.vectors import mean_power
from ...codec import Code
from ..burst import BurstFormat
from .channel_fit import ChannelFit
from .lock import Lock

NO_LOCK = "no lock"
SATURATION = "saturation"
LOST_SAMPLES = "lost samples"
INTERFERENCE = "interference"
FADING = "fading"
LOW_SNR = "low SNR"
UNKNOWN = "unknown"

SATURATED_SHARE = 0.01
_PART_PILOTS, _MAX_PARTS = 24, 12
_HARMFUL_SHARE = 0.03
_MARGIN_DB = 1.0  # a failure this far above the code's operating SNR has another cause


def operating_snr_db(code: Code) -> float:
    """The code's own figure, or else a guess from the Shannon limit."""
    return (
        code.snr_db
        if code.snr_db is not None
        else 10 * math.log10(4 ** min(code.rate, 100) - 1) + 2
    )


def lock_held(layout: BurstFormat, lock: Lock, fit: ChannelFit) -> bool:
    """False if the pilots vanish for a good part of the burst while its power stays the same.

    A fade would lower the power, and interference would raise it.
    """
    places = layout.pilot_places
    parts = np.array_split(places, min(len(places) // _PART_PILOTS, _MAX_PARTS))
    heard = [fit.symbols[part] * layout.known[part].conj() for part in parts]
    shares = np.array([abs(part.mean()) ** 2 / mean_power(part) for part in heard])
    powers = np.array([mean_power(lock.symbols[part[0] : part[-1]]) for part in parts])
    best = shares.argmax()
    ratios = powers / powers[best]
    gone = (shares < shares[best] / 8) & (ratios > 1 - 0.4 * shares[best]) & (ratios < 1.4)
    return bool(gone.mean() < 0.15)


def cause_of_failure(
    layout: BurstFormat, lock: Lock, fit: ChannelFit, snr_db: float, saturation: float
) -> str:
    if saturation > SATURATED_SHARE:
        return SATURATION
    absent = 0.0 if lock.absent is None else float(lock.absent.mean()) - lock.clicked
    if lock.jumps or absent > _HARMFUL_SHARE or not lock_held(layout, lock, fit):
        return LOST_SAMPLES
    jammed = 0.0 if fit.jammed is None else 1 - float(np.mean(1 / fit.jammed))
    if lock.excised + lock.clicked + jammed > _HARMFUL_SHARE:
        return INTERFERENCE
    if snr_db < operating_snr_db(layout.code) + _MARGIN_DB:
        return LOW_SNR
    return FADING if np.min(fit.gain) < 0.5 * np.max(fit.gain) else UNKNOWN
