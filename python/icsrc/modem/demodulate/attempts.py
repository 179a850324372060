# SPDX-License-Identifier: GPL-3.0-or-later
"""One candidate's samples to a decoded burst."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from ..._support.arrays import Complexes, Samples
from ..._support.vectors import mean_power
from ...codec import Iteration, Result
from ...codec.frame_decoder import FrameDecoder
from ...codec.noise import capacity_snr
from ...codec.rescue import MAX_CHECKS
from ..burst import PULSE_REACH, BurstFormat
from ..detect.detector import Candidate
from ..detect.preamble import CLEAR_SCORE
from . import causes
from .channel_fit import ChannelFit, fit_channel, noisy_codeword, symbol_weights
from .clean_path import clean_codeword
from .equaliser import echo_share
from .lock import Lock, Locker
from .saturation import clipped_count, level_and_saturation
from .timing import Timing

# Each attempt's CRC checks. Together they are as many as one frame gets.
ATTEMPTS = (MAX_CHECKS // 2, MAX_CHECKS // 4, MAX_CHECKS // 4)
_ECHOES = 0.05  # their power over the strongest path's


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
        cause: why a burst failed: "no lock", "saturation", "lost samples", "interference",
            "fading", "low SNR" or "unknown". None if it did not.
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


def decode_burst(
    decoder: FrameDecoder,
    candidate: Candidate,
    callback: Callable[[Iteration], object] | None = None,
    keep_constellation: bool = False,
) -> Burst | None:
    """None if the candidate is a false alarm."""
    layout, code = candidate.layout, candidate.layout.code
    native, iterations, attempts = decoder.backend == "native", 0, 0
    if native and (clean := clean_codeword(candidate)):
        result = decoder.decode(clean.samples, None, callback, None, ATTEMPTS[0])
        if result.ok:
            burst = _measured(candidate, result, clean.timing, clean.frequency, 1, native)
            return (
                _with_constellation(burst, layout, clean.samples) if keep_constellation else burst
            )
        iterations, attempts = result.iterations, 1

    locked = _locked(candidate)
    if locked is None:
        if candidate.peak.score < CLEAR_SCORE or _is_ringing(candidate):
            return None
        nothing = np.zeros(code.sections, np.uint32)
        result = Result(False, bytes(code.payload_bytes), 0, math.nan, 0, False, False, nothing)
        burst = _measured(candidate, result, Timing(candidate.start, math.nan), math.nan, 0, native)
        saturated = _clipped_share(candidate.raw) > causes.SATURATED_SHARE
        return replace(burst, cause=causes.SATURATION if saturated else causes.NO_LOCK)

    (lock, fit), reference = locked, layout.known
    shannon_db = 10 * math.log10(capacity_snr(code))
    for checks in ATTEMPTS[attempts:]:
        if attempts:
            reference = layout.insert(decoder.expected_codeword())
            fit = fit_channel(lock, layout, reference)
        samples, weights = noisy_codeword(fit, symbol_weights(lock, fit), layout, reference)
        result = decoder.decode(samples, None, callback, weights, checks)
        iterations, attempts, snr_db = iterations + result.iterations, attempts + 1, result.snr_db
        if weights is not None and weights.any():
            snr_db += 10 * math.log10(weights[weights > 0].mean())
        if result.ok or snr_db < shannon_db - 0.45:
            break

    # With no preamble, only the CRC can show that the frequency was the right one.
    if not (result.ok or candidate.has_preamble):
        return None
    result = replace(result, iterations=iterations, snr_db=snr_db)
    burst = _measured(
        candidate, result, lock.timing, lock.frequency + fit.frequency, attempts, native
    )
    if keep_constellation:
        burst = _with_constellation(burst, layout, samples)
    if burst.ok:
        return burst
    # The pilots alone are the witness: the guesses of a failed decode are none.
    fit = locked[1]
    # Under the wrong code, the decoder takes the signal itself for noise.
    snr_db = max(snr_db, 10 * math.log10(np.mean(np.square(fit.gain)) / fit.noise + 1e-10) - 0.5)
    cause = causes.cause_of_failure(layout, lock, fit, snr_db, _clipped_share(candidate.raw))
    burst = replace(burst, snr_db=snr_db, cause=cause)
    if causes.lock_held(layout, lock, fit):
        return burst
    return replace(burst, snr_db=math.nan, frequency_offset=math.nan, clock_offset_ppm=math.nan)


def _with_constellation(burst: Burst, layout: BurstFormat, samples: Samples) -> Burst:
    return replace(burst, constellation=layout.insert(samples)[layout.data_places])


def _is_ringing(candidate: Candidate) -> bool:
    """Whether the preamble is far weaker than what follows, as a filter's ringing is."""
    layout = candidate.layout
    start, size = candidate.start * layout.sps // 2, len(layout.preamble) * layout.sps
    return mean_power(candidate.samples[start : start + size]) < 0.01 * mean_power(
        candidate.samples
    )


def _locked(candidate: Candidate) -> tuple[Lock, ChannelFit] | None:
    """The quick lock if the pilots show nothing amiss, and otherwise the best of several."""
    layout, locker, found = candidate.layout, Locker(candidate), []
    if not candidate.doubt:
        lock = locker.quick()
        found.append((lock, fit := fit_channel(lock, layout, layout.known)))
    if not (found and fit.is_steady) and (careful := locker.careful()):
        found.append((careful, fit_channel(careful, layout, layout.known)))
    # Echoes raise parts of the band too, and those must stay.
    if not candidate.doubt and lock.excised and echo_share(fit.symbols, layout.known) > _ECHOES:
        lock = Locker(candidate, excise=False).quick()
        found.append((lock, fit_channel(lock, layout, layout.known)))
    if len(found) < 2:
        return next(iter(found), None)
    return max(found, key=lambda each: _information(each[0], each[1], layout))


def _information(lock: Lock, fit: ChannelFit, layout: BurstFormat) -> float:
    """What the channel could carry, less a little for each step of the tracker's speed."""
    weights = symbol_weights(lock, fit)
    direct = float(np.mean(np.square(fit.gain)))
    tamed = fit.symbols if fit.jammed is None else fit.symbols / fit.jammed.astype(np.float32)
    echoes = min(direct * echo_share(tamed, layout.known), 0.9 * fit.noise)
    snr = (direct + echoes) / (fit.noise - echoes) * (1.0 if weights is None else weights)
    return float(np.mean(np.log1p(snr))) * (1 - 0.01 * fit.speed)


def _clipped_share(raw: Complexes) -> float:
    return clipped_count(raw) / len(raw)


def _measured(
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
        mirrored=candidate.peak.mirrored,
    )
