# SPDX-License-Identifier: GPL-3.0-or-later
"""Guesses the code of a flex burst whose name was not read, by its remains and by the pilots."""

import numpy as np
from scipy import fft

from ..._support.arrays import Complexes, Floats
from ..._support.vectors import mean_power, phasors, power
from ..burst import BurstFormat
from ..detect.detector import Candidate, segment_margin
from ..detect.first_pilots import levelled
from ..detect.matched_filter import MatchedFilter
from .interference import excised, quietened
from .taps import REACH

MAX_GUESSES = 4
# A guess is tried if it has this share of the best one's score, or is less than this far behind.
_LEAST_SHARE, _LEAST_LEAD = 0.85, 5.0
_PATH_SHARE = 0.25  # of the strongest path's power
_LAG_SLACK = 4  # half symbols, for a slip or a clock that is off


def guesses(candidate: Candidate) -> list[Candidate]:
    """The candidate as each burst that it is likely to be, the likeliest first."""
    if not candidate.others:
        return [candidate]
    layouts, sps = [*candidate.others, candidate.layout], candidate.layout.sps
    matched = MatchedFilter(layouts[0], fft.next_fast_len(len(candidate.samples) // sps + 1))
    spectrum = matched.transform(levelled(candidate.samples, 1, sps))
    output = quietened(excised(matched.output(spectrum, candidate.frequency))[0], 0.5)
    output /= np.abs(output).max() + np.float32(1e-30)  # beside silence, it is levelled to little
    scores = _pilot_scores(candidate, layouts, output)
    if not candidate.doubt:
        left = candidate.frequency - matched.nearest(candidate.frequency)
        for layout, score in zip(
            layouts, _name_scores(candidate.start, left, layouts, output), strict=True
        ):
            scores[layout] += score
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)[:MAX_GUESSES]
    least = min(_LEAST_SHARE * scores[ranked[0]], scores[ranked[0]] - _LEAST_LEAD)
    return [_cut_to(candidate, layout) for layout in ranked if scores[layout] >= least]


def _name_scores(
    start: int, frequency: float, layouts: list[BurstFormat], output: Complexes
) -> Floats:
    """What is left of the name, gathered from each path that the chirp shows."""
    chirp, times = layouts[0].preamble, np.arange(layouts[0].head)
    lags = start + np.arange(-2 * REACH, 2 * REACH + 1)
    rows = output.take(lags[:, None] + 2 * times, mode="clip")
    rows = rows * phasors(-2 * np.pi * frequency * times)
    gains = rows[:, : len(chirp)] @ chirp.conj()
    gains *= power(gains) > _PATH_SHARE * power(gains).max()
    heard = gains.conj() @ rows[:, len(chirp) :]
    names = np.array([layout.known[len(chirp) : layout.head] for layout in layouts])
    scores: Floats = np.maximum((names.conj() @ heard).real, 0) ** 2 / (power(heard).sum() + 1e-30)
    return scores


def _pilot_scores(
    candidate: Candidate, layouts: list[BurstFormat], output: Complexes
) -> dict[BurstFormat, float]:
    """Too short a guess leaves out pilots, and too long a one takes in noise."""
    reach = _LAG_SLACK + (2 * candidate.doubt + len(layouts[0].preamble) if candidate.doubt else 0)
    lags, scores = candidate.start + np.arange(-reach, reach + 1), {}
    # Bursts of one spacing have the same pilots, as far as each goes.
    for spacing, longest in {layout.pilot_spacing: layout for layout in layouts}.items():
        places = longest.pilot_places
        heard = output.take(lags[:, None] + 2 * places, mode="clip") * longest.known[places].conj()
        products = heard[:, 1:] * heard[:, :-1].conj()
        sums = power(products.cumsum(axis=1)).max(axis=0) / (mean_power(products) + 1e-30)
        for layout in (each for each in layouts if each.pilot_spacing == spacing):
            count = len(layout.pilot_places) - 1
            scores[layout] = sums[count - 1] / count
    return scores


def _cut_to(candidate: Candidate, layout: BurstFormat) -> Candidate:
    margin = segment_margin(layout) + candidate.doubt
    skip = candidate.start // 2 - margin
    part = slice(skip * layout.sps, (skip + layout.symbols + 2 * margin) * layout.sps)
    return candidate._replace(
        layout=layout,
        samples=candidate.samples[part],
        raw=candidate.raw[part],
        place=candidate.place + part.start,
        start=candidate.start - 2 * skip,
        others=(),
        is_guess=True,
    )
