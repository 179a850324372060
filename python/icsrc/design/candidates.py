# SPDX-License-Identifier: GPL-3.0-or-later
"""The maps among which a design chooses."""

import math
from collections.abc import Iterable

from scipy.optimize import brentq

from .._support.errors import InputError, brief, real_number
from .._support.text import suggest
from ..codec import Clip, Fold
from ..codec.maps import LINEAR_RATIO_DB, SIGN_RATIO_DB, Map, peak_db

FAMILIES = ("clip", "fold")
MAX_CANDIDATES = 64
# The paper does not list its 19 candidates. These cover all but one of the ratios in its table.
RATIOS_DB = (
    *(-300, -30, -24, -22, -20, -18, -16, -14, -13, -12, -10, -8),
    *(-6, -5, -4, -3, -2, 0, 2, 4, 6, 8, 300),
)
# Folds do the work of the hard clippers, so few are needed beside them.
RATIOS_BESIDE_FOLDS_DB = (-300, -12, -6, -3, 0, 3, 6, 300)
EVEN_FREQUENCIES = (0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 12, 16, 24)
# From a frequency of 3 up, a fold's phase makes no difference.
ODD_FREQUENCIES = (1.5, 2, 2.5)


def candidate_maps(
    family: str = "clip",
    ratios_db: Iterable[float] | None = None,
    peak_limit_db: float | None = None,
) -> list[Map]:
    """Clippers in rising order, then folds. Every map has unit power, so each meets the limit."""
    if family not in FAMILIES:
        raise InputError(f"unknown kind of map {brief(family)}; {suggest(str(family), FAMILIES)}")
    limit = math.inf
    if peak_limit_db is not None:
        limit = real_number("the peak ratio in dB", peak_limit_db, 0, 100)
    if ratios_db is None:
        usual = RATIOS_DB if family == "clip" else RATIOS_BESIDE_FOLDS_DB
        ratios_db = (*usual, _mildest_ratio_db(limit))
    ratios = sorted({Clip(ratio).ratio_db for ratio in ratios_db})
    if not 1 <= len(ratios) <= MAX_CANDIDATES:
        raise InputError(f"a design takes 1 to {MAX_CANDIDATES} clipping ratios, not {len(ratios)}")
    maps: list[Map] = [Clip(ratio) for ratio in ratios]
    if family == "fold":
        maps += [Fold(frequency, even=True) for frequency in EVEN_FREQUENCIES]
        maps += [Fold(frequency, even=False) for frequency in ODD_FREQUENCIES]
    if allowed := [map_ for map_ in maps if peak_db(map_) <= limit]:
        return allowed
    raise InputError(
        f"no candidate has a peak ratio within {limit:g} dB; "
        f"the lowest is {min(map(peak_db, maps)):.2f} dB"
    )


def _mildest_ratio_db(limit_db: float) -> float:
    """The highest clipping ratio, in tenths of a dB, whose peaks are within the limit."""

    def excess(ratio_db: float) -> float:
        return peak_db(Clip(ratio_db)) - limit_db

    if excess(LINEAR_RATIO_DB) <= 0:
        return 300
    if excess(SIGN_RATIO_DB / 2) >= 0:
        return -300
    return math.floor(10 * brentq(excess, SIGN_RATIO_DB / 2, LINEAR_RATIO_DB)) / 10
