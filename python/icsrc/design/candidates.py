# SPDX-License-Identifier: GPL-3.0-or-later
"""The maps among which a design chooses."""

import math
from collections.abc import Callable, Iterable

from scipy.optimize import brentq

from .._support.errors import InputError, brief, real_number
from .._support.text import suggest
from ..codec import Clip, Fold, Points
from ..codec.maps import LINEAR_RATIO_DB, SIGN_RATIO_DB, Map, check_map, peak_db

FAMILIES = ("clip", "fold")
MAX_CANDIDATES = 64
# The paper does not list its 19 candidates. These cover all but one of the ratios in its table.
RATIOS_DB = (
    *(-300, -30, -24, -22, -20, -18, -16, -14, -13, -12, -10, -8),
    *(-6, -5, -4, -3, -2, 0, 2, 4, 6, 8, 300),
)
# Folds do the work of the hard clippers, so few are needed beside them.
RATIOS_BESIDE_FOLDS_DB = (-300, -6, 0, 300)
# From a frequency of 3 up, a fold's phase makes no difference.
ODD_FREQUENCIES, EVEN_FREQUENCIES = (1, 1.12, 1.25, 1.5), (2, 3, 4, 6, 8, 12, 16, 24)
# A fast fold tells more when it is clipped hard, which makes it steeper.
STEEP_FOLDS = ((6, 0.5), (12, 0.25), (24, 0.25), (48, 0.25))
# Where a ramp, which is a clipper of |z|, starts to rise.
RAMP_FEET = (0, 0.15, 0.3, 0.45, 0.55)
# A tent folds z once and leaves it nearly Gaussian. Each is (its knee, the value there, its top).
TENTS = ((0.5, -0.35, 3.0), (0.35, -0.42, 3.0), (0.15, -0.55, 2.4))
# At high rates it pays to follow the tent whose output is exactly Gaussian, Phi^-1(2 Phi(|z|) - 1).
FINE_TENT = Points(
    ((0, -3.1), (0.02, -2.15), (0.08, -1.52), (0.25, -0.85), (0.65, -0.04), (1.3, 0.86), (4, 3.83)),
    "even",
)


def candidate_maps(
    family: str | Iterable[Map] = "clip",
    ratios_db: Iterable[float] | None = None,
    peak_limit_db: float | None = None,
) -> list[Map]:
    """Clippers in rising order, then the others. Each has unit power, so each meets the limit."""
    limit = math.inf
    if peak_limit_db is not None:
        limit = real_number("the peak ratio in dB", peak_limit_db, 0, 100)
    others = _others(family, limit)
    if ratios_db is None and isinstance(family, str):
        usual = RATIOS_DB if family == "clip" else RATIOS_BESIDE_FOLDS_DB
        ratios_db = (*usual, _mildest_ratio_db(limit))
    ratios = sorted({Clip(ratio).ratio_db for ratio in (() if ratios_db is None else ratios_db)})
    if isinstance(family, str) and not 1 <= len(ratios) <= MAX_CANDIDATES:
        raise InputError(f"a design takes 1 to {MAX_CANDIDATES} clipping ratios, not {len(ratios)}")
    maps: list[Map] = list(dict.fromkeys([*map(Clip, ratios), *others]))
    if not isinstance(family, str) and not 1 <= len(maps) <= MAX_CANDIDATES:
        raise InputError(f"a design takes 1 to {MAX_CANDIDATES} maps, not {len(maps)}")
    if allowed := [map_ for map_ in maps if peak_db(map_) <= limit]:
        return allowed
    raise InputError(
        f"no candidate has a peak ratio within {limit:g} dB; "
        f"the lowest is {min(map(peak_db, maps)):.2f} dB"
    )


def _others(family: str | Iterable[Map], limit_db: float) -> list[Map]:
    if isinstance(family, str) or not isinstance(family, Iterable):
        if family not in FAMILIES:
            hint = suggest(str(family), FAMILIES)
            raise InputError(f"unknown kind of map {brief(family)}; {hint}")
        return _folding_maps(limit_db) if family == "fold" else []
    given = list(family)
    for map_ in given:
        check_map(map_)
    return given


def _folding_maps(limit_db: float) -> list[Map]:
    """Of each shape, the least clipped one whose peaks are within the limit."""

    def fold(frequency: float, even: bool, most: float = 1.0) -> Map | None:
        return _widest(lambda clip: Fold(frequency, even, clip), 0.02, most, limit_db)

    def ramp(foot: float) -> Map | None:
        return _widest(lambda top: Points(((foot, -1), (top, 1)), "even"), 0.7, 2.5, limit_db)

    def tent(knee: float, value: float, top: float) -> Map | None:
        def cut(end: float) -> Map:
            height = round(value + (1 - value) * (end - knee) / (top - knee), 4)
            return Points(((0, -1), (knee, value), (end, height)), "even")

        return _widest(cut, 1.0, top, limit_db)

    # Where peaks cost nothing, linear samples and tents do the work of these.
    low_peaks = [*(fold(frequency, False) for frequency in ODD_FREQUENCIES), *map(ramp, RAMP_FEET)]
    found = [
        *(low_peaks if limit_db < peak_db(Clip(LINEAR_RATIO_DB)) else ()),
        *(tent(*shape) for shape in TENTS),
        FINE_TENT,
        *(fold(frequency, True) for frequency in EVEN_FREQUENCIES),
        *(fold(frequency, True, clip) for frequency, clip in STEEP_FOLDS),
    ]
    return [map_ for map_ in found if map_]


def _widest(make: Callable[[float], Map], low: float, high: float, limit_db: float) -> Map | None:
    """The map of the highest value, in hundredths, that is within the limit."""
    values = (step / 100 for step in range(round(100 * high), round(100 * low) - 1, -1))
    return next((map_ for map_ in map(make, values) if peak_db(map_) <= limit_db), None)


def _mildest_ratio_db(limit_db: float) -> float:
    """The highest clipping ratio, in tenths of a dB, whose peaks are within the limit."""

    def excess(ratio_db: float) -> float:
        return peak_db(Clip(ratio_db)) - limit_db

    if excess(LINEAR_RATIO_DB) <= 0:
        return 300
    if excess(SIGN_RATIO_DB / 2) >= 0:
        return -300
    return math.floor(10 * brentq(excess, SIGN_RATIO_DB / 2, LINEAR_RATIO_DB)) / 10
