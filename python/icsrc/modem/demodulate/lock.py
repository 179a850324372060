# SPDX-License-Identifier: GPL-3.0-or-later
"""From a candidate's samples to 2 a symbol, on the burst's own clock and carrier."""

import copy
import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._support.arrays import Complexes, Flags, Integers
from ..._support.vectors import mean_power, power
from ..burst import BurstFormat
from ..detect.detector import Candidate, segment_margin
from ..detect.first_pilots import CLEAR_DC, levelled
from ..detect.matched_filter import MatchedFilter
from ..detect.missed_preambles import centre_frequency
from ..detect.preamble import LANE_REACH
from .carrier import Carrier, fit_carrier
from .clicks import blank_clicks
from .interference import excised, is_coloured, quietened, without_tones
from .jumps import PilotSearch, Run, spliced
from .saturation import is_too_faint
from .taps import MARGIN, REACH
from .timing import Timing, fit_timing, sampled

_MAX_SWEEP = 0.06  # of the symbol rate, over a burst
_SILENT_SYMBOLS = 8  # of exact zeros, which a driver puts in the place of lost samples
_FEW_PILOTS = 24
_ALIAS_SCORE = 14.0  # noise gives 3, and seldom over 12


class Lock(NamedTuple):
    samples: Complexes  # from MARGIN before the first symbol to MARGIN after the last
    present: Flags  # the symbols that were received
    timing: Timing  # in half symbols of the candidate
    frequency: float  # what has been removed at the burst's middle, in cycles a symbol
    start_frequency: float  # the same at its start
    jumps: int  # how often the timing jumps
    excised: float  # the share of the band that went with interference
    clicked: float  # the share of the symbols that are absent because of clicks


@lru_cache(maxsize=32)
def _filter_for(layout: BurstFormat) -> MatchedFilter:
    margin = segment_margin(layout) + math.ceil(LANE_REACH * len(layout.preamble))
    return MatchedFilter(layout, fft.next_fast_len(layout.symbols + 2 * margin, real=True))


