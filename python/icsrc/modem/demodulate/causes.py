# SPDX-License-Identifier: GPL-3.0-or-later
"""Names what a failed burst's samples show to be wrong, or says that they do not.

A fade lowers the signal and the received power alike. Interference raises the power and not the
signal. Lost samples take the signal away and leave the power as it was.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats
from ..._support.vectors import mean_power, power
from ...codec import Code
from ..burst import BurstFormat
from ..detect.detector import Candidate
from .channel_fit import ChannelFit
from .lock import Lock
from .saturation import clipped_count, is_too_faint
from .taps import MARGIN

NO_LOCK = "no lock"
SATURATION = "saturation"
LOW_GAIN = "low gain"
LOST_SAMPLES = "lost samples"
INTERFERENCE = "interference"
FADING = "fading"
LOW_SNR = "low SNR"
UNKNOWN = "unknown"

SATURATED_SHARE = 0.01
_PART_PILOTS, _MAX_PARTS = 16, 16
_HARMFUL_SHARE = 0.03
_RISE, _FADE = 1.35, 3.0  # ratios of power that chance does not give
_MARGIN_DB = 1.0  # a failure this far above the code's operating SNR has another cause


class _Parts(NamedTuple):
    """Powers in the preamble, and in each of a few stretches after it."""

    received: Floats
    signal: Floats
    strongest: Floats  # the strongest path's share of the signal
    delay: Floats  # that path's


def operating_snr_db(code: Code) -> float:
    """The code's own figure, or else a guess from the Shannon limit."""
    if code.snr_db is not None:
        return code.snr_db
    return 10 * math.log10(4 ** min(code.rate, 100) - 1) + 2


def cause_without_lock(candidate: Candidate, has_collided: bool) -> str:
    layout = candidate.layout
    start, size = candidate.start * layout.sps // 2, len(layout.preamble) * layout.sps
    is_covered = mean_power(candidate.samples) > _RISE * mean_power(
        candidate.samples[start:][:size]
    )
    return _converter_fault(candidate) or (INTERFERENCE if has_collided or is_covered else NO_LOCK)


def cause_of_failure(candidate: Candidate, lock: Lock, fit: ChannelFit, has_collided: bool) -> str:
    if fault := _converter_fault(candidate):
        return fault
    parts = _parts(candidate.layout, lock, fit)
    is_absent = 1 - lock.present.mean() - lock.clicked > _HARMFUL_SHARE
    if has_collided or _is_jammed(lock, fit, parts):
        return INTERFERENCE
    if lock.jumps or is_absent or _has_vanished(parts):
        return LOST_SAMPLES
    margin_db = fit.snr_db - operating_snr_db(candidate.layout.code)
    swing = np.ptp(parts.received) / parts.signal.max()
    is_fading = parts.signal.max() > _FADE * parts.signal.min() and swing > 0.5
    if is_fading and margin_db > -_MARGIN_DB:
        return FADING
    if _has_slipped(parts) and not is_fading:
        return LOST_SAMPLES
    if np.mean(parts.strongest) < 0.8 and margin_db > -_MARGIN_DB:
        return FADING
    return LOW_SNR if margin_db < _MARGIN_DB else UNKNOWN


def lock_held(layout: BurstFormat, lock: Lock, fit: ChannelFit) -> bool:
    return not _has_vanished(_parts(layout, lock, fit))


def _converter_fault(candidate: Candidate) -> str | None:
    if clipped_count(candidate.raw) > SATURATED_SHARE * len(candidate.raw):
        return SATURATION
    return LOW_GAIN if is_too_faint(candidate.raw) else None


def _parts(layout: BurstFormat, lock: Lock, fit: ChannelFit) -> _Parts:
    count = min(max(len(layout.pilot_places) // _PART_PILOTS, 1), _MAX_PARTS)
    starts = np.append(
        0, np.linspace(len(layout.preamble), layout.symbols, count, False, dtype=int)
    )

    def means(values: Floats) -> Floats:
        counts = np.add.reduceat(lock.present, starts, dtype=float)
        return (np.add.reduceat(values * lock.present, starts) / (counts + 1e-9))[counts > 32]

    taps, received = fit.taps, means(power(lock.samples[MARGIN:-MARGIN:2]))
    # The fit may have taken a rise or a fall for a step of the receiver's gain.
    signal = means(fit.along(taps.strength)) * received / (means(fit.powers) + 1e-20)
    paths = np.array([means(fit.along(each)) for each in power(taps.mix.T @ taps.gains)]) + 1e-20
    return _Parts(received, signal, paths.max(0) / paths.sum(0), taps.delays[paths.argmax(0)])


def _is_jammed(lock: Lock, fit: ChannelFit, parts: _Parts) -> bool:
    rest = parts.received - parts.signal
    quiet = rest.argmin()
    is_raised = (parts.received > _RISE * parts.received[quiet]) & (
        rest - rest[quiet] > np.maximum(0.8 * parts.signal, 0.5 * rest[quiet])
    )
    usual = fit.floor + fit.taps.strength.max()
    spoilt = np.mean(lock.present & (fit.noise > fit.floor + 0.7 * usual))
    # Echoes raise parts of the band too.
    excised = lock.excised * (np.mean(parts.strongest) > 0.9 or lock.excised > 0.15)
    return bool(is_raised.any() or spoilt + lock.clicked + excised > _HARMFUL_SHARE)


def _has_vanished(parts: _Parts) -> bool:
    best = parts.signal.argmax()
    fall = parts.signal[best] - parts.signal
    is_gone = (fall > 0.8 * parts.signal[best]) & (parts.received[best] - parts.received < fall / 4)
    return bool(is_gone.mean() > 0.15)


def _has_slipped(parts: _Parts) -> bool:
    """Whether one path takes over from another, as it does when a few samples are lost."""
    alone = parts.delay[parts.strongest > 0.85]
    is_steady = np.ptp(parts.received[1:]) < 0.3 * parts.received.max()
    return bool(is_steady and len(alone) > 0.6 * len(parts.delay) and np.ptp(alone) > 0.4)
