# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the bursts in a stream, and cuts out the samples of each."""

import math
from bisect import insort
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Complexes
from ...codec import Code
from ...codec.backend_choice import resolve_backend
from ..burst import PULSE_REACH, BurstFormat, burst_format
from ..demodulate.timing import MAX_CLOCK_OFFSET
from .first_pilots import HeadSearch
from .missed_preambles import PilotWatch, PowerGate
from .preamble import CLEAR_SCORE, Peak, PreambleSearch
from .tuner import DEFAULT_MAX_OFFSET, Tuner

# More faint peaks than this in the time of a burst are interference, and are dropped. Clear ones
# have as many again, so that interference cannot crowd them out.
CANDIDATES_PER_BURST = 6
_PIECE_SAMPLES = 1 << 15


class Candidate(NamedTuple):
    """The tuned samples of what may be a burst, un-mirrored. Frequencies are in cycles a symbol."""

    layout: BurstFormat
    samples: Complexes
    raw: Complexes  # the input sample nearest to each
    place: int  # of the first sample, in the tuned stream
    start: int  # of the burst in `samples`, in half symbols
    doubt: int  # the symbols by which the start may be off; 0 if pilots have confirmed it
    frequency: float
    peak: Peak
    stretch: float  # tuned samples for each input sample
    clock_error: float  # the tuner's own
    has_preamble: bool  # if not, the pilots found it, and `peak` has no score

    @property
    def lane(self) -> float:
        return -self.peak.lane if self.peak.mirrored else self.peak.lane


def segment_margin(layout: BurstFormat) -> int:
    """The symbols that are kept on each side of a burst whose start is known."""
    return PULSE_REACH + 2 + math.ceil(MAX_CLOCK_OFFSET * layout.symbols)


class _History:
    """The latest part of a stream. What has been handed out is never written again."""

    def __init__(self, silence: int) -> None:
        self._store: Complexes = np.zeros(silence, np.complex64)
        self._origin, self.end = -silence, 0

    def append(self, samples: Complexes, keep_from: int) -> None:
        if self.end + len(samples) > self._origin + len(self._store):
            kept = self.part(keep_from, self.end - keep_from)
            self._store = np.empty(2 * len(kept) + len(samples), np.complex64)
            self._store[: len(kept)], self._origin = kept, keep_from
        self.part(self.end, len(samples))[:] = samples
        self.end += len(samples)

    def part(self, start: int, count: int) -> Complexes:
        return self._store[start - self._origin :][:count]


class _Pending(NamedTuple):
    peak: Peak
    start: int  # in half symbols of the stream
    doubt: int
    frequency: float
    has_preamble: bool = True

    @property
    def is_sure(self) -> bool:
        """Whether it is a burst and no false alarm."""
        return not (self.doubt and self.has_preamble) or self.peak.score >= CLEAR_SCORE


