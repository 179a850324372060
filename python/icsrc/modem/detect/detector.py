# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the bursts in a stream, and cuts out the samples of each."""

import math
from bisect import insort
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ..._support.arrays import Complexes
from ..._support.errors import InputError
from ..._support.vectors import mean_power
from ...codec import Code
from ...codec.backend_choice import resolve_backend
from .. import flex
from ..burst import PULSE_REACH, BurstFormat
from ..demodulate.timing import MAX_CLOCK_OFFSET
from .first_pilots import HeadSearch
from .history import History
from .listener import Listener, Sighting
from .missed_preambles import PilotWatch
from .names import NameSearch
from .preamble import Peak, PreambleSearch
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
    others: tuple[BurstFormat, ...] = ()  # the shorter bursts that it may be, if its name was lost
    is_unknown: bool = False  # its name is that of no code here
    is_guess: bool = False  # its name was lost, and this layout is one to try

    @property
    def is_clear(self) -> bool:
        return self.peak.score >= self.layout.clear_score

    @property
    def has_preamble(self) -> bool:
        return self.peak.score > 0  # if not, the pilots found it

    @property
    def was_named(self) -> bool:
        """Whether a flex burst's name was read, which fixes its start and its frequency."""
        return self.layout.is_named and not (self.is_guess or self.others)

    @property
    def lane(self) -> float:
        return self.peak.upright_lane


def segment_margin(layout: BurstFormat) -> int:
    """The symbols that are kept on each side of a burst whose start is known."""
    return PULSE_REACH + 2 + math.ceil(MAX_CLOCK_OFFSET * layout.symbols)


