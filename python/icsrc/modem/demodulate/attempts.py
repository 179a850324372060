# SPDX-License-Identifier: GPL-3.0-or-later
"""One candidate's samples to a decoded burst, in a few attempts."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..._support.arrays import Floats, Samples
from ..._support.vectors import mean_power
from ...codec import Iteration, Result
from ...codec.frame_decoder import FrameDecoder
from ...codec.rescue import MAX_CHECKS
from ..burst import BurstFormat
from ..detect.detector import Candidate
from ..detect.preamble import LANE_REACH
from . import causes
from .channel_fit import ChannelFit, fit_channel, noisy_codeword, refined
from .clean_path import clean_codeword
from .lock import Lock, Locker
from .report import Burst, measured
from .taps import REACH
from .timing import Timing
from .unnamed import guesses

# Each attempt's CRC checks. Together they are as many as one frame gets.
ATTEMPTS = (MAX_CHECKS // 2, MAX_CHECKS // 4, MAX_CHECKS // 8, MAX_CHECKS // 8)
_FIGURES = "snr_db", "frequency_offset", "clock_offset_ppm"
_HOPELESS = 0.9  # the channel's capacity over the code's rate


class Attempt(NamedTuple):
    """What the decoder is given, and where it came from."""

    lock: Lock
    by_pilots: ChannelFit
    fit: ChannelFit  # the same, or refined by the decoder's guesses
    samples: Samples
    snrs: Floats


def decode_burst(
    decoder: FrameDecoder,
    candidate: Candidate,
    callback: Callable[[Iteration], object] | None = None,
    keep_constellation: bool = False,
    on_attempt: Callable[[Attempt], object] = lambda _: None,
) -> Burst | None:
    """None if the candidate is a false alarm."""
    if candidate.is_unknown:
        return _undecoded(candidate, causes.UNKNOWN_CODE, decoder.backend == "native")
    bursts, options = [], guesses(candidate)
    for guess in options:
        hooks = callback, keep_constellation, on_attempt
        bursts.append(_decode(decoder.sibling(guess.layout.code), guess, len(options), *hooks))
        if bursts[-1] and bursts[-1].ok:
            return bursts[-1]
    # Only the CRC could have shown that a faint chirp with no name was a burst.
    return bursts[0] if candidate.is_clear or not candidate.others else None


def _decode(
    decoder: FrameDecoder,
    candidate: Candidate,
    rivals: int,
    callback: Callable[[Iteration], object] | None,
    keep_constellation: bool,
    on_attempt: Callable[[Attempt], object],
) -> Burst | None:
    """It shares one frame's CRC checks among so many ``rivals``."""
    layout, native = candidate.layout, decoder.backend == "native"
    results: list[Result] = []

    def decode(samples: Samples, weights: Floats | None) -> bool:
        checks = ATTEMPTS[len(results)] // rivals
        results.append(decoder.decode(samples, None, callback, weights, checks))
        return results[-1].ok

    def report(timing: Timing, frequency: float, samples: Samples) -> Burst:
        result = replace(results[-1], iterations=sum(each.iterations for each in results))
        burst = measured(candidate, result, timing, frequency, len(results), native)
        if not keep_constellation:
            return burst
        return replace(burst, constellation=layout.insert(samples)[layout.data_places])

    if native and (clean := clean_codeword(candidate)) and decode(clean.samples, None):
        return report(clean.timing, clean.frequency, clean.samples)
    if not (locker := Locker(candidate)).is_found:
        return _without_lock(candidate, locker, native)

    for attempt in _attempts(decoder, candidate, locker, has_failed=bool(results)):
        on_attempt(attempt)
        snrs = attempt.snrs
        weights = None if snrs.min() > 0.9 * snrs.max() else snrs
        if decode(attempt.samples, weights) or len(results) == len(ATTEMPTS):
            break
    lock, fit = attempt.lock, attempt.by_pilots
    burst = report(lock.timing, lock.frequency, attempt.samples)
    if burst.ok:
        mean_weight = 1 if weights is None else weights[weights > 1e-9].mean()
        return replace(burst, snr_db=burst.snr_db + 10 * math.log10(mean_weight))
    # With no preamble, only the CRC can show that the frequency was the right one.
    if not candidate.has_preamble:
        return None
    # Where the decode fails, pilots that lie far from a confirmed preamble may be chance.
    if not candidate.doubt and abs(lock.timing.first - candidate.start) > 2 * REACH:
        burst = report(lock.timing._replace(first=candidate.start), lock.frequency, attempt.samples)
    unknown: dict[str, Any] = dict.fromkeys(_FIGURES, math.nan)
    # A frequency at the edge of what was searched is likely to lie beyond it.
    edge = LANE_REACH - 0.5 / layout.pilot_spacing
    if candidate.doubt and abs(lock.start_frequency - candidate.lane) > edge:
        return replace(burst, cause=causes.NO_LOCK, **unknown)
    # The pilots alone are the witness: the guesses of a failed decode are none, and under the
    # wrong code the decoder takes the signal itself for noise.
    cause = causes.cause_of_failure(candidate, lock, fit)
    if causes.lock_held(lock, fit):
        return replace(burst, snr_db=fit.snr_db, cause=cause)
    return replace(burst, cause=cause, **unknown)


