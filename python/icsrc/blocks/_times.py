# SPDX-License-Identifier: GPL-3.0-or-later
"""Times as radios tag them: whole seconds and a fraction, since a double is too coarse."""

import math
from collections import deque
from typing import NamedTuple

import pmt

from .._support.errors import InputError
from ._base import Pmt

TX_TIME, RX_TIME, RX_RATE = map(pmt.intern, ("tx_time", "rx_time", "rx_rate"))
_MAX_MARKS = 1 << 16


class Time(NamedTuple):
    seconds: int
    fraction: float

    def plus(self, seconds: float) -> "Time":
        whole, fraction = divmod(self.fraction + seconds, 1)
        return Time(self.seconds + int(whole), fraction)

    def to_pmt(self) -> Pmt:
        seconds, fraction = max(self, Time(0, 0.0))
        return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction))


def read_time(key: Pmt, value: Pmt) -> Time:
    """From a tuple or a pair of whole seconds and a fraction, or from a number of seconds."""
    if pmt.is_tuple(value) and pmt.length(value) == 2:
        parts = [pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)]
    else:
        parts = [pmt.car(value), pmt.cdr(value)] if pmt.is_pair(value) else [value, pmt.to_pmt(0)]
    seconds, fraction = map(_number, parts)
    if not (0 <= seconds < 2**62 and 0 <= fraction < 2**62):
        raise InputError(f"{key} must be a time (whole seconds, a fraction), not {value}")
    return Time(int(seconds), seconds % 1).plus(fraction)


def _number(value: Pmt) -> float:
    is_number = pmt.is_integer(value) or pmt.is_uint64(value) or pmt.is_real(value)
    number: float = pmt.to_python(value) if is_number else math.nan
    return number


class _Mark(NamedTuple):
    place: int
    time: Time | None
    rate: float | None

    def time_at(self, place: int) -> Time | None:
        if self.time is None or place == self.place:
            return self.time
        return self.time.plus((place - self.place) / self.rate) if self.rate else None


class SampleClock:
    """The time of a stream's samples, from its `rx_time` and `rx_rate` tags."""

    def __init__(self, rate: float | None) -> None:
        self._marks = deque([_Mark(0, None, rate)], maxlen=_MAX_MARKS)

    def note(self, place: int, key: Pmt, value: Pmt) -> None:
        """Takes the tags in the order of their places."""
        latest = self._marks[-1]
        if pmt.eq(key, RX_TIME):
            self._marks.append(_Mark(place, read_time(key, value), latest.rate))
        elif 1e-3 < (rate := _number(value)) < math.inf:
            self._marks.append(_Mark(place, latest.time_at(place), float(rate)))
        else:
            raise InputError(f"{key} must be a number of samples a second, not {value}")

    def metadata(self, place: int, tagged_by: int) -> Pmt:
        """The time at `place`, by the tags up to `tagged_by`. It forgets the tags before those."""
        while len(self._marks) > 1 and self._marks[1].place <= tagged_by:
            self._marks.popleft()
        mark, entries = self._marks[0], pmt.make_dict()
        if mark.rate and (time := mark.time_at(place)):
            entries = pmt.dict_add(entries, RX_TIME, time.to_pmt())
            entries = pmt.dict_add(entries, RX_RATE, pmt.from_double(mark.rate))
        return entries
