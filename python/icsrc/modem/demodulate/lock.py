# SPDX-License-Identifier: GPL-3.0-or-later
"""From a candidate's samples to one value a symbol: a quick way, and one for damaged bursts."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._support.arrays import Complexes, Flags
from ..._support.vectors import mean_power
from ..burst import BurstFormat
from ..detect.detector import Candidate, segment_margin
from ..detect.first_pilots import coherent_stretch, head_pilots, levelled
from ..detect.matched_filter import MatchedFilter
from ..detect.preamble import LANE_REACH
from .carrier import Carrier, fit_carrier
from .clicks import blank_clicks
from .interference import excised, is_coloured, quietened, without_tones
from .jumps import PilotSearch, Run
from .taps import remove_phase
from .timing import Timing, fit_timing, sampled

_MAX_SWEEP = 0.06  # of the symbol rate, over a burst
_SILENT_SYMBOLS = 8  # of exact zeros, which a driver puts in the place of lost samples


class Lock(NamedTuple):
    symbols: Complexes  # with an unknown gain and a slowly turning phase; zero where absent
    absent: Flags | None  # the symbols that were not received
    timing: Timing  # of the first run, in half symbols of the candidate
    frequency: float  # what has been removed at the burst's middle, in cycles a symbol
    jumps: int  # how often the timing jumps
    excised: float  # the share of the band that went with interference
    clicked: float  # the share of the symbols that are absent because of clicks


@lru_cache(maxsize=8)
def _filter_for(layout: BurstFormat) -> MatchedFilter:
    margin = segment_margin(layout) + math.ceil(LANE_REACH * len(layout.preamble))
    return MatchedFilter(layout, fft.next_fast_len(layout.symbols + 2 * margin, real=True))


class Locker:
    """Works on one candidate. Without ``excise``, only steady tones are taken out of it."""

    def __init__(self, candidate: Candidate, excise: bool = True) -> None:
        self._excise = excise
        self._candidate, self._layout = candidate, candidate.layout
        self._filter = _filter_for(candidate.layout)
        edge = candidate.start * candidate.layout.sps
        samples = levelled(candidate.samples, edge, candidate.layout.sps)
        self._clicks = blank_clicks(samples, candidate.layout.sps)
        self._clicked = 0.0 if self._clicks is None else float(self._clicks.mean())
        self._spectrum = self._filter.transform(samples)
        self._stretch = coherent_stretch(self._layout)
        self._pivot = float(self._layout.pilot_places[: head_pilots(self._layout)].mean())
        self._tune(candidate.frequency)

    def quick(self) -> Lock:
        """For a confirmed candidate, supposing that its carrier and its timing hold throughout."""
        layout, places = self._layout, self._layout.known_places
        guess = Timing(self._candidate.start, 0.0)
        output = quietened(self._output)
        timing = fit_timing(output, places, layout.known[places], self._pivot, guess, self._stretch)
        symbols, absent = self._sampled(timing, range(layout.symbols))
        return self._lock(symbols, absent, timing, 0.0, jumps=0)

    def careful(self) -> Lock | None:
        """Allows for drift, fades and jumps. None if the pilots are not to be found."""
        layout, candidate = self._layout, self._candidate
        timing = self._pilot_search().near(candidate.start, candidate.doubt)
        if candidate.doubt and timing is None:
            return None
        if timing and candidate.doubt and candidate.has_preamble:
            # The chirp's peak is early by as much as its frequency is high.
            self._tune(
                self._frequency + (timing.first - candidate.start) / (2 * len(layout.preamble))
            )
        runs = self._pilot_search().runs(timing or Timing(candidate.start, 0.0))

        symbols, absent = np.zeros(layout.symbols, np.complex64), np.ones(layout.symbols, bool)
        output, frequencies = quietened(self._output), []
        fits: list[tuple[Timing, Carrier]] = []
        for number, run in enumerate(runs):
            span = self._span(run, number == 0, number == len(runs) - 1)
            timing, carrier = self._fit(output, run, span, fits[-1][1] if fits else None)
            part = slice(span.start, span.stop)
            values, absent[part] = self._sampled(timing, span)
            values *= carrier.at(np.arange(span.start, span.stop)).conj()
            symbols[part], rest = values, 0.0
            if len(runs) > 1:  # each has a phase of its own
                symbols[part], rest, _ = remove_phase(values, layout.known[part] * ~absent[part])
            fits.append((timing, carrier))
            frequencies.append(
                (len(span), carrier.frequency_at(layout.symbols / 2) + rest, timing.clock)
            )
        _, frequency, clock = max(frequencies)
        timing = Timing(fits[0][0].first, clock)
        return self._lock(symbols, absent, timing, frequency, jumps=len(runs) - 1)

    def _lock(
        self, symbols: Complexes, absent: Flags, timing: Timing, frequency: float, jumps: int
    ) -> Lock:
        return Lock(
            symbols,
            absent if absent.any() else None,
            timing,
            self._frequency + frequency,
            jumps,
            self._excised,
            self._clicked,
        )

    def _tune(self, frequency: float) -> None:
        self._frequency = self._filter.nearest(frequency)
        spectrum = self._filter.filtered(self._spectrum, frequency)
        coloured = is_coloured(spectrum)
        length = 2 * len(self._candidate.samples) // self._layout.sps
        self._output, self._excised = fft.ifft(spectrum, overwrite_x=True)[:length], 0.0
        if coloured:
            self._output = without_tones(self._output)
        if coloured and self._excise:
            self._output, self._excised = excised(self._output)

    def _pilot_search(self) -> PilotSearch:
        return PilotSearch(self._layout, quietened(self._output, 0.5))

    def _span(self, run: Run, is_first: bool, is_last: bool) -> range:
        """The symbols that a run can be trusted for. A jump is somewhere near its end."""
        places = self._layout.pilot_places
        start = 0 if is_first else int(places[run.pilots[1]])
        return range(start, self._layout.symbols if is_last else int(places[run.pilots[-2]]) + 1)

    def _fit(
        self, output: Complexes, run: Run, span: range, previous: Carrier | None
    ) -> tuple[Timing, Carrier]:
        layout, spacing = self._layout, self._layout.pilot_spacing
        places = layout.known_places[
            (layout.known_places >= span.start) & (layout.known_places < span.stop)
        ]
        pilots = places[places >= len(layout.preamble)]
        carrier = fit_carrier(
            sampled(output, run.timing.at(pilots)) * layout.known[pilots].conj(),
            pilots,
            _MAX_SWEEP / layout.symbols,
        )
        if previous:
            carrier = carrier.nearest(span.start, previous.frequency_at(span.start), spacing)
        elif self._candidate.doubt and self._candidate.has_preamble:
            carrier = self._by_preamble(output, run.timing, carrier.nearest(0, 0, spacing))
        else:
            carrier = carrier.nearest(self._pivot, 0, spacing)
        pivot = float(layout.pilot_places[run.pilots.start : run.pilots.stop].mean())
        values = layout.known[places] * carrier.at(places)
        return fit_timing(output, places, values, pivot, run.timing, self._stretch // 2), carrier

    def _by_preamble(self, output: Complexes, timing: Timing, carrier: Carrier) -> Carrier:
        """Of the carriers that the pilots cannot tell apart, the one that the preamble shows."""
        places, spacing = np.arange(len(self._layout.preamble)), self._layout.pilot_spacing
        heard = sampled(output, timing.at(places)) * self._layout.known[places].conj()

        def score(turns: int) -> tuple[float, Carrier]:
            other = carrier._replace(frequency=carrier.frequency + turns / spacing)
            match = abs(np.sum(heard * other.at(places).conj())) ** 2
            return match / (len(heard) * mean_power(heard)) - 4 * abs(turns), other

        return max(map(score, range(-2, 3)))[1]

    def _sampled(self, timing: Timing, span: range) -> tuple[Complexes, Flags]:
        """The span's symbols, and which lie outside the samples, in a driver's zeros or a click."""
        places = timing.at(np.arange(span.start, span.stop))
        symbols = sampled(self._output, places)
        absent = (places < 3) | (places > len(self._output) - 5)
        sizes = np.abs(self._candidate.raw.view(np.float32)[:: self._layout.sps])
        if not sizes.all():
            starts = np.arange(0, len(sizes), 2 * _SILENT_SYMBOLS)
            silent = np.maximum.reduceat(sizes, starts) == 0
            absent |= silent.take((places // (2 * _SILENT_SYMBOLS)).astype(int), mode="clip")
        if self._clicks is not None:
            nearest = np.rint(places * self._layout.sps / 2).astype(int)
            absent |= self._clicks.take(nearest, mode="clip")
        symbols[absent] = 0
        return symbols, absent
