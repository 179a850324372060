# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the frame whose CRC passes among the decisions of iterates that are nearly right.

Most frames that OAMP loses end with one wrong section, whose true value is the runner-up. So
after the last iteration the likeliest alternatives are tried too. This is our own extension.
"""

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from .._support.arrays import Floats, Symbols
from .backend import Backend
from .code import Code
from .framing import Frame, FrameFormat
from .sections import value_scores

# A wrong word passes a CRC-32 once in 2^32 tries, so 400 tries leave a chance of 9.3e-8.
MAX_CHECKS = 400
MAX_CHANGES = 96
# The first iterates that come near are still settling, and most frames end with them.
SETTLING_ITERATES = 2


class CrcSearch:
    """One frame's CRC checks, of which there are at most ``budget``."""

    def __init__(self, code: Code, steps: Backend, framing: FrameFormat, budget: int) -> None:
        self._code, self._steps, self._framing = code, steps, framing
        self._budget = budget
        self._tried: set[int] = set()
        self._iterates = 0
        self._evidence: Floats | None = None

    def check_iterate(self) -> tuple[Frame, Symbols] | None:
        """Try the back end's present decisions."""
        found = self._first_valid(iter([self._steps.decide()]), self._budget // 2)
        self._iterates += 1
        if not found and self._iterates > SETTLING_ITERATES:
            x_pri = self._steps.observations()
            self._evidence = x_pri if self._evidence is None else self._evidence + x_pri
        return found

    def rescue(self) -> tuple[Frame, Symbols] | None:
        """Search around the back end's best iterate, then around the sum of all near ones.

        The sum serves a frame that wanders, where each iterate has other wrong sections.
        """
        if not self._iterates:
            return None
        words = likeliest_words(self._code, self._steps.observations())
        if self._evidence is None:
            return self._first_valid(words, self._budget)
        found = self._first_valid(words, len(self._tried) + self._budget // 8)
        return found or self._first_valid(likeliest_words(self._code, self._evidence), self._budget)

    def _first_valid(self, words: Iterator[Symbols], until: int) -> tuple[Frame, Symbols] | None:
        for word in itertools.takewhile(lambda _: len(self._tried) < until, words):
            if (key := hash(word.tobytes())) not in self._tried:
                self._tried.add(key)
                if frame := self._framing.check(word):
                    return frame, word
        return None


def likeliest_words(code: Code, x_pri: Floats) -> Iterator[Symbols]:
    """Whole sets of section values, in falling order of likelihood given ``x_pri``."""
    scores = value_scores(code, x_pri)
    best = scores.argmax(axis=1)
    costs = scores[np.arange(code.sections), best][:, None] - scores
    costs[np.arange(code.sections), best] = np.inf
    costs = costs.ravel()
    count = min(MAX_CHANGES, len(costs) - code.sections)
    cheapest = np.argpartition(costs, count - 1)[:count]
    cheapest = cheapest[np.argsort(costs[cheapest], kind="stable")]
    prices = costs[cheapest].tolist()
    sections, values = (part.tolist() for part in np.divmod(cheapest, scores.shape[1]))

    yield best.astype(np.uint32)
    # Each set of changes has two heirs: its dearest change moved on by one, or joined by the next.
    heap: list[tuple[float, tuple[int, ...]]] = [(prices[0], (0,))]
    while heap:
        cost, changes = heapq.heappop(heap)
        places = [sections[change] for change in changes]
        distinct = len(set(places)) == len(places)
        if distinct:
            word = best.astype(np.uint32)
            word[places] = [values[change] for change in changes]
            yield word
        if (following := changes[-1] + 1) < count:
            cost += prices[following]
            heapq.heappush(heap, (cost - prices[changes[-1]], (*changes[:-1], following)))
            if distinct:
                heapq.heappush(heap, (cost, (*changes, following)))
