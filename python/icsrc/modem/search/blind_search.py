# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a signal's symbol rate, offset and code in a recording.

A plateau in the spectrogram says where to look, the symbol line gives the rate, the preamble
shows that the signal is ours, and a burst that decodes settles the code.
"""

import copy
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Complexes, Floats
from ...codec import Code
from ...codec.frame_decoder import FrameDecoder
from .. import flex
from ..burst import MIN_SPS, PULSE_REACH, BurstFormat, burst_format
from ..demodulate import causes
from ..demodulate.attempts import decode_burst
from ..demodulate.channel_fit import fit_channel
from ..demodulate.lock import Locker
from ..demodulate.report import Burst
from ..demodulate.taps import MARGIN
from ..detect.detector import Candidate, Detector
from ..detect.rates import Rates
from ..detect.tuner import DEFAULT_MAX_OFFSET, Tuner
from .plateaus import Plateau, find_plateaus
from .symbol_line import find_symbol_line

Reader = Callable[[int, int], Complexes]  # so many samples from a place on, or fewer at the end

_STRETCH = 1 << 21  # samples that are in memory at once
_OVERLAP = 1 << 13
_PLATEAUS_PER_STRETCH = 200
_BURSTS_PER_STRETCH = 3
_GEOMETRIES_TRIED = 2
_AMPLE_DB = 1.5  # over a code's operating SNR; pilots measure it more roughly than a decode
_LINE_SYMBOLS = 64  # for each transform that a row of the plateau averages
_LEAD_SYMBOLS = 400
_SURE_LENGTHS = 1.3  # a burst that is still arriving may pass for one of a somewhat shorter code


class Guess(NamedTuple):
    """Where a preamble may be."""

    rates: Rates
    start: int
    end: int


@dataclass(frozen=True)
class Finding:
    """A burst with the rates that it shows. If it failed, only the code's geometry is known."""

    code: Code
    rates: Rates
    burst: Burst


