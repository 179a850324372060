# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the bursts in a stream, and cuts out the samples of each."""

import math
from bisect import insort
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._support.arrays import Complexes
from ..._support.vectors import mean_power
from ...codec import Code
from ...codec.backend_choice import resolve_backend
from ..burst import PULSE_REACH, BurstFormat, burst_format
from ..demodulate.timing import MAX_CLOCK_OFFSET
from .first_pilots import HeadSearch
from .missed_preambles import PilotWatch
from .preamble import CLEAR_SCORE, Peak, PreambleSearch
from .tuner import DEFAULT_MAX_OFFSET, Tuner

# More faint peaks than this in the time of a burst are interference, and are dropped. Clear ones
# have as many again, so that interference cannot crowd them out.
CANDIDATES_PER_BURST = 6
_PIECE_SAMPLES = 1 << 15
# The pilots are sought only in a window that is louder than a recent one, so that a quiet band
# costs little. The power of steady noise rises by less than this within so many windows.
_RISE, _WINDOWS_KEPT = 1.1, 16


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

    @property
    def has_preamble(self) -> bool:
        return self.peak.score > 0  # if not, the pilots found it

    @property
    def lane(self) -> float:
        return self.peak.upright_lane


def segment_margin(layout: BurstFormat) -> int:
    """The symbols that are kept on each side of a burst whose start is known."""
    return PULSE_REACH + 2 + math.ceil(MAX_CLOCK_OFFSET * layout.symbols)


class _History:
    """The tuned samples and the raw ones, back to ``span`` before the latest piece.

    What has been handed out is never written again.
    """

    def __init__(self, span: int) -> None:
        self._store: Complexes = np.zeros((2, 0), np.complex64)
        self._span, self._origin, self.end = span, 0, 0

    def append(self, tuned: Complexes, raw: Complexes) -> None:
        if self.end + len(tuned) > self._origin + self._store.shape[1]:
            count = min(self._span, self.end)
            kept = self.part(self.end - count, count)
            self._store = np.empty((2, 4 * count + len(tuned)), np.complex64)
            self._store[:, :count], self._origin = kept, self.end - count
        self.end += len(tuned)
        room = self.part(self.end - len(tuned), len(tuned))
        room[0], room[1] = tuned, raw

    def part(self, start: int, count: int) -> Complexes:
        """A row of each kind. Silence lies before the stream, and after what has come of it."""
        low, high = max(start, self._origin), min(start + count, self.end)
        held = self._store[:, low - self._origin : max(low, high) - self._origin]
        if held.shape[1] == count:
            return held
        padded = np.zeros((2, count), np.complex64)
        padded[:, low - start :][:, : held.shape[1]] = held
        return padded


