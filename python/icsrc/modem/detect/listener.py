# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks for the bursts that open with one chirp."""

from typing import NamedTuple

from ..burst import PULSE_REACH, BurstFormat
from .first_pilots import HeadSearch
from .history import History
from .names import NameSearch
from .preamble import Peak, PreambleSearch

_BURST_SCORE = 36.0  # of a chirp and a name together; noise gives up to about 30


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

    Attributes:
        peaks: those that wait for the symbols after them.
        searched: the first symbol that is still to be searched.
        ripening: the symbols after a peak by which no higher one can replace it, and those that
            confirm it have come.
    """

    def __init__(
        self, layouts: list[BurstFormat], search: PreambleSearch, heads: HeadSearch | NameSearch
    ) -> None:
        self.layouts, self.search, self._heads = layouts, search, heads
        self._sps, self._chirp = layouts[0].sps, len(layouts[0].preamble)
        settling = search.size // self._sps - search.lead + self._chirp // 2
        self.ripening = max(settling + 1, heads.symbols - heads.margin)
        self.restart()

    def restart(self) -> None:
        self.peaks: list[Peak] = []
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
        heads, place, (*others, longest) = self._heads, peak.place // 2, self.layouts
        samples = history.part((place - heads.margin) * self._sps, heads.symbols * self._sps)[0]
        head = heads.find(samples.conj() if peak.mirrored else samples, peak.upright_lane)
        if head and peak.score + head.score > _BURST_SCORE:
            layout, start = head.layout or self.layouts[0], 2 * place + head.lag
            return Sighting(peak, start, 0, head.frequency, layout, is_unknown=not head.layout)
        doubt = self.search.reach
        return Sighting(peak, 2 * place, doubt, peak.upright_lane, longest, tuple(others))
