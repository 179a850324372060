# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the pilots of a damaged burst: one that drifts, fades, or has lost samples.

The search looks at each pilot times the conjugate of the one before. That product keeps its phase
whatever the carrier does, so it needs no frequency. Where samples were lost or silence was
inserted, the pilots go on at another timing, and the burst falls into runs.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._support.arrays import Complexes, Flags, Floats, Integers
from ..._support.vectors import mean_power, moving_mean, phasors, power
from ..burst import BurstFormat
from ..detect.first_pilots import PILOT_SCORE
from .taps import REACH
from .timing import MAX_CLOCK_OFFSET, Timing, sampled

MAX_RUNS = 4
# The largest jump that is looked for: this share of a burst, and at most this many symbols.
JUMP_SHARE, MAX_JUMP_SYMBOLS = 0.4, 8192
_STRETCH = 32  # products across which the clock may be ignored
_SWEEPS = (0.0, -4.0, 4.0)  # radians by which drift may turn the products over a burst
# Where a clear preamble vouches for the burst, less than PILOT_SCORE will do.
_EXPECTED_SCORE, _FAR_SCORE = 10.0, 12.0
_LEAST_PILOTS, _FEW_PILOTS = 14, 150
_SWITCH_COST = 4.5  # in log-likelihood


class Run(NamedTuple):
    symbols: range  # those that it can be trusted for
    timing: Timing  # good to about a quarter of a symbol


