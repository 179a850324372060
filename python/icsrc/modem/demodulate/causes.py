# SPDX-License-Identifier: GPL-3.0-or-later
"""Names what a failed burst's samples show to be wrong, or says that they do not.

A fade lowers the signal and the received power alike. Interference raises the power and not the
signal. Lost samples take the signal away and leave the power as it was.
"""

import math

import numpy as np

from ..._support.arrays import Floats
from ..._support.vectors import power
from ...codec import Code
from ..detect.detector import Candidate
from .channel_fit import ChannelFit
from .lock import Lock
from .saturation import clipped_count, is_too_faint
from .symptoms import binned, has_echo, has_second_preamble, has_tone, power_change
from .taps import MARGIN

NO_LOCK = "no lock"
SATURATION = "saturation"
LOW_GAIN = "low gain"
LOST_SAMPLES = "lost samples"
INTERFERENCE = "interference"
FADING = "fading"
LOW_SNR = "low SNR"
UNKNOWN = "unknown"
UNKNOWN_CODE = "unknown code"

SATURATED_SHARE = 0.01
_HARMFUL_SHARE = 0.03
_STRETCHES = 12
_CHANGE_SCORE = 22.0  # chance seldom gives this
_AMPLE_PILOTS = 60.0  # their score in a search; with less, a slip or a fade can hide them
_MARGIN_DB = 0.5  # a failure this far above the code's operating SNR has another cause


def operating_snr_db(code: Code) -> float:
    """The code's own figure, or else a guess from the Shannon limit."""
    if code.snr_db is not None:
        return code.snr_db
    return 10 * math.log10(4 ** min(code.rate, 100) - 1) + 2


def cause_without_lock(candidate: Candidate) -> str:
    layout = candidate.layout
    samples = candidate.samples[candidate.start * layout.sps // 2 :][: layout.symbols * layout.sps]
    samples = samples * np.exp(-2j * np.pi * candidate.lane / layout.sps * np.arange(len(samples)))
    powers = power(np.add.reduceat(samples, np.arange(0, len(samples), layout.sps)))
    size = len(layout.preamble)
    powers = powers[size // 2 : -size // 2]  # at a wrong frequency, the start is this far off
    change, suddenness = power_change(powers)
    expected = len(layout.pilot_places) * (candidate.peak.score / size) ** 2
    cause = NO_LOCK if expected > _AMPLE_PILOTS else UNKNOWN
    if change > _CHANGE_SCORE:
        is_raised = powers.mean() > 1.35 * powers[: size // 3].mean()
        cause = INTERFERENCE if is_raised and suddenness > 0 else UNKNOWN
    return _converter_fault(candidate) or cause


def cause_of_failure(candidate: Candidate, lock: Lock, fit: ChannelFit) -> str:
    if fault := _converter_fault(candidate):
        return fault
    symbols = lock.samples[MARGIN:-MARGIN:2][lock.present]
    if lock.jumps or 1 - lock.present.mean() - lock.clicked > _HARMFUL_SHARE:
        return LOST_SAMPLES
    # Echoes raise parts of the band too.
    excised = lock.excised if len(fit.taps.delays) == 1 else lock.excised / 2
    if lock.clicked + excised > _HARMFUL_SHARE or has_tone(symbols):
        return INTERFERENCE
    echoes, (change, suddenness) = has_echo(symbols), power_change(power(symbols))
    if change > _CHANGE_SCORE * (3 if echoes else 1):
        return _cause_of_change(lock, fit, suddenness)
    paths = power(fit.taps.mix.T @ fit.taps.gains) + 1e-30
    leaders = fit.taps.delays[paths.argmax(axis=0)][paths.max(axis=0) > 0.8 * paths.sum(axis=0)]
    if echoes or len(leaders) < 0.3 * paths.shape[1]:
        return FADING
    # When a few samples are lost, one path takes over from another.
    if np.ptp(np.quantile(leaders, (0.05, 0.95))) > 0.2:
        return LOST_SAMPLES
    if not lock_held(lock, fit):  # the pilots of a very weak burst do not hold either
        return LOST_SAMPLES if fit.taps.strength.max() > 1.2 * fit.floor else UNKNOWN
    if has_second_preamble(lock.samples, candidate.layout.preamble):
        return INTERFERENCE
    is_low = fit.snr_db < operating_snr_db(candidate.layout.code) + _MARGIN_DB
    is_steady = len(paths) == 1 and (signal := _powers(lock, fit)[1]).std() < 0.2 * signal.mean()
    return LOW_SNR if is_low and is_steady else UNKNOWN


def _cause_of_change(lock: Lock, fit: ChannelFit, suddenness: float) -> str:
    received, signal = _powers(lock, fit)
    follows = np.cov(received, signal)[0, 1] / (np.var(received, ddof=1) + 1e-60)
    if follows > 0.3 and suddenness < -10:
        return FADING
    if signal.min() < 0.25 * signal.max() and follows > 0.3:
        return LOST_SAMPLES if suddenness > 0 and signal[0] > 0.4 * signal.max() else UNKNOWN
    is_own = follows > 0.2 and signal.min() < 0.5 * signal.max()
    return UNKNOWN if is_own or (follows > 0.1 and not lock_held(lock, fit)) else INTERFERENCE


def lock_held(lock: Lock, fit: ChannelFit) -> bool:
    """False if the signal vanishes somewhere and the received power stays."""
    received, signal = _powers(lock, fit)
    best = signal.argmax()
    fall, drop = signal[best] - signal, received[best] - received
    return bool(np.mean((fall > 0.7 * signal[best]) & (np.abs(drop) < fall / 2)) < 0.12)


def _converter_fault(candidate: Candidate) -> str | None:
    if clipped_count(candidate.raw) > SATURATED_SHARE * len(candidate.raw):
        return SATURATION
    return LOW_GAIN if is_too_faint(candidate.raw) else None


def _powers(lock: Lock, fit: ChannelFit) -> tuple[Floats, Floats]:
    """The received power and the signal's, in each of a few stretches."""
    powers = power(lock.samples[MARGIN:-MARGIN:2]), fit.powers, fit.along(fit.taps.strength)
    present = lock.present if lock.present.sum() >= _STRETCHES else slice(None)
    received, levelled, signal = (binned(each[present], _STRETCHES) for each in powers)
    # The fit may have taken a rise or a fall for a step of the receiver's gain.
    return received, signal * received / levelled