class Detector:
    """Its memory is a few bursts. The result does not depend on how the input is cut up.

    For a flex code it listens for every rate, down to the ``slowest``.
    """

    def __init__(
        self,
        code: Code,
        sps: float,
        offset: float = 0.0,
        max_offset: float = DEFAULT_MAX_OFFSET,
        backend: str = "auto",
        slowest: str | None = None,
    ) -> None:
        self.tuner = Tuner(sps, offset, max_offset)
        self._sps, self.dropped = self.tuner.sps, 0
        self.layout = flex.ladder(code, self._sps)[-1]
        self._listeners = list(
            self._listeners_for(code, resolve_backend(backend) == "native", slowest)
        )
        # The pilots of the lower rates are too faint for the watch.
        first = self._listeners[0]
        self._watch = PilotWatch(first.layouts, first.search.lanes)
        # In samples: from where a burst is first seen, to where all that it needs has come.
        self._wait = max(
            (layout.symbols + 2 * (each.search.reach + segment_margin(layout))) * self._sps
            + each.search.size
            for each in self._listeners
            for layout in each.layouts
        )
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
        history, sightings = self._history, self._pending.copy()
        for listener in self._listeners:
            peaks, _ = listener.peaks_up_to(history, history.end + listener.search.size)
            sightings += [listener.confirmed(history, peak) for peak in peaks]
            sightings += [listener.by_pilots(history, peak) for peak in listener.nameless]
        found = map(self._cut, sorted(sightings, key=_peak_place))
        return [each for each in found if history.end - each.place >= least_share * len(each.raw)]

    def _listeners_for(self, code: Code, native: bool, slowest: str | None) -> Iterator[Listener]:
        if not flex.rate_of(code):
            if slowest is not None:
                raise InputError(
                    f"only a flex receiver can leave out rates, and this is for {code}"
                )
            search = PreambleSearch(self.layout, self.tuner.max_offset, native)
            yield Listener([self.layout], search, HeadSearch(self.layout, search.reach, native))
            return
        for family in flex.families_down_to(slowest):
            formats = flex.formats_of(family, self._sps).values()
            layouts = sorted(formats, key=lambda layout: layout.symbols)
            search = PreambleSearch(layouts[0], self.tuner.max_offset, native)
            spacings = {layout.pilot_spacing: layout for layout in layouts}
            looks = tuple(
                HeadSearch(layout, search.reach, native, count)
                for layout in spacings.values()
                for count in family.second_looks
            )
            yield Listener(layouts, search, NameSearch(family, self._sps, search.reach), looks)

    def _restart(self) -> None:
        # The watch waits for a peak to ripen, and may then find a burst that is nearly over.
        ripening = max(each.ripening for each in self._listeners)
        self._history = History(self._wait + ripening * self._sps)
        for listener in self._listeners:
            listener.restart()
        self._watched = 0  # the next window's first symbol
        self._pending: list[Sighting] = []
        self._recent: list[Sighting] = []  # pending or not
        self._powers = deque([0.0], maxlen=_WINDOWS_KEPT)  # a stream may start within a burst

    def _advance(self, end: int) -> Iterator[Candidate]:
        """Take each stage as far as the samples before ``end`` allow."""
        for listener in self._listeners:
            for peak in listener.ripe_peaks(self._history, end):
                if self._is_crowded(peak, listener.layouts[0]):
                    self.dropped += 1
                elif not listener.defers(sighting := listener.confirmed(self._history, peak)):
                    self._expect(sighting)
            for sighting in listener.deferred(self._history, end):
                self._expect(sighting)
        if self._watch.layouts:
            self._watch_pilots()
        oldest = 2 * (end - 3 * self._wait) // self._sps
        self._recent = [each for each in self._recent if each.start > oldest]
        # Bursts come out in order, so those after a nameless peak wait for it.
        held = min((p.place for each in self._listeners for p in each.nameless), default=math.inf)
        while self._pending and sum(self._extent(self._pending[0])) <= end:
            if self._pending[0].peak.place > held:
                break
            yield self._cut(self._pending.pop(0))

    def _is_crowded(self, peak: Peak, layout: BurstFormat) -> bool:
        since, clear = peak.place - 2 * layout.symbols, layout.clear_score
        rivals = (
            each.peak.score > 0 and (each.peak.score >= clear) == (peak.score >= clear)
            for each in self._recent
            if each.peak.place > since and each.layout.head == layout.head
        )
        return sum(rivals) >= CANDIDATES_PER_BURST

    def _expect(self, sighting: Sighting) -> None:
        # A flex burst with neither a name nor a clear chirp would hold up all that follow it.
        if sighting.is_sure or not sighting.others:
            insort(self._pending, sighting, key=_peak_place)
            self._recent.append(sighting)

    def _watch_pilots(self) -> None:
        watch, sps, (*others, longest) = self._watch, self._sps, self._watch.layouts
        # A window waits until every preamble that comes before its end has been looked into.
        settled = min(
            min([each.searched, *(peak.place // 2 for peak in each.peaks + each.nameless)])
            for each in self._listeners
        )
        while (last := (first := self._watched) + watch.symbols) <= settled:
            self._watched += watch.hop
            before = [each for each in self._recent if each.peak.place < 2 * last]
            if any(e.is_sure and e.start > 2 * (first - e.layout.symbols) for e in before):
                continue
            window = self._history.part(first * sps, watch.symbols * sps)[0]
            self._powers.append(mean_power(window))
            has_risen = self._powers[-1] > _RISE * min(self._powers) and window.any()
            if has_risen and (peak := watch.find(window)):
                peak = peak._replace(place=peak.place + 2 * first, score=0.0)
                if not any(_is_same(each, peak.place) for each in before):
                    where = peak.place, math.ceil(MAX_CLOCK_OFFSET * longest.symbols)
                    self._expect(Sighting(peak, *where, peak.upright_lane, longest, tuple(others)))

    def _extent(self, sighting: Sighting) -> tuple[int, int]:
        """The first sample to cut out, and how many."""
        layout, sps = sighting.layout, self._sps
        margin = segment_margin(layout) + sighting.doubt
        return (sighting.start // 2 - margin) * sps, (layout.symbols + 2 * margin) * sps

    def _cut(self, sighting: Sighting) -> Candidate:
        place, count = self._extent(sighting)
        rows = self._history.part(place, count)
        return Candidate(
            layout=sighting.layout,
            samples=rows[0].conj() if sighting.peak.mirrored else rows[0],
            raw=rows[-1],
            place=place,
            start=sighting.start - 2 * place // self._sps,
            doubt=sighting.doubt,
            frequency=sighting.frequency,
            peak=sighting.peak,
            stretch=self.tuner.stretch,
            clock_error=self.tuner.clock_error,
            others=sighting.others,
            is_unknown=sighting.is_unknown,
        )


def _peak_place(sighting: Sighting) -> int:
    return sighting.peak.place


def _is_same(known: Sighting, start: int) -> bool:
    """After an underrun, the rest of a burst looks like one that started later."""
    layout = known.layout
    reach = layout.symbols // 2 if known.is_sure else known.doubt + segment_margin(layout)
    return abs(start - known.start) <= 2 * reach
