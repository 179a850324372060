# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks for the preamble in blocks of samples, at a false-alarm rate that no level changes.

A frequency offset moves a chirp's correlation peak but hardly lowers it, so one correlation
serves a lane of offsets that is half the symbol rate wide. The pilots then tell time from
frequency.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._support.arrays import Complexes, Integers
from ..._support.vectors import median, parts_of, power
from ..burst import BurstFormat
from ..demodulate.interference import (
    _PEAK_OVER_MEAN,
    CLEANING_LIMITS,
    GROUP,
    excised,
    group_powers,
    has_peaks,
    quietened,
)
from .matched_filter import MatchedFilter

# On noise, the chance that one of the two samples of a symbol raises a candidate.
FALSE_ALARM = 1e-6
# A chirp under this length is easily lost in a fade, so it gets so many times more candidates.
_SHORT_CHIRP, _SHORT_CHIRP_ALARMS = 128, 10
# How far from a lane's centre a burst may be, and how far apart the lanes are, in symbol rates.
LANE_REACH, _LANE_SPACING = 0.3, 0.4
_LEAST_BLOCK = 1024  # symbols, for flex bursts, the shortest of which would make the search slow
_EDGE_SYMBOLS = 32  # of a block, which the filters spoil
_CLICK = 6.0  # a group's power over the median
_Hit = tuple[int, float, bool]  # a peak without its lane


class Peak(NamedTuple):
    place: int  # of the preamble's first symbol if it were at the lane's centre, in half symbols
    score: float  # exponential with a mean of 1 on noise
    lane: float  # in cycles a symbol
    mirrored: bool

    @property
    def upright_lane(self) -> float:
        """The lane once the samples are un-mirrored."""
        return -self.lane if self.mirrored else self.lane


class PreambleSearch:
    """Each block of ``size`` samples is searched from ``lead`` symbols on, for ``hop`` symbols.

    Attributes:
        reach: the symbols by which a burst may start before or after its peak.
        lanes: the frequencies around which it searches, in cycles a symbol.
    """

    def __init__(self, layout: BurstFormat, max_offset: float, native: bool) -> None:
        window = len(layout.preamble)
        if layout.is_named:
            symbols = max(4 * window, _LEAST_BLOCK)
        else:  # a peak must be known by the time that its burst ends
            symbols = min(8 * window, (layout.symbols - window // 2) // 32 * 32)
        self._filter = MatchedFilter(layout, symbols)
        self.size, self.lead = self._filter.size, _EDGE_SYMBOLS
        self.hop = symbols - window - 2 * _EDGE_SYMBOLS
        sides = max(math.ceil((max_offset - 0.25) / _LANE_SPACING - 1e-9), 0)
        self.lanes = [self._filter.nearest(_LANE_SPACING * k) for k in range(-sides, sides + 1)]
        self.reach = math.ceil(min(max_offset + 0.02, LANE_REACH) * window)
        self._is_short = window < _SHORT_CHIRP
        chance = FALSE_ALARM * (_SHORT_CHIRP_ALARMS if self._is_short else 1)
        self._threshold = math.log(2 * len(self.lanes) / chance) - 0.7
        self._groups = 2 * window // GROUP + 1
        # With no mean in the template, DC leaves no trace in the correlation.
        template = np.zeros(2 * symbols, dtype=np.complex64)
        template[: 2 * window : 2] = layout.preamble - layout.preamble.mean()
        template /= np.linalg.norm(template)
        self._templates = np.conj(fft.fft([template, template.conj()]))[:, None]
        self._step, self._kernel = self.hop * layout.sps, None
        if native:
            from ..._kernel import PreambleScan

            shapes = layout.sps, self._filter.response, parts_of(self._templates)
            sizes = self.lead, self.hop, GROUP, self._groups
            limits = self._threshold, 2 * _PEAK_OVER_MEAN, _CLICK, *CLEANING_LIMITS
            self._kernel = PreambleScan(*shapes, *sizes, *limits)

    def blocks_in(self, samples: int) -> int:
        return max((samples - self.size) // self._step + 1, 0)

    def peaks(self, samples: Complexes) -> list[Peak]:
        """In order, for every whole block. Places count from the first one searched."""
        found = []
        for lane in self.lanes if len(samples) >= self.size else ():
            hits = self._scan(samples, lane)
            found += [Peak(place, score, lane, mirrored) for place, score, mirrored in hits]
        return sorted(found)

    def _scan(self, samples: Complexes, lane: float) -> list[_Hit]:
        """The hits in the samples as they are, and in cleaned blocks that held a tone or click."""
        hits: list[_Hit]
        if self._kernel:
            hits = self._kernel.scan(parts_of(samples), self._filter.bin_of(lane))
            return hits
        spectra = self._spectra(samples, rows := np.arange(self.blocks_in(len(samples))), lane)
        powers = group_powers(output := fft.ifft(spectra))[:, 2:-2]
        is_clicked = powers.max(axis=1) > _CLICK * median(powers)[:, 0]
        is_disturbed = is_clicked | has_peaks(spectra)
        hits = list(self._matches(spectra, output, rows))
        if self._is_short and is_clicked.any():  # excision can smear a click over all of the chirp
            quiet = quietened(output[is_clicked])
            hits += self._matches(fft.fft(quiet), quiet, rows[is_clicked])
        # Cleaning spreads a strong burst over a weak one beside it, so it is only a second try.
        if is_disturbed.any():
            output = quietened(excised(output[is_disturbed])[0])
            hits += self._matches(fft.fft(output), output, rows[is_disturbed])
        return hits

    def _spectra(self, samples: Complexes, rows: Integers, lane: float) -> Complexes:
        """Of the filter's output for these blocks, each scaled to keep its squares in range."""
        parts = sliding_window_view(samples, self.size)[self._step * rows].view(np.float32)
        parts /= np.maximum(np.abs(parts).max(axis=1, keepdims=True), np.float32(1e-30))
        return self._filter.filtered(self._filter.transform(parts.view(np.complex64)), lane)

    def _matches(self, spectra: Complexes, output: Complexes, rows: Integers) -> Iterator[_Hit]:
        first, count = 2 * self.lead // GROUP, 2 * self.hop // GROUP
        means = np.einsum("rgi->rg", output.reshape(len(rows), -1, GROUP)) / np.float32(GROUP)
        windows = sliding_window_view(np.array([group_powers(output), means]), self._groups, axis=2)
        levels, dc = np.einsum("krgi->krg", windows[:, :, first : first + count]) / self._groups
        total, steady = levels.real, power(dc)
        # The floors are above the rounding of the sums and the transforms, which may be anything.
        noise = np.maximum(total - steady, 1e-5 * total + 1e-12).astype(np.float32)
        correlations = fft.ifft(spectra * self._templates, overwrite_x=True)
        strengths = power(correlations[..., first * GROUP : (first + count) * GROUP])
        strengths = strengths.reshape(2, len(rows), count, GROUP)
        over = np.flatnonzero(strengths > (noise * np.float32(self._threshold))[..., None])
        for group in np.unique(over // GROUP):
            mirrored, row, column = np.unravel_index(group, strengths.shape[:3])
            scores = strengths[mirrored, row, column] / noise[row, column]
            place = 2 * self.hop * rows[row] + GROUP * column + scores.argmax()
            yield int(place), float(scores.max()), bool(mirrored)