class Detector:
    """Its memory is a few bursts. The result does not depend on how the input is cut up."""

    def __init__(
        self,
        code: Code,
        sps: float,
        offset: float = 0.0,
        max_offset: float = DEFAULT_MAX_OFFSET,
        backend: str = "auto",
    ) -> None:
        self.tuner = Tuner(sps, offset, max_offset)
        self.layout = burst_format(code, self.tuner.sps)
        self.dropped = 0
        native = resolve_backend(backend) == "native"
        self._search = PreambleSearch(self.layout, self.tuner.max_offset, native)
        self._heads = HeadSearch(self.layout, self._search.reach, native)
        self._watch = PilotWatch(self.layout, self._search.lanes)
        self._margin = segment_margin(self.layout)
        self._lookback = self._search.reach + max(self._search.lead, self._margin) + 1
        self._restart()

    def push(self, samples: Complexes) -> Iterator[Candidate]:
        """Each candidate that is now whole."""
        size = math.ceil(_PIECE_SAMPLES / max(self.tuner.stretch, 0.25))
        for at in range(0, len(samples), size):
            yield from self._take(*self.tuner.push(samples[at : at + size]))

    def finish(self) -> Iterator[Candidate]:
        """End the stream as if silence followed."""
        yield from self._take(*self.tuner.finish())
        count = (self.layout.symbols + self._lookback) * self.layout.sps + self._search.size
        silence = np.zeros(count, dtype=np.complex64)
        yield from self._take(silence, silence)
        self._restart()

    def _restart(self) -> None:
        # A burst at the very start may have its peak before that.
        self._searched = -(self._search.reach + PULSE_REACH)  # in symbols
        self._watched = 0  # the next window's first symbol
        silence = (self._lookback - min(self._searched, self._earliest_unseen())) * self.layout.sps
        self._tuned, self._raw = _History(silence), _History(silence)
        self._peaks: deque[Peak] = deque()
        self._pending: deque[_Pending] = deque()
        self._gate = PowerGate()
        self._recent: list[_Pending] = []  # those that a window may yet fall into
        # For faint peaks and for clear ones: the allowance, and the place that it was counted to.
        self._allowances = [(float(CANDIDATES_PER_BURST), 2 * self._searched)] * 2

    def _take(self, tuned: Complexes, raw: Complexes) -> Iterator[Candidate]:
        waiting = [*self._peaks, *(pending.peak for pending in self._pending)]
        oldest = min(
            [self._searched, self._earliest_unseen(), *(peak.place // 2 for peak in waiting)]
        )
        keep_from = min((oldest - self._lookback) * self.layout.sps, self._tuned.end)
        self._tuned.append(tuned, keep_from)
        self._raw.append(raw, keep_from)
        self._find_peaks()
        self._confirm_peaks()
        if self._watch.is_useful:
            self._watch_pilots()
        while self._pending and (candidate := self._cut(self._pending[0])):
            self._pending.popleft()
            yield candidate

    def _find_peaks(self) -> None:
        search, sps = self._search, self.layout.sps
        start, step = (self._searched - search.lead) * sps, search.hop * sps
        count = (self._tuned.end - start - search.size) // step + 1
        if count < 1:
            return
        for peak in search.peaks(self._tuned.part(start, self._tuned.end - start), count):
            peak = peak._replace(place=peak.place + 2 * self._searched)
            # A peak must be the highest within half a preamble.
            if self._peaks and peak.place - self._peaks[-1].place <= len(self.layout.preamble):
                self._peaks[-1] = max(self._peaks[-1], peak, key=lambda each: each.score)
            else:
                self._peaks.append(peak)
        self._searched += count * search.hop

    def _confirm_peaks(self) -> None:
        heads, sps = self._heads, self.layout.sps
        while self._peaks:
            peak = self._peaks[0]
            first = peak.place // 2 - heads.margin
            settled = peak.place + len(self.layout.preamble) < 2 * self._searched
            if not settled or (first + heads.symbols) * sps > self._tuned.end:
                return
            self._peaks.popleft()
            if not self._is_allowed(peak):
                self.dropped += 1
                continue
            samples = self._tuned.part(first * sps, heads.symbols * sps)
            lane = -peak.lane if peak.mirrored else peak.lane
            found = heads.find(samples.conj() if peak.mirrored else samples, lane)
            lag, frequency = found or (0, lane)
            doubt = 0 if found else self._search.reach
            self._expect(_Pending(peak, peak.place // 2 * 2 + lag, doubt, frequency))

    def _expect(self, pending: _Pending) -> None:
        insort(self._pending, pending, key=lambda each: each.peak.place)
        if self._watch.is_useful:
            self._recent.append(pending)

    def _earliest_unseen(self) -> int:
        """The first symbol at which the pilots may yet show a burst to start."""
        return self._watched - self.layout.symbols if self._watch.is_useful else self._searched

    def _watch_pilots(self) -> None:
        watch, burst, sps = self._watch, self.layout.symbols, self.layout.sps
        # A window waits until every preamble that comes before its end has been looked into.
        settled = min([self._searched, *(peak.place // 2 for peak in self._peaks)])
        while (first := self._watched) + watch.symbols <= settled:
            self._watched += watch.hop
            self._recent = [each for each in self._recent if each.start > 2 * (first - 2 * burst)]
            before = [
                each for each in self._recent if each.peak.place < 2 * (first + watch.symbols)
            ]
            if any(each.is_sure and each.start > 2 * (first - burst) for each in before):
                continue
            window = self._tuned.part(first * sps, watch.symbols * sps)
            match = watch.find(window) if self._gate.admits(window) else None
            if match and not any(self._is_same(each, 2 * first + match.start) for each in before):
                peak = Peak(2 * first + match.start, 0.0, match.lane, match.mirrored)
                lane = -match.lane if match.mirrored else match.lane
                doubt = math.ceil(MAX_CLOCK_OFFSET * burst)
                self._expect(_Pending(peak, peak.place, doubt, lane, has_preamble=False))

    def _is_same(self, known: _Pending, start: int) -> bool:
        """After an underrun, the rest of a burst looks like one that started later."""
        reach = self.layout.symbols // 2 if known.is_sure else known.doubt + self._margin
        return abs(start - known.start) <= 2 * reach

    def _is_allowed(self, peak: Peak) -> bool:
        kind = int(peak.score >= CLEAR_SCORE)
        left, since = self._allowances[kind]
        earned = CANDIDATES_PER_BURST * (peak.place - since) / (2 * self.layout.symbols)
        left = min(left + earned, CANDIDATES_PER_BURST)
        self._allowances[kind] = left - (left >= 1), peak.place
        return left >= 1

    def _cut(self, pending: _Pending) -> Candidate | None:
        layout, margin = self.layout, self._margin + pending.doubt
        first = pending.start // 2 - margin
        place, count = first * layout.sps, (layout.symbols + 2 * margin) * layout.sps
        if place + count > self._tuned.end:
            return None
        samples, frequency = self._tuned.part(place, count), pending.frequency
        if pending.peak.mirrored:
            samples = samples.conj()
        return Candidate(
            layout,
            samples,
            self._raw.part(place, count),
            place,
            pending.start - 2 * first,
            pending.doubt,
            frequency,
            pending.peak,
            self.tuner.stretch,
            self.tuner.clock_error,
            pending.has_preamble,
        )
