# SPDX-License-Identifier: GPL-3.0-or-later
"""Names what a failed burst's samples show to be wrong."""

import math

import numpy as np

from ..codec import Code
from .lock import Lock
from .reception import ChannelFit
from .vectors import power

NO_LOCK = "no lock"
SATURATION = "saturation"
LOST_SAMPLES = "lost samples"
INTERFERENCE = "interference"
FADING = "fading"
LOW_SNR = "low SNR"
UNKNOWN = "unknown"

SATURATED_SHARE = 0.01
_HARMFUL_SHARE = 0.03
_MARGIN_DB = 1.0  # a failure this far above the code's operating SNR has another cause


def operating_snr_db(code: Code) -> float:
    """The code's own figure, or else a guess from the Shannon limit."""
    return (
        code.snr_db
        if code.snr_db is not None
        else 10 * math.log10(4 ** min(code.rate, 100) - 1) + 2
    )


def lock_held(lock: Lock, fit: ChannelFit) -> bool:
    """False if the pilots vanish for a good part of the burst while its power does not."""
    if not np.ndim(fit.gain):
        return bool(fit.gain**2 > 0.02 * fit.noise)
    gains = np.square(fit.gain)
    signal = float(np.quantile(gains, 0.9))
    gone = gains < 0.1 * signal
    if lock.absent is not None:
        gone &= ~lock.absent
    if gone.mean() < 0.1:
        return True
    # A fade takes the signal's power with it.
    powers = power(fit.symbols) / (1 if fit.jammed is None else fit.jammed)
    strong = gains > 0.5 * signal
    return bool(powers[strong].mean() - powers[gone].mean() > 0.4 * gains[strong].mean())


def cause_of_failure(
    code: Code, lock: Lock, fit: ChannelFit, snr_db: float, saturation: float
) -> str:
    if saturation > SATURATED_SHARE:
        return SATURATION
    absent = 0.0 if lock.absent is None else float(lock.absent.mean())
    if lock.jumps or absent > _HARMFUL_SHARE or not lock_held(lock, fit):
        return LOST_SAMPLES
    jammed = 0.0 if fit.jammed is None else 1 - float(np.mean(1 / fit.jammed))
    if lock.excised + jammed > _HARMFUL_SHARE:
        return INTERFERENCE
    if snr_db < operating_snr_db(code) + _MARGIN_DB:
        return LOW_SNR
    return FADING if np.min(fit.gain) < 0.5 * np.max(fit.gain) else UNKNOWN
