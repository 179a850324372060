# SPDX-License-Identifier: GPL-3.0-or-later
"""Flex bursts, which fit their frame and name their code. docs/burst.md specifies them."""

from functools import lru_cache
from typing import NamedTuple

from .._support.arrays import Complexes
from .._support.errors import InputError, brief
from .._support.text import plain, suggest
from ..codec import Code, Frame
from ..codec.codefile import FLEX, FLEX_RATES, flex_codes
from ..codec.framing import room_for
from .burst import BurstFormat, Opening, burst_format, seeded_symbols

NAMES_PER_RATE = 48
_SHORT_GAP, _LONG_GAP = 14, 24  # the data symbols before each pilot
_LONG_FROM = 4096  # samples of a codeword
_MARGIN_DB = 1.0  # over a rate's operating SNR, before it is recommended


class Family(NamedTuple):
    """The rates whose bursts open with one chirp. A lower rate works at a lower SNR."""

    chirp: int
    name_symbols: int
    rates: tuple[str, ...]
    # The pilots that a receiver seeks if it cannot read the name: few for a short burst or a
    # changing channel, and many for a weak burst.
    second_looks: tuple[int, int]


FAMILIES = (
    Family(64, 32, ("flex-r1.0", "flex-r0.5"), (32, 72)),
    Family(128, 96, ("flex-r0.2",), (48, 144)),
    Family(512, 256, ("flex-r0.06",), (96, 288)),
)


def rate_of(code: Code) -> str | None:
    """The flex rate that ``load_code`` gave this code for, or None if it is any other code."""
    rate = FLEX_RATES[1] if code.name == FLEX else code.name
    return rate if rate in FLEX_RATES and code in flex_codes(rate) else None


def checked_rate(name: object) -> str:
    rate = plain(name).lower() if isinstance(name, str) else None
    if rate not in FLEX_RATES:
        raise InputError(f"{brief(name)} is no flex rate; {suggest(str(name), FLEX_RATES)}")
    return rate


def fastest_rate(snr_db: float, payload_bytes: int) -> str | None:
    """The fastest rate that would carry such packets at this SNR, with a margin."""
    for rate in FLEX_RATES:
        codes = sorted(flex_codes(rate), key=lambda code: code.bits)
        code = next((each for each in codes if each.payload_bytes >= payload_bytes), codes[-1])
        if code.snr_db is not None and snr_db >= code.snr_db + _MARGIN_DB:
            return rate
    return None


@lru_cache(maxsize=len(FAMILIES))
def names_of(family: Family) -> Complexes:
    """A row of symbols for each code that the family has, or may get."""
    count = NAMES_PER_RATE * len(family.rates)
    return seeded_symbols("names", family.chirp, count * family.name_symbols).reshape(count, -1)


@lru_cache(maxsize=4 * len(FAMILIES))
def formats_of(family: Family, sps: int) -> dict[int, BurstFormat]:
    """By the number of each one's name."""
    formats = {}
    for place, rate in enumerate(family.rates):
        for number, code in enumerate(flex_codes(rate), NAMES_PER_RATE * place):
            gap = _LONG_GAP if code.length >= _LONG_FROM else _SHORT_GAP
            opening = Opening(family.chirp, names_of(family)[number], gap)
            formats[number] = BurstFormat(code, sps, opening)
    return formats


def ladder(code: Code, sps: int) -> list[BurstFormat]:
    """The bursts that a sender of this code chooses among, from the smallest."""
    if not (rate := rate_of(code)):
        return [burst_format(code, sps)]
    family = _family_of(rate)
    first = NAMES_PER_RATE * family.rates.index(rate)
    formats = (formats_of(family, sps)[first + at] for at in range(len(flex_codes(rate))))
    return sorted(formats, key=lambda layout: layout.code.bits)


def smallest_for(frame: Frame, formats: list[BurstFormat]) -> BurstFormat:
    """Or else the largest, whose encoder then says what is wrong."""
    room = room_for(frame)
    return next((each for each in formats if each.code.payload_bytes >= room), formats[-1])


def families_down_to(slowest: str | None) -> list[Family]:
    """Rates that share a chirp take one search, so they are heard or left out together."""
    last = FLEX_RATES[-1] if slowest is None else checked_rate(slowest)
    return list(FAMILIES[: FAMILIES.index(_family_of(last)) + 1])


def _family_of(rate: str) -> Family:
    return next(family for family in FAMILIES if rate in family.rates)