def _attempts(
    decoder: FrameDecoder, candidate: Candidate, locker: Locker, has_failed: bool
) -> Iterator[Attempt]:
    """Each is made once the one before has failed. If the kernel's ``has_failed``, that was one."""
    layout, frequency = candidate.layout, locker.frequency_by_preamble()
    lock = locker.lock(locker.frequency_by_spectrum() if frequency is None else frequency)
    attempt = _by_pilots(layout, lock, fit_channel(lock, layout))
    if not has_failed:
        yield attempt
    if better := _second_opinion(candidate, locker, lock, attempt.fit):
        yield (attempt := _by_pilots(layout, *better))
        has_failed = False
    while has_failed or attempt.fit.capacity > _HOPELESS * layout.code.rate:
        reference, has_failed = layout.insert(decoder.expected_codeword()), False
        fit = refined(attempt.fit, layout, reference)
        yield (attempt := Attempt(*attempt[:2], fit, *noisy_codeword(fit, layout, reference)))


def _by_pilots(layout: BurstFormat, lock: Lock, fit: ChannelFit) -> Attempt:
    return Attempt(lock, fit, fit, *noisy_codeword(fit, layout, layout.known))


def _second_opinion(
    candidate: Candidate, locker: Locker, lock: Lock, fit: ChannelFit
) -> tuple[Lock, ChannelFit] | None:
    """The lock may have missed a jump, taken echoes for interference, or the wrong frequency."""
    layout, frequency = candidate.layout, locker.frequency_by_spectrum()
    if abs(frequency - lock.start_frequency) > 0.6 / layout.pilot_spacing:
        # The pilots are as good at either, so the other gets its turn unless it is far worse.
        locks, least = [locker.lock(frequency)], max(0.4 * fit.capacity, 0.6 * layout.code.rate)
    else:
        locks, least, frequency = [], 1.02 * fit.capacity, lock.start_frequency
    if joined := locker.without_jumps():
        locks.append(joined.lock(frequency))
    if lock.excised and len(fit.taps.delays) > 1:
        locks.append(Locker(candidate, excise=False).lock(lock.start_frequency))
    others = [(each, fit_channel(each, layout)) for each in locks]
    best = max(others, key=lambda other: other[1].capacity, default=None)
    return best if best and best[1].capacity > least else None


def _without_lock(candidate: Candidate, locker: Locker, native: bool) -> Burst | None:
    layout = candidate.layout
    start, size = candidate.start * layout.sps // 2, len(layout.preamble) * layout.sps
    # A filter's ringing before a strong burst may pass for a preamble.
    is_ringing = mean_power(candidate.samples[start:][:size]) < 0.01 * mean_power(candidate.samples)
    if not candidate.is_clear or is_ringing:
        return None
    return _undecoded(candidate, causes.cause_without_lock(candidate), native)


def _undecoded(candidate: Candidate, cause: str, native: bool) -> Burst:
    code = candidate.layout.code
    nothing = np.zeros(code.sections, np.uint32)
    result = Result(False, bytes(code.payload_bytes), 0, math.nan, 0, False, False, nothing)
    burst = measured(candidate, result, Timing(candidate.start, math.nan), math.nan, 0, native)
    return replace(burst, cause=cause, code=None if candidate.is_unknown else burst.code)
