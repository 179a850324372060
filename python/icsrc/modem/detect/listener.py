# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks for the bursts that open with one chirp."""

from typing import NamedTuple

from ..._support.arrays import Complexes
from ..._support.vectors import power
from ..burst import PULSE_REACH, BurstFormat
from .first_pilots import HeadSearch
from .history import History
from .names import NameSearch
from .preamble import Peak, PreambleSearch

_BURST_SCORE = 36.0  # of a chirp and a name together; noise gives up to about 30
# Less will do for a chirp and pilots, since such a burst is reported only if it decodes.
_GUESS_SCORE, _LEAST_PILOT_SCORE = 29.0, 12.0
_FAINT_SCORE = 14.5  # noise gives many such peaks, so they get only the cheapest look
_CLICK = 12.0  # a sample's power over the mean


class Sighting(NamedTuple):
    peak: Peak
    start: int  # in half symbols of the stream
    doubt: int  # the symbols by which that may be off; 0 if known symbols have confirmed it
    frequency: float
    layout: BurstFormat  # the longest that it may have
    others: tuple[BurstFormat, ...] = ()  # what else it may have, if its name was not read
    is_unknown: bool = False  # its name is that of no code here

    @property
    def is_sure(self) -> bool:
        """Whether known symbols or a clear preamble have shown it to be no false alarm."""
        return not (self.doubt and 0 < self.peak.score < self.layout.clear_score)


class Listener:
    """``layouts`` are the bursts that it may find, from the shortest.

    Where a name cannot be read, the ``second_looks`` seek the first pilots of each spacing.

    Attributes:
        nameless: the peaks that wait for those pilots.
        peaks: those that wait for the symbols after them.
        searched: the first symbol that is still to be searched.
        ripening: the symbols after a peak by which no higher one can replace it, and those that
            confirm it have come.
    """

    def __init__(
        self,
        layouts: list[BurstFormat],
        search: PreambleSearch,
        heads: HeadSearch | NameSearch,
        second_looks: tuple[HeadSearch, ...] = (),
    ) -> None:
        self._second_looks = second_looks
        self.layouts, self.search, self._heads = layouts, search, heads
        self._sps, self._chirp = layouts[0].sps, len(layouts[0].preamble)
        settling = search.size // self._sps - search.lead + self._chirp // 2
        self.ripening = max(settling + 1, heads.symbols - heads.margin)
        self.restart()

    def restart(self) -> None:
        self.peaks: list[Peak] = []
        self.nameless: list[Peak] = []
        # A burst at the very start may have its peak before that.
        self.searched = -(self.search.reach + PULSE_REACH)

    def ripe_peaks(self, history: History, end: int) -> list[Peak]:
        """Searches the samples before ``end``, and hands over the peaks that can be confirmed."""
        peaks, self.searched = self.peaks_up_to(history, end)
        ripe = [peak for peak in peaks if peak.place // 2 + self.ripening <= end // self._sps]
        self.peaks = peaks[len(ripe) :]
        return ripe

    def peaks_up_to(self, history: History, end: int) -> tuple[list[Peak], int]:
        """What ``peaks`` and ``searched`` would then be."""
        search, peaks = self.search, self.peaks.copy()
        start = (self.searched - search.lead) * self._sps
        length = min(end, history.end + search.size) - start  # silence has no peaks
        for peak in search.peaks(history.part(start, length)[0]):
            peak = peak._replace(place=peak.place + 2 * self.searched)
            # A peak must be the highest within half a preamble.
            if peaks and peak.place - peaks[-1].place <= self._chirp:
                peaks[-1] = max(peaks[-1], peak, key=lambda each: each.score)
            else:
                peaks.append(peak)
        return peaks, self.searched + search.blocks_in(end - start) * search.hop

    def confirmed(self, history: History, peak: Peak) -> Sighting:
        """By the known symbols that follow the chirp, or else with a doubt."""
        heads, start, (*others, longest) = self._heads, peak.place // 2 * 2, self.layouts
        head = None
        if peak.score > _FAINT_SCORE or not self._second_looks:
            head = heads.find(self._after(history, peak, heads), peak.upright_lane)
        if head and (not longest.is_named or peak.score + head.score > _BURST_SCORE):
            layout, start = head.layout or self.layouts[0], start + head.lag
            return Sighting(peak, start, 0, head.frequency, layout, is_unknown=not head.layout)
        return Sighting(peak, start, self.search.reach, peak.upright_lane, longest, tuple(others))

    def defers(self, sighting: Sighting) -> bool:
        """Keeps it for a second look, if it needs one and there is one."""
        if is_kept := bool(sighting.doubt and self._second_looks):
            self.nameless.append(sighting.peak)
        return is_kept

    def deferred(self, history: History, end: int) -> list[Sighting]:
        """Hands over those whose pilots lie before ``end``."""
        wait = max((look.symbols - look.margin for look in self._second_looks), default=0)
        ripe = [peak for peak in self.nameless if peak.place // 2 + wait <= end // self._sps]
        del self.nameless[: len(ripe)]
        return [self.by_pilots(history, peak) for peak in ripe]

    def by_pilots(self, history: History, peak: Peak) -> Sighting:
        least, start = max(_GUESS_SCORE - peak.score, _LEAST_PILOT_SCORE), peak.place // 2 * 2
        powers = power(self._after(history, peak, self._heads))
        cleans = peak.score > _FAINT_SCORE or powers.max() > _CLICK * powers.mean()
        heads = [
            look.find(self._after(history, peak, look), peak.upright_lane, least, cleans)
            for look in self._second_looks
        ]
        head = max(filter(None, heads), key=lambda each: each.score, default=None)
        if not (head and head.layout):
            *others, longest = self.layouts
            doubt = self.search.reach
            return Sighting(peak, start, doubt, peak.upright_lane, longest, tuple(others))
        spacing = head.layout.pilot_spacing
        *others, longest = (each for each in self.layouts if each.pilot_spacing == spacing)
        return Sighting(peak, start + head.lag, 0, head.frequency, longest, tuple(others))

    def _after(self, history: History, peak: Peak, search: HeadSearch | NameSearch) -> Complexes:
        first = (peak.place // 2 - search.margin) * self._sps
        samples: Complexes = history.part(first, search.symbols * self._sps)[0]
        return samples.conj() if peak.mirrored else samples