class Locker:
    """Works on one candidate.

    Attributes:
        is_found: whether its pilots are there. If not, it gives no lock.
    """

    def __init__(self, candidate: Candidate, excise: bool = True) -> None:
        self._excise = excise
        self._candidate, self._layout = candidate, (layout := candidate.layout)
        self._filter = _filter_for(layout)
        samples = levelled(candidate.samples, candidate.start * layout.sps, layout.sps)
        self._clicks = blank_clicks(samples, layout.sps)
        self._spectrum = self._filter.transform(samples)
        self._runs: list[Run] = []
        self._output: Complexes
        self._tune(candidate.frequency)
        found = None
        # A few pilots can match elsewhere by chance, so the start that a name gave is better.
        if not (candidate.was_named and len(layout.pilot_places) < _FEW_PILOTS):
            found = self._search.near(
                candidate.start, max(candidate.doubt, REACH), is_expected=candidate.is_clear
            )
        if candidate.is_clear and candidate.doubt and not found:
            found = self._search.far(Timing(candidate.start, 0.0))
        self.is_found = bool(found) or not candidate.doubt
        self._timing = found or Timing(candidate.start, 0.0)

    def frequency_by_preamble(self) -> float | None:
        """Pilots look alike at many frequencies. Each puts the path that gave the chirp's peak at
        another delay, since the peak is early by as much as the frequency is high. So the right
        one has pilots there, unless samples were lost."""
        layout, candidate, spacing = self._layout, self._candidate, self._layout.pilot_spacing
        if not candidate.has_preamble:
            return None
        if candidate.was_named:
            return candidate.frequency
        carrier = self._carrier.nearest(0, candidate.lane - self._tuned, spacing)
        turns = np.arange(-(reach := math.ceil(LANE_REACH * spacing)), reach + 1)
        options = self._tuned + carrier.frequency_at(0) + turns / spacing
        place = candidate.peak.place - 2 * candidate.place // layout.sps
        firsts = place + 2 * len(layout.preamble) * (options - candidate.lane)
        stretch = min(max(len(layout.preamble) // 8, 16), len(layout.pilot_places) // 3)
        pilots = layout.pilot_places[: 3 * stretch]
        places = firsts[:, None, None] + np.arange(-2, 2.1, 0.5)[:, None] + 2 * pilots
        heard = sampled(self._quiet, places.ravel()).reshape(places.shape)
        heard *= (layout.known[pilots] * carrier.at(pilots)).conj()
        sums = heard.reshape(*heard.shape[:2], 3, stretch).sum(axis=3)
        scores = power(sums).sum(axis=2) / (stretch * mean_power(heard))
        scores = (scores * np.hanning(17)[4:13]).max(axis=1)
        return float(options[scores.argmax()]) if scores.max() > _ALIAS_SCORE else None

    def frequency_by_spectrum(self) -> float:
        """For when samples were lost near the preamble, which then misleads."""
        candidate, layout, carrier = self._candidate, self._layout, self._carrier
        middle = centre_frequency(candidate.samples, layout.sps, candidate.lane, LANE_REACH)
        return middle + carrier.frequency_at(0) - carrier.frequency_at(layout.symbols / 2)

    def without_jumps(self) -> "Locker | None":
        """The same burst with its runs joined, if its timing jumps."""
        runs = self._search.runs(self._timing)
        if all(run.timing == self._timing for run in runs):
            return None
        joined = copy.copy(self)
        joined._runs, middle = runs, runs[0].symbols.stop / 2
        clock = max(runs, key=lambda run: len(run.symbols)).timing.clock
        joined._timing = Timing(float(runs[0].timing.at(middle)) - 2 * middle * (1 + clock), clock)
        joined._tune(self._tuned)
        return joined

    def lock(self, frequency: float) -> Lock:
        """Takes the carrier nearest to ``frequency``, at its start, that the pilots allow."""
        layout, known = self._layout, self._layout.known_places
        if abs(frequency - self._tuned) > 0.5 / layout.pilot_spacing:
            self._tune(frequency)
        carrier = self._carrier.nearest(0, frequency - self._tuned, layout.pilot_spacing)
        values = layout.known[known] * carrier.at(known)
        timing = fit_timing(self._quiet, layout, values, self._timing)
        carrier = carrier.refined(sampled(self._quiet, timing.at(known)) * values.conj(), known)
        times = np.arange(-MARGIN, 2 * layout.symbols + MARGIN) / 2
        places = timing.at(times)
        is_there = self._received.take(np.rint(places).astype(int), mode="clip")
        samples = sampled(self._output, places) * carrier.at(times).conj() * is_there
        # The transmitter's carrier leakage is DC only now that the frequency is right.
        data = quietened(samples[MARGIN + 2 * len(layout.preamble) :])
        if abs(data.mean()) ** 2 * len(data) > 2 * CLEAR_DC * mean_power(data):
            samples -= data.mean() * is_there
        return Lock(
            samples,
            is_there[MARGIN:-MARGIN:2],
            timing,
            self._tuned + carrier.frequency_at(layout.symbols / 2),
            self._tuned + carrier.frequency_at(0),
            max(len(self._runs) - 1, 0),
            self._excised,
            0.0 if self._clicks is None else float(self._clicks.mean()),
        )

    def _tune(self, frequency: float) -> None:
        self._tuned = self._filter.nearest(frequency)
        spectrum = self._filter.filtered(self._spectrum, frequency)
        coloured = is_coloured(spectrum)
        length = 2 * len(self._candidate.samples) // self._layout.sps
        output, self._excised = fft.ifft(spectrum, overwrite_x=True)[:length], 0.0
        if coloured:
            output = without_tones(output)
        if coloured and self._excise:
            output, self._excised = excised(output)
        self._received = self._was_received(length)
        if self._runs:
            places = spliced(self._runs, self._timing, length)
            self._received = self._received.take(places, mode="clip")
            output = output.take(places, mode="clip") * self._received
        self._output, self._quiet = output, quietened(output)
        for stale in "_search", "_carrier":
            vars(self).pop(stale, None)

    @cached_property
    def _search(self) -> PilotSearch:
        return PilotSearch(self._layout, quietened(self._output, 0.5))

    @cached_property
    def _carrier(self) -> Carrier:
        layout, places = self._layout, self._layout.pilot_places
        heard = self._heard_at(places)
        if self._candidate.was_named:
            # A short flex burst has too few pilots, so stretches of its head stand for more.
            spacing, weight = layout.pilot_spacing, min(_FEW_PILOTS / len(places), 1) ** 2
            middles = places[0] - spacing * np.arange(layout.head // spacing, 0, -1)
            stretches = middles[:, None] + np.arange(spacing) - spacing // 2
            sums = self._heard_at(stretches.ravel()).reshape(stretches.shape).sum(axis=1)
            heard, places = np.append(weight * sums, heard), np.append(middles, places)
        return fit_carrier(heard, places, _MAX_SWEEP / layout.symbols)

    def _heard_at(self, places: Integers) -> Complexes:
        """These symbols, each times the conjugate of what was sent; zero for data."""
        return sampled(self._quiet, self._timing.at(places)) * self._layout.known[places].conj()

    def _was_received(self, length: int) -> Flags:
        """For each output sample: false at the ends, in a driver's zeros and under a click."""
        raw, sps = self._candidate.raw, self._layout.sps
        received, nearest = np.pad(np.ones(length - 8, bool), 4), np.arange(length) * sps // 2
        if not raw.all() and not is_too_faint(raw):
            size = _SILENT_SYMBOLS * sps
            received &= np.logical_or.reduceat(raw != 0, np.arange(0, len(raw), size))[
                nearest // size
            ]
        return received if self._clicks is None else received & ~self._clicks[nearest]