class _Pending(NamedTuple):
    peak: Peak
    start: int  # in half symbols of the stream
    doubt: int
    frequency: float

    @property
    def is_sure(self) -> bool:
        """Whether pilots or a clear preamble have shown it to be no false alarm."""
        return not (self.doubt and 0 < self.peak.score < CLEAR_SCORE)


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
        self.layout = layout = burst_format(code, self.tuner.sps)
        self.dropped = 0
        native = resolve_backend(backend) == "native"
        self._search = PreambleSearch(layout, self.tuner.max_offset, native)
        self._heads = HeadSearch(layout, self._search.reach, native)
        self._watch = PilotWatch(layout, self._search.lanes)
        # The symbols after a peak by which no higher one can replace it, and its pilots have come.
        settling = self._search.size // layout.sps - self._search.lead + len(layout.preamble) // 2
        self._ripening = max(settling + 1, self._heads.symbols - self._heads.margin)
        # In samples: from where a burst is first seen, to where all that it needs has come.
        margin = self._search.reach + segment_margin(layout)
        self._wait = (layout.symbols + 2 * margin) * layout.sps + self._search.size
        self._restart()

    def push(self, samples: Complexes) -> Iterator[Candidate]:
        """Each candidate that is now whole."""
        size = math.ceil(_PIECE_SAMPLES / max(self.tuner.stretch, 0.25))
        for at in range(0, len(samples), size):
            self._history.append(*self.tuner.push(samples[at : at + size]))
            yield from self._advance(self._history.end)

    def finish(self) -> Iterator[Candidate]:
        """End the stream as if silence followed."""
        self._history.append(*self.tuner.finish())
        yield from self._advance(self._history.end + self._wait)
        self._restart()

    def unfinished(self, least_share: float) -> list[Candidate]:
        """Those of which this share has come, filled up with silence. It changes nothing."""
        end = self._history.end
        peaks, _ = self._peaks_up_to(end + self._search.size)
        found = map(self._cut, [*self._pending, *map(self._confirmed, peaks)])
        return [each for each in found if end - each.place >= least_share * len(each.raw)]

    def _restart(self) -> None:
        # The watch waits for a peak to ripen, and may then find a burst that is nearly over.
        self._history = _History(self._wait + self._ripening * self.layout.sps)
        # A burst at the very start may have its peak before that.
        self._searched = -(self._search.reach + PULSE_REACH)  # in symbols
        self._watched = 0  # the next window's first symbol
        self._peaks: list[Peak] = []
        self._pending: list[_Pending] = []
        self._recent: list[_Pending] = []  # pending or not
        self._powers = deque([0.0], maxlen=_WINDOWS_KEPT)  # a stream may start within a burst

    def _advance(self, end: int) -> Iterator[Candidate]:
        """Take each stage as far as the samples before ``end`` allow."""
        self._peaks, self._searched = self._peaks_up_to(end)
        while self._peaks and self._peaks[0].place // 2 + self._ripening <= end // self.layout.sps:
            if self._is_crowded(peak := self._peaks.pop(0)):
                self.dropped += 1
            else:
                self._expect(self._confirmed(peak))
        if self._watch.is_useful:
            self._watch_pilots()
        oldest = 2 * (end - 3 * self._wait) // self.layout.sps
        self._recent = [each for each in self._recent if each.start > oldest]
        while self._pending and sum(self._extent(self._pending[0])) <= end:
            yield self._cut(self._pending.pop(0))

    def _peaks_up_to(self, end: int) -> tuple[list[Peak], int]:
        """The peaks that await their pilots, and the first symbol that is still to be searched."""
        search, sps, peaks = self._search, self.layout.sps, self._peaks.copy()
        start = (self._searched - search.lead) * sps
        length = min(end, self._history.end + search.size) - start  # silence has no peaks
        for peak in search.peaks(self._history.part(start, length)[0]):
            peak = peak._replace(place=peak.place + 2 * self._searched)
            # A peak must be the highest within half a preamble.
            if peaks and peak.place - peaks[-1].place <= len(self.layout.preamble):
                peaks[-1] = max(peaks[-1], peak, key=lambda each: each.score)
            else:
                peaks.append(peak)
        return peaks, self._searched + search.blocks_in(end - start) * search.hop

    def _is_crowded(self, peak: Peak) -> bool:
        since = peak.place - 2 * self.layout.symbols
        scores = [each.peak.score for each in self._recent if each.peak.place > since]
        rivals = sum(s > 0 and (s >= CLEAR_SCORE) == (peak.score >= CLEAR_SCORE) for s in scores)
        return rivals >= CANDIDATES_PER_BURST

    def _confirmed(self, peak: Peak) -> _Pending:
        heads, sps = self._heads, self.layout.sps
        samples = self._history.part((peak.place // 2 - heads.margin) * sps, heads.symbols * sps)[0]
        found = heads.find(samples.conj() if peak.mirrored else samples, peak.upright_lane)
        lag, frequency = found or (0, peak.upright_lane)
        doubt = 0 if found else self._search.reach
        return _Pending(peak, peak.place // 2 * 2 + lag, doubt, frequency)

    def _expect(self, pending: _Pending) -> None:
        insort(self._pending, pending)  # by the peak's place
        self._recent.append(pending)

    def _watch_pilots(self) -> None:
        watch, burst, sps = self._watch, self.layout.symbols, self.layout.sps
        # A window waits until every preamble that comes before its end has been looked into.
        settled = min([self._searched, *(peak.place // 2 for peak in self._peaks)])
        while (last := (first := self._watched) + watch.symbols) <= settled:
            self._watched += watch.hop
            before = [each for each in self._recent if each.peak.place < 2 * last]
            if any(each.is_sure and each.start > 2 * (first - burst) for each in before):
                continue
            window = self._history.part(first * sps, watch.symbols * sps)[0]
            self._powers.append(mean_power(window))
            has_risen = self._powers[-1] > _RISE * min(self._powers) and window.any()
            if has_risen and (peak := watch.find(window)):
                peak = peak._replace(place=peak.place + 2 * first, score=0.0)
                if not any(self._is_same(each, peak.place) for each in before):
                    doubt = math.ceil(MAX_CLOCK_OFFSET * burst)
                    self._expect(_Pending(peak, peak.place, doubt, peak.upright_lane))

    def _is_same(self, known: _Pending, start: int) -> bool:
        """After an underrun, the rest of a burst looks like one that started later."""
        layout = self.layout
        reach = layout.symbols // 2 if known.is_sure else known.doubt + segment_margin(layout)
        return abs(start - known.start) <= 2 * reach

    def _extent(self, pending: _Pending) -> tuple[int, int]:
        """The first sample to cut out, and how many."""
        margin, sps = segment_margin(self.layout) + pending.doubt, self.layout.sps
        return (pending.start // 2 - margin) * sps, (self.layout.symbols + 2 * margin) * sps

    def _cut(self, pending: _Pending) -> Candidate:
        (peak, start, doubt, frequency), (place, count) = pending, self._extent(pending)
        tuned, raw = self._history.part(place, count)
        where = place, start - 2 * place // self.layout.sps, doubt, frequency, peak
        samples, tuner = tuned.conj() if peak.mirrored else tuned, self.tuner
        return Candidate(self.layout, samples, raw, *where, tuner.stretch, tuner.clock_error)