class BlindSearch:
    """``sps`` and ``centre``, which is in cycles a sample, narrow the search if they are known.
    ``max_offset`` gives the symbol rates to search around that centre, for any ``sps``.
    ``real`` samples have a mirror image of each signal at its negative frequency, which is skipped.

    The search ends after ``seconds`` of processor time, or ``failures`` bursts that no code fits.
    While a live input has fewer samples than it is asked for, ``arrivals`` yields how many it has.

    Attributes:
        searched: the samples that it has looked at.
        complete: whether those are all that there are to read.
    """

    def __init__(
        self,
        read: Reader,
        codes: Sequence[Code],
        *,
        seconds: float,
        failures: int,
        sps: float | None = None,
        centre: float | None = None,
        max_offset: Callable[[float], float] = lambda sps: DEFAULT_MAX_OFFSET,
        real: bool = False,
        backend: str = "auto",
        arrivals: Callable[[int], Iterable[int]] = lambda wanted: (),
    ) -> None:
        self._read, self._backend, self._arrivals = read, backend, arrivals
        self._sps, self._centre, self._max_offset = sps, centre, max_offset
        self._real = real
        self._deadline, self._failures = time.thread_time() + seconds, failures
        self._flex = next(filter(flex.rate_of, codes), None)
        plain = (BurstFormat(code, MIN_SPS) for code in codes if not flex.rate_of(code))
        self._layouts = sorted(plain, key=_geometry)
        self._longest = max(flex.ladder(code, MIN_SPS)[-1].symbols for code in codes)
        self._tried: list[tuple[int, Rates]] = []
        self._unfit: list[Finding] = []
        self.searched, self.complete = 0, False

    def run(self, hints: Iterable[Guess] = ()) -> Finding | None:
        """The first burst that decodes; failing that, the clearest that did not."""
        hints = list(hints)
        if found := self._glance(0, hints) or self._first_to_decode(hints):
            return found
        while not (self.complete or self._is_spent()):
            first = max(self.searched - _OVERLAP, 0)
            if found := self._glance(first, []):
                return found
            samples = self._read(first, _STRETCH)
            if found := self._search(samples, first):
                return found
            self.searched = first + len(samples)
            self.complete = len(samples) < _STRETCH and not self._is_spent()
        return max(self._unfit, key=_clarity, default=None)

    def decodes(self, found: Finding, rates: Rates) -> bool:
        """Whether the burst also decodes when the receiver is given these rates."""
        first = max(found.burst.start - round(_LEAD_SYMBOLS * rates.sps), 0)
        end = found.burst.start + found.burst.length + round(_LEAD_SYMBOLS * rates.sps)
        detector = Detector(found.code, rates.sps, rates.offset, rates.max_offset)
        decoder = FrameDecoder(found.code, self._backend)
        bursts = (decode_burst(decoder, each) for each in _detect(detector, self._part(first, end)))
        return any(burst and burst.ok for burst in bursts)

    def _is_spent(self) -> bool:
        return time.thread_time() > self._deadline or len(self._tried) >= self._failures

    def _first_to_decode(self, guesses: Iterable[Guess]) -> Finding | None:
        allowed = len(self._tried) + _BURSTS_PER_STRETCH
        for guess in guesses:
            if found := self._follow(guess):
                return found
            if len(self._tried) >= allowed or self._is_spent():
                break
        return None

    def _search(self, samples: Complexes, first: int) -> Finding | None:
        return self._first_to_decode(self._guesses(find_plateaus(normalised(samples), first)))

    def _glance(self, first: int, hints: list[Guess]) -> Finding | None:
        """Searches what has come of a stretch, again and again, while the rest is on its way.

        A burst may fail only since it is not whole yet, so these tries count toward no limit.
        """
        found, seen = None, first
        for end in self._arrivals(first + _STRETCH):
            if end > seen:
                started, trial = time.thread_time(), copy.copy(self)
                trial._read, trial._tried, trial._unfit = _up_to(end, self._read), [], []
                found = trial._first_to_decode(hints) or trial._search(
                    trial._read(first, _STRETCH), first
                )
                self._deadline += time.thread_time() - started
            if found and (
                end == seen or found.burst.start + _SURE_LENGTHS * found.burst.length <= end
            ):
                self._read = _up_to(end, self._read)
                return found
            seen = end
        return None

    def _guesses(self, plateaus: list[Plateau]) -> Iterator[Guess]:
        for plateau in islice(filter(self._is_wanted, plateaus), _PLATEAUS_PER_STRETCH):
            if self._is_spent():
                return
            # A short stretch, since the symbols of one burst need not keep time with the next.
            span = plateau.end - plateau.start
            count = min(span, round(_LINE_SYMBOLS * plateau.depth / plateau.width), 2 * _STRETCH)
            samples = normalised(self._read(plateau.start + (span - count) // 2, count))
            sps, centre = self._sps, plateau.centre
            if len(samples) and (line := find_symbol_line(samples, centre, plateau.width)):
                sps, centre = sps or 1 / line.rate, line.centre
            if sps and sps > 0.99 * MIN_SPS:
                sps = max(sps, MIN_SPS)
                yield Guess(Rates(sps, offset=centre * sps), plateau.start, plateau.end)

    def _is_wanted(self, plateau: Plateau) -> bool:
        if self._sps and not 0.6 < self._sps * plateau.width < 1.6:
            return False
        if self._real and self._centre is None and plateau.centre < plateau.width / 4:
            return False  # an image, or a signal and its image seen as one
        distance = 0 if self._centre is None else (plateau.centre - self._centre + 0.5) % 1 - 0.5
        return abs(distance) < (self._max_offset(1 / plateau.width) + 0.3) * plateau.width

    def _follow(self, guess: Guess) -> Finding | None:
        rates, lead = guess.rates, round(3 * _LEAD_SYMBOLS * guess.rates.sps)
        first = max(guess.start - lead, 0)
        end = min(guess.end, guess.start + round(1.2 * self._longest * rates.sps)) + lead
        tuner, tuned = self._tuned(rates, first, end)
        # Flex bursts share their chirps with presets, so both get their turn.
        named = self._named_burst(rates, tuner, tuned, first)
        preamble = self._preamble(rates, tuner, tuned, first)
        if not (tried := named or preamble):
            return None
        self._tried.append((tried[0], rates))
        found = self._as_flex(rates, *named) if named else None
        return found or (self._as_preset(rates, *preamble) if preamble else None)

    def _named_burst(
        self, rates: Rates, tuner: Tuner, tuned: Complexes, first: int
    ) -> tuple[int, BurstFormat] | None:
        """The first sample and the format of the best flex burst that has not been tried."""
        if not self._flex:
            return None
        found = []
        for each in islice(_detect(Detector(self._flex, tuner.sps), [tuned]), 8):
            start = first + round(_start(each) / tuner.stretch)
            if not (each.others or self._was_tried(start, rates, len(each.layout.preamble))):
                found.append((each.peak.score, start, each.layout))
        return max(found, key=lambda each: each[0])[1:] if found else None

    def _as_flex(self, rates: Rates, start: int, layout: BurstFormat) -> Finding | None:
        assert self._flex
        lead = _LEAD_SYMBOLS + len(layout.preamble)
        first = max(start - round(lead * rates.sps), 0)
        tuner, tuned = self._tuned(rates, first, start + round((layout.symbols + lead) * rates.sps))
        place, near = (start - first) * tuner.stretch, len(layout.preamble) * tuner.sps
        candidates = _detect(Detector(self._flex, tuner.sps), [tuned])
        candidate = next((each for each in candidates if abs(_start(each) - place) < near), None)
        decoder = FrameDecoder(self._flex, self._backend)
        if not (candidate and (burst := decode_burst(decoder, candidate))):
            return None
        if burst.ok:
            return _finding(self._flex, rates, burst, tuner, first)
        if burst.cause == causes.UNKNOWN_CODE:  # nothing was measured, and the guess must do
            burst = replace(burst, snr_db=-math.inf, frequency_offset=0.0, clock_offset_ppm=0.0)
        if not np.isnan(burst.snr_db):
            self._unfit.append(_finding(self._flex, rates, burst, tuner, first))
        return None

    def _as_preset(self, rates: Rates, start: int, window: int) -> Finding | None:
        layouts = [layout for layout in self._layouts if len(layout.preamble) == window]
        first = max(start - round((_LEAD_SYMBOLS + window) * rates.sps), 0)
        symbols = max(layout.symbols for layout in layouts) + _LEAD_SYMBOLS + window
        tuner, tuned = self._tuned(rates, first, start + round(symbols * rates.sps))
        families = [[each.code for each in sisters] for _, sisters in groupby(layouts, _geometry)]
        place = (start - first) * tuner.stretch
        cuts = [(codes, _cut(codes[0], tuned, tuner.sps, place)) for codes in families]
        for rank, (codes, candidate) in enumerate(_by_pilots(cuts)[:_GEOMETRIES_TRIED]):
            findings = [
                _finding(code, rates, burst, tuner, first)
                for code, burst in self._decoded(codes, candidate)
            ]
            # A strong burst may decode under a sister preset too, but fits its own the best.
            if fitting := [found for found in findings if found.burst.ok]:
                return max(fitting, key=lambda found: found.burst.snr_db)
            if findings and not rank:
                self._unfit.append(_by_its_pilots(findings[0], candidate, codes))
        return None

    def _preamble(
        self, rates: Rates, tuner: Tuner, tuned: Complexes, first: int
    ) -> tuple[int, int] | None:
        """The first sample and the symbols of the best preamble that has not been tried."""
        found = []
        for window, layouts in groupby(self._layouts, lambda layout: len(layout.preamble)):
            shortest = min(layouts, key=lambda layout: layout.symbols)
            for each in islice(_detect(Detector(shortest.code, tuner.sps), [tuned]), 8):
                start = first + round(_start(each) / tuner.stretch)
                is_burst = not each.doubt or each.is_clear
                if is_burst and not self._was_tried(start, rates, window):
                    found.append((each.peak.score, start, window))
        return max(found)[1:] if found else None

    def _was_tried(self, start: int, rates: Rates, window: int) -> bool:
        return any(
            abs(start - place) < window * rates.sps
            and abs(rates.sps / other.sps - 1) < 1e-4
            and abs(rates.offset - other.offset) < DEFAULT_MAX_OFFSET
            for place, other in self._tried
        )

    def _decoded(self, codes: list[Code], candidate: Candidate) -> Iterator[tuple[Code, Burst]]:
        """One burst under each of some codes that have its geometry."""
        for code in codes:
            own = candidate._replace(layout=burst_format(code, candidate.layout.sps))
            burst = decode_burst(FrameDecoder(code, self._backend), own)
            if burst is None or np.isnan(burst.snr_db):
                return
            yield code, burst

    def _tuned(self, rates: Rates, first: int, end: int) -> tuple[Tuner, Complexes]:
        tuner = Tuner(rates.sps, rates.offset, DEFAULT_MAX_OFFSET)
        parts = [tuner.push(part)[0] for part in self._part(first, end)]
        return tuner, np.concatenate([*parts, tuner.finish()[0]])

    def _part(self, first: int, end: int) -> Iterator[Complexes]:
        size = _STRETCH // 4
        for start in range(first, end, size):
            if not len(samples := self._read(start, min(size, end - start))):
                return
            yield samples


def _up_to(end: int, read: Reader) -> Reader:
    return lambda start, count: read(min(start, end), max(min(count, end - start), 0))


def _clarity(found: Finding) -> tuple[bool, float]:
    """A burst that names its code says more than one whose pilots merely resemble a preset's."""
    return bool(flex.rate_of(found.code)), found.burst.snr_db


def _geometry(layout: BurstFormat) -> tuple[int, int]:
    return len(layout.preamble), layout.code.length


def _cut(code: Code, tuned: Complexes, sps: int, place: float) -> Candidate | None:
    detector = Detector(code, sps)
    near = len(detector.layout.preamble) * sps
    end = round(place) + (detector.layout.symbols + _LEAD_SYMBOLS) * sps + near
    candidates = _detect(detector, [tuned[:end]])
    return next((each for each in candidates if abs(_start(each) - place) < near), None)


def _by_pilots(
    cuts: list[tuple[list[Code], Candidate | None]],
) -> list[tuple[list[Code], Candidate]]:
    """First the geometry whose pilots last just as long as the burst's do.

    A decode cannot tell, since a strong burst decodes as a somewhat longer or shorter one too.
    """
    found = [(codes, candidate) for codes, candidate in cuts if candidate]
    agreements = [_agreement(candidate) for _, candidate in found]
    level = max([0.1, *(each[: len(each) // 2].mean() for each in agreements)])
    order = np.argsort([-np.sum(each - level / 2) for each in agreements], kind="stable")
    return [found[index] for index in order]


def _by_its_pilots(found: Finding, candidate: Candidate, codes: list[Code]) -> Finding:
    """A decoder with the wrong code takes its misfit for noise, and the pilots do not."""
    if candidate.doubt:
        return found
    snr_db = fit_channel(Locker(candidate).lock(candidate.frequency), candidate.layout).snr_db
    cause = found.burst.cause
    if cause in (causes.LOW_SNR, causes.UNKNOWN, causes.SATURATION):
        is_enough = snr_db > max(map(causes.operating_snr_db, codes)) + _AMPLE_DB
        cause = causes.UNKNOWN if is_enough else causes.LOW_SNR
    return replace(found, burst=replace(found.burst, snr_db=snr_db, cause=cause))


def _agreement(candidate: Candidate) -> Floats:
    """The cosine of the step in phase from each pilot to the next."""
    places = candidate.layout.pilot_places
    if candidate.doubt:
        return np.zeros(len(places))
    symbols = Locker(candidate).lock(candidate.frequency).samples[MARGIN::2]
    pilots = symbols[places] * candidate.layout.known[places].conj()
    steps = pilots[1:] * pilots[:-1].conj()
    cosines: Floats = steps.real / (np.abs(steps) + 1e-30)
    return cosines


def normalised(samples: Complexes) -> Complexes:
    """Without DC and what is not finite, and at a level whose square single precision holds."""
    parts = samples.view(np.float32)
    if not len(parts):
        return samples
    if not -1e15 < parts.min() <= parts.max() < 1e15:
        parts = np.where(np.abs(parts) < 1e15, parts, np.float32(0))
    scaled: Complexes = (parts / np.float32(max(parts.max(), -parts.min(), 1e-30))).view(
        np.complex64
    )
    scaled -= scaled.mean()
    return scaled


def _detect(detector: Detector, parts: Iterable[Complexes]) -> Iterator[Candidate]:
    for part in parts:
        yield from detector.push(part)
    yield from detector.finish()


def _start(candidate: Candidate) -> float:
    return candidate.place + (candidate.start / 2 - PULSE_REACH) * candidate.layout.sps


def _finding(code: Code, rates: Rates, burst: Burst, tuner: Tuner, first: int) -> Finding:
    """From a burst in the tuner's output, to the recording's own terms."""
    sps = max(rates.sps * (1 + burst.clock_offset_ppm * 1e-6 - tuner.clock_error), MIN_SPS)
    centre = ((rates.offset + burst.frequency_offset) / rates.sps + 0.5) % 1 - 0.5
    start, length = first + round(burst.start / tuner.stretch), round(burst.length / tuner.stretch)
    return Finding(
        code, Rates(sps, offset=centre * sps), replace(burst, start=start, length=length)
    )