class PilotSearch:
    """Searches one burst's filter output, in which no stretch is much louder than the others."""

    def __init__(self, layout: BurstFormat, output: Complexes) -> None:
        self._layout, step = layout, 2 * layout.pilot_spacing
        self._output, self.has_met_another = output, False
        products = output[step:] * output[:-step].conj()
        # Where a fading signal is strong, chance matches would be strong too.
        self._noise = mean_power(products)
        local = moving_mean(power(products), _STRETCH * step // 4)
        products *= np.sqrt(self._noise / np.maximum(local, self._noise)).astype(np.float32)
        self._products = np.pad(products, 1)
        pilots = layout.known[layout.pilot_places]
        self._places, self._expected = layout.pilot_places[:-1], pilots[1:] * pilots[:-1].conj()

    def near(
        self, first: float, doubt: int, pilots: range | None = None, is_expected: bool = False
    ) -> Timing | None:
        """The timing of pilots whose symbol 0 is within ``doubt`` symbols of ``first``."""
        pilots = pilots or range(len(self._places))
        span = len(pilots) * self._layout.pilot_spacing
        steps = math.ceil(2 * MAX_CLOCK_OFFSET * span)
        clocks = np.linspace(-MAX_CLOCK_OFFSET, MAX_CLOCK_OFFSET, 2 * steps + 1)
        least = _EXPECTED_SCORE if is_expected else PILOT_SCORE
        return self._search(pilots, round(first), 2 * doubt + steps + 2, clocks, _SWEEPS, least)

    def far(self, timing: Timing, pilots: range | None = None) -> Timing | None:
        """The same for pilots that may lie a whole jump away."""
        reach = 2 * min(round(JUMP_SHARE * self._layout.symbols), MAX_JUMP_SYMBOLS)
        pilots, clock = pilots or range(len(self._places)), np.unique([timing.clock, 0.0])
        found = self._search(pilots, round(timing.first), reach, clock, (0.0,), _FAR_SCORE)
        found = found and (self.near(found.first, 2, pilots) or found)
        if found and found.first - timing.first > len(self._layout.preamble):
            # Pilots with a preamble of their own are another burst's, which gets its own turn.
            heard = sampled(self._output, found.at(np.arange(len(self._layout.preamble))))
            tones = power(fft.fft(heard * self._layout.preamble.conj(), 2 * len(heard)))
            self.has_met_another |= bool(tones.max() > PILOT_SCORE * tones.mean())
        return None if self.has_met_another else found

    def runs(self, timing: Timing) -> list[Run]:
        """The burst's runs in order, given the timing of one of them."""
        timings, evidence = [timing], [self._evidence(timing, range(len(self._places)))]
        labels, searched = _labelled(evidence), np.zeros(len(self._places), bool)
        # A short flex burst has too few pilots to show a gap, so its later parts come first.
        count, is_short = len(searched), self._layout.is_named and len(searched) < _FEW_PILOTS
        tails = [range(count - count // n, count) for n in (4, 3, 2, 1) if is_short]
        for _ in range(2 * MAX_RUNS):
            gaps = [part for lost, part in _stretches((labels < 0) & ~searched) if lost]
            gap = max(gaps, key=len, default=range(0))
            if tails and len(timings) == 1:
                gap = tails.pop()
            if len(gap) < _LEAST_PILOTS or len(timings) == MAX_RUNS:
                break
            if other := self.far(timing, gap):
                middle = self._places[gap[len(gap) // 2]]
                apart = [abs(other.at(middle) - known.at(middle)) for known in timings]
                if min(apart) > REACH:
                    timings.append(other)
                    evidence.append(self._evidence(other, gap))
                    labels = _labelled(evidence)
                    continue
                evidence[int(np.argmin(apart))][gap] = self._evidence(other, gap)[gap]
                labels = _labelled(evidence)
            searched[gap] = True

        # Pilots that match nothing, but lie between two parts of one run, have only faded.
        found: list[tuple[int, int, int]] = []  # the first and the last product, and the label
        for label, part in _stretches(labels):
            if label >= 0 and found and found[-1][2] == label:
                found[-1] = found[-1][0], part[-1], label
            elif label >= 0 and len(part) >= _LEAST_PILOTS // 2:
                found.append((part[0], part[-1], label))
        # A jump is somewhere near the ends of two runs.
        starts = [0, *(int(self._places[first + 1]) for first, _, _ in found[1:])]
        ends = [*(int(self._places[last]) + 1 for _, last, _ in found[:-1]), self._layout.symbols]
        return [
            Run(range(a, b), timings[run[2]])
            for a, b, run in zip(starts, ends, found, strict=False)
        ]

    def _search(
        self,
        pilots: range,
        first: int,
        reach: int,
        clocks: Floats,
        sweeps: tuple[float, ...],
        least: float,
    ) -> Timing | None:
        starts = np.arange(pilots.start, pilots.stop, _STRETCH)
        ends = np.minimum(starts + _STRETCH, pilots.stop)
        times = (self._places[starts] + self._places[ends - 1]) / 2
        pivot = float(times.mean())
        shifts = np.rint(2 * clocks[:, None] * (times - pivot)).astype(int)
        extra, count = int(np.abs(shifts).max()), 2 * reach + 1
        sums = self._correlations(starts, ends, first - reach - extra, count + 2 * extra)
        paths = sliding_window_view(sums, count, axis=1)[np.arange(len(sums)), shifts + extra]
        turns = phasors(np.outer(sweeps, times - pivot) / self._layout.symbols)
        scores = power(np.einsum("ds,csl->dcl", turns, paths))
        # A drift or a clock offset must earn its place.
        scores[1:] *= 0.9
        scores[:, np.abs(clocks) > 1e-9] *= 0.9
        _, row, lag = map(int, np.unravel_index(scores.argmax(), scores.shape))
        clock, is_there = float(clocks[row]), scores.max() > least * len(pilots) * self._noise
        return Timing(first - reach + lag - 2 * clock * pivot, clock) if is_there else None

    def _correlations(self, starts: Integers, ends: Integers, first: int, lags: int) -> Complexes:
        """For each stretch of products, their match at each of ``lags`` timings from ``first``."""
        step = 2 * self._layout.pilot_spacing
        size = fft.next_fast_len(lags + step * _STRETCH)
        heard = self._at(first + 2 * self._places[starts, None] + np.arange(size))
        wanted = np.zeros_like(heard)
        for row, start, end in zip(wanted, starts, ends, strict=True):
            row[: step * (end - start) : step] = self._expected[start:end]
        matches: Complexes = fft.ifft(fft.fft(heard) * fft.fft(wanted).conj())[:, :lags]
        return matches

    def _at(self, places: Integers) -> Complexes:
        """The products there, and zeros outside the samples."""
        return self._products.take(places + 1, mode="clip")

    def _evidence(self, timing: Timing, pilots: range) -> Floats:
        """For each product, the log-likelihood ratio of this timing against none. The phase
        is taken from ``pilots``, since a short run would be lost among all."""
        heard = self._at(np.rint(timing.at(self._places)).astype(int)) * self._expected.conj()
        spectrum = fft.fft(heard * np.isin(np.arange(len(heard)), pilots), 8 * len(heard))
        peak = int(power(spectrum).argmax())
        turns = 2 * np.pi * peak / len(spectrum) * np.arange(len(heard))
        matches = (heard * phasors(-turns - np.angle(spectrum[peak]))).real
        # A signal under Shannon's limit is as good as none, and chance can look like one.
        least = 0.7 * (1 - 4 ** -min(self._layout.code.rate, 0.5)) * self._noise**0.5
        level = max(0.95 * moving_mean(matches, max(len(matches) // 8, 32)).max(), least)
        evidence: Floats = level * (matches - level / 2) / (self._noise / 2)
        return evidence


def spliced(runs: list[Run], timing: Timing, length: int) -> Integers:
    """The samples that put every run on one timing, and -1 for what lies between the runs."""
    places = np.full(length, -1)
    for run in runs:
        ends = np.array([run.symbols.start, run.symbols.stop])
        start, end = np.clip(timing.at(ends), 0, length).astype(int)
        part = np.arange(0 if run is runs[0] else start, length if run is runs[-1] else end)
        places[part] = part + round(float(run.timing.at(ends.mean()) - timing.at(ends.mean())))
    return places


def _labelled(evidence: list[Floats]) -> Integers:
    """The likeliest timing of each product, or -1 for none, by Viterbi's algorithm."""
    totals, origins = [0.0] * (len(evidence) + 1), []
    for gains in zip(*(part.tolist() for part in evidence), itertools.repeat(0.0)):
        leader = totals.index(max(totals))
        switched = totals[leader] - _SWITCH_COST
        origins.append([own if total >= switched else leader for own, total in enumerate(totals)])
        totals = [max(total, switched) + gain for total, gain in zip(totals, gains, strict=True)]
    labels = [totals.index(max(totals))]
    for step in origins[:0:-1]:
        labels.append(step[labels[-1]])
    path = np.array(labels[::-1])
    return np.where(path == len(evidence), -1, path)


def _stretches(labels: Integers | Flags) -> list[tuple[int, range]]:
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(labels)]
    return [(int(labels[start]), range(start, end)) for start, end in itertools.pairwise(edges)]
