# SPDX-License-Identifier: GPL-3.0-or-later
"""From a rate and an SNR to a code."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from .._support.arrays import Flags, Floats
from .._support.errors import InputError, brief, real_number
from .._support.text import suggest
from ..codec import Clip, Code, Group, clipped_code
from ..codec.maps import Map
from .bounds import shannon_limit_db
from .candidates import candidate_maps
from .evolution import fractions_of, threshold_db
from .geometry import choose_geometry
from .information import MAX_SNR_DB, MIN_SNR_DB
from .objectives import OBJECTIVES, FiniteObjective, Objective
from .tunnel import crossing_db, tunnel_of

# With no SNR given, the design is for the lowest one at which the model predicts this.
OPERATING_FER = 1e-3
SNR_STEP_DB = 0.05
# A design is tuned at most this far above its threshold, since any lambda works further up.
MAX_HEADROOM_DB = 4.0
# Smaller groups are dropped: they cost a decoder time and do next to nothing.
LEAST_FRACTION = 0.001
_DOUBT_DB = 0.004  # of a threshold
_NEVER_OPEN = (
    f"the decoding tunnel is closed at every SNR up to {MAX_SNR_DB:g} dB; "
    "try smaller sections, a lower rate or other clipping ratios"
)


class ClosedTunnelError(InputError):
    """No lambda decodes at the SNR asked for. ``lowest_snr_db`` is the lowest that works."""

    def __init__(self, message: str, lowest_snr_db: float = math.inf) -> None:
        super().__init__(message)
        self.lowest_snr_db = lowest_snr_db


def design_code(
    rate: float,
    snr_db: float | None = None,
    *,
    sections: int | None = None,
    section_size: int | None = None,
    signed: bool = False,
    maps: str | Iterable[Map] = "clip",
    objective: str = "finite",
    ratios_db: Iterable[float] | None = None,
    fractions: Iterable[float] | None = None,
    peak_db: float | None = None,
    regular: bool = False,
    seed: int = 1,
    spread: bool | None = None,
) -> Code:
    """Design a code. Its ``snr_db`` is the SNR that it is for.

    Args:
        rate: bits per real sample.
        snr_db: by default, the lowest at which about 1 frame in 1,000 should be lost.
        sections, section_size: by default, 12,288 bits in sections that suit the rate.
        signed: whether each section also carries a sign.
        maps: "clip" for clippers alone, "fold" for folds, ramps and tents beside them, or a list
            of candidates of your own.
        objective: "finite" allows for the frame's length; "paper" is problem P2.
        ratios_db: the candidate clipping ratios.
        fractions: lambda for ``ratios_db``, to be checked and used instead of the best one.
        peak_db: the highest peak-to-average ratio allowed.
        regular: use the best single candidate for all symbols.
        spread: as for ``Code``. By default groups are spread, except among clippers alone, whose
            code every release can then read.

    Raises:
        ClosedTunnelError: if no choice among the candidates decodes at ``snr_db``.
    """
    if objective not in OBJECTIVES:
        hint = suggest(str(objective), OBJECTIVES)
        raise InputError(f"unknown objective {brief(objective)}; {hint}")
    if snr_db is not None:
        snr_db = real_number("the SNR in dB", snr_db, MIN_SNR_DB, MAX_SNR_DB)
    geometry = choose_geometry(rate, sections, section_size, signed, seed)
    if fractions is None:
        candidates = candidate_maps(maps, ratios_db, peak_db)
        designer = Designer(geometry, candidates, regular)
    elif ratios_db is None or regular or maps != "clip" or peak_db is not None:
        raise InputError(
            "a given lambda goes with its clipping ratios, and no other choice of maps"
        )
    else:
        sizes = (geometry.sections, geometry.section_size, geometry.length)
        geometry = clipped_code(*sizes, ratios_db, fractions, seed, signed)
        designer = Designer.of_code(geometry)

    if spread is None:
        spread = not all(isinstance(map_, Clip) for map_ in designer.maps)
    lowest = designer.lowest_snr_db(OBJECTIVES[objective])
    if math.isinf(lowest):
        raise ClosedTunnelError(_NEVER_OPEN)

    def open_code(snr_db: float) -> Code | None:
        if snr_db < lowest:
            return None
        code = geometry
        if fractions is None:
            tuned_db = min(snr_db, lowest + MAX_HEADROOM_DB)
            code = designer.code(OBJECTIVES[objective](geometry, designer.maps, tuned_db))
        # P2's 100 points, and the rounding of lambda, can miss a narrow closure.
        return (
            replace(code, snr_db=snr_db, spread=spread)
            if threshold_db(code) + _DOUBT_DB < snr_db
            else None
        )

    if snr_db is not None and (code := open_code(snr_db)):
        return code
    if snr_db is None:
        trial_db, step = _round_up(designer.operating_snr_db(lowest), SNR_STEP_DB), SNR_STEP_DB
    else:
        trial_db, step = _round_up(max(snr_db, lowest), 0.01), 0.01
    while not (code := open_code(trial_db)):
        if trial_db > lowest + MAX_HEADROOM_DB:
            raise ClosedTunnelError(_NEVER_OPEN)
        trial_db, step = round(trial_db + step, 2), 1.3 * step
    if snr_db is None:
        return code
    raise ClosedTunnelError(
        f"the decoding tunnel is closed at {snr_db:g} dB; the lowest SNR that works is "
        f"{trial_db:.2f} dB, and frames of finite length need a few tenths more",
        trial_db,
    )


def _round_up(snr_db: float, step: float) -> float:
    return round(math.ceil((snr_db + _DOUBT_DB) / step) * step, 2) + 0.0


class Designer:
    """Solves the design problems of one geometry and one set of candidates."""

    def __init__(self, geometry: Code, maps: Sequence[Map], regular: bool = False) -> None:
        self.geometry, self.maps = geometry, maps
        # The only distributions allowed, where the choice is not free.
        self._choices = list(np.eye(len(maps))) if regular else []

    @classmethod
    def of_code(cls, code: Code) -> "Designer":
        """A designer that has no choice but the code's own lambda."""
        designer = cls(code, [map_ for map_, _ in code.spans])
        designer._choices = [fractions_of(code)]
        return designer

    def lowest_snr_db(self, objective: type[Objective] = FiniteObjective) -> float:
        """The threshold of the best lambda."""
        load = tunnel_of(self.geometry).load
        if load >= 1:
            return math.inf

        def slack(snr_db: float) -> float:
            problem = objective(self.geometry, self.maps, snr_db)
            if self._choices:
                return max(map(problem.slack, self._choices))
            return problem.slack(problem.widest(np.arange(len(self.maps))))

        # Each new SNR costs a table, so start where thresholds usually are.
        return crossing_db(slack, shannon_limit_db(self.geometry.rate) + 0.75 + 11 * load**8)

    def operating_snr_db(self, lowest: float) -> float:
        """Where the finite-length model meets ``OPERATING_FER``, given the threshold."""

        def slack(snr_db: float) -> float:
            if snr_db > lowest + MAX_HEADROOM_DB:
                return 1.0
            if snr_db < lowest + SNR_STEP_DB:
                return math.log(OPERATING_FER)
            problem = FiniteObjective(self.geometry, self.maps, snr_db)
            return problem.merit(self.solve(problem, tidy=False)) + math.log(OPERATING_FER)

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
