# SPDX-License-Identifier: GPL-3.0-or-later
"""The best lambda for one geometry, and the SNRs at which it works."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._support.arrays import Flags, Floats
from ..codec import Code, Group
from ..codec.maps import Map
from .bounds import shannon_limit_db
from .evolution import fractions_of
from .information import MAX_SNR_DB
from .objectives import FiniteObjective, Objective
from .tunnel import crossing_db, tunnel_of

SNR_STEP_DB = 0.05
# A design is tuned at most this far above its threshold, since any lambda works further up.
MAX_HEADROOM_DB = 4.0
# Smaller groups are dropped: they cost a decoder time and do next to nothing.
LEAST_FRACTION = 0.001


class LambdaSearch:
    """Solves the design problems of one geometry and one set of candidates."""

    def __init__(self, geometry: Code, maps: Sequence[Map], regular: bool = False) -> None:
        self.geometry, self.maps = geometry, maps
        # The only distributions allowed, where the choice is not free.
        self._choices = list(np.eye(len(maps))) if regular else []

    @classmethod
    def of_code(cls, code: Code) -> "LambdaSearch":
        """A search that has no choice but the code's own lambda."""
        search = cls(code, [map_ for map_, _ in code.spans])
        search._choices = [fractions_of(code)]
        return search

    def slack(self, problem: Objective) -> float:
        """Positive if some lambda opens the tunnel."""
        if self._choices:
            return max(map(problem.slack, self._choices))
        return problem.slack(problem.widest(np.arange(len(self.maps))))

    def lowest_snr_db(self, objective: type[Objective] = FiniteObjective) -> float:
        """The threshold of the best lambda."""
        load = tunnel_of(self.geometry).load
        if load >= 1:
            return math.inf

        def slack(snr_db: float) -> float:
            return self.slack(objective(self.geometry, self.maps, snr_db))

        # Each new SNR costs a table, so start where thresholds usually are.
        return crossing_db(slack, shannon_limit_db(self.geometry.rate) + 0.75 + 11 * load**8)

    def operating_snr_db(self, lowest: float, fer: float) -> float:
        """Where the finite-length model meets ``fer``, given the threshold."""

        def slack(snr_db: float) -> float:
            if snr_db > lowest + MAX_HEADROOM_DB:
                return 1.0
            if snr_db < lowest + SNR_STEP_DB:
                return math.log(fer)
            problem = FiniteObjective(self.geometry, self.maps, snr_db)
            return problem.merit(self.solve(problem, tidy=False)) + math.log(fer)

        return min(crossing_db(slack, lowest + 0.3, tolerance=SNR_STEP_DB / 2), MAX_SNR_DB - 0.1)

    def code(self, problem: Objective) -> Code:
        shares = zip(self.maps, self.solve(problem).round(5).tolist(), strict=True)
        return replace(self.geometry, groups=tuple(Group(*pair) for pair in shares if pair[1] > 0))

    def solve(self, problem: Objective, tidy: bool = True) -> Floats:
        """The best lambda, at an SNR where the tunnel can be opened."""
        if self._choices:
            single: Floats = max(
                self._choices, key=lambda s: (problem.slack(s) >= 0, problem.merit(s))
            )
            return single
        fractions = problem.best(np.arange(len(self.maps)))
        if not tidy:
            return fractions
        # Each group costs a decoder time, so one goes if the others can nearly make up for it.
        fewer = _without(problem, fractions, fractions < LEAST_FRACTION)
        fractions, least_merit = (fractions if fewer is None else fewer), problem.merit(fractions)
        least_merit -= problem.indifference
        for dropped in np.argsort(fractions) if problem.indifference else ():
            if 0 < fractions[dropped] < 1:
                fewer = _without(problem, fractions, np.arange(len(fractions)) == dropped)
                if fewer is not None and problem.merit(fewer) >= least_merit:
                    fractions = fewer
        return fractions


def _without(problem: Objective, fractions: Floats, dropped: Flags) -> Floats | None:
    """The best lambda over the other maps in use, if they can open the tunnel."""
    chosen, fewer = np.flatnonzero((fractions > 0) & ~dropped), np.zeros_like(fractions)
    fewer[chosen] = problem.widest(chosen)
    if problem.slack(fewer) <= 0:
        return None
    fewer[chosen] = problem.best(chosen)
    return fewer
