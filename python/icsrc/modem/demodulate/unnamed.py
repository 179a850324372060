# SPDX-License-Identifier: GPL-3.0-or-later
"""Guesses the code of a flex burst whose name was lost, by where its pilots lie and end."""

import numpy as np
from scipy import fft

from ..._support.vectors import mean_power, power
from ..burst import BurstFormat
from ..detect.detector import Candidate, segment_margin
from ..detect.first_pilots import levelled
from ..detect.matched_filter import MatchedFilter
from .interference import excised, quietened

MAX_GUESSES = 4
_LEAST_SHARE = 0.85  # of the best guess's score
_LAG_SLACK = 4  # half symbols, for a slip or a clock that is off


def guesses(candidate: Candidate) -> list[Candidate]:
    """The candidate as each burst that it is likely to be, the likeliest first."""
    if not candidate.others:
        return [candidate]
    scores = _pilot_scores(candidate)
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)[:MAX_GUESSES]
    least = _LEAST_SHARE * scores[ranked[0]]
    return [_cut_to(candidate, layout) for layout in ranked if scores[layout] >= least]


def _pilot_scores(candidate: Candidate) -> dict[BurstFormat, float]:
    """Too short a guess leaves out pilots, and too long a one takes in noise."""
    layouts, sps = [*candidate.others, candidate.layout], candidate.layout.sps
    matched = MatchedFilter(layouts[0], fft.next_fast_len(len(candidate.samples) // sps + 1))
    spectrum = matched.transform(levelled(candidate.samples, 1, sps))
    output = quietened(excised(matched.output(spectrum, candidate.frequency))[0], 0.5)
    reach = 2 * candidate.doubt + _LAG_SLACK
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
    )
