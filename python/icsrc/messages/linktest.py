# SPDX-License-Identifier: GPL-3.0-or-later
"""Known, numbered frames, and their loss against SNR. docs/recordings.md specifies them."""

import hashlib
import math
import struct
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from .._support.errors import InputError, whole_number
from ..codec import Code, Frame, Result

MAX_FRAMES = (1 << 32) - 1
BIN_DB = 0.5

_LABEL = b"icsrc link test 1"
_TOTAL = struct.Struct("<I")
_MIN_PAYLOAD_BYTES = 8


def numbered_frames(code: Code, total: int, payload_bytes: int | None = None) -> Iterator[Frame]:
    total = whole_number("the number of frames", total, 1, MAX_FRAMES)
    if code.payload_bytes < _MIN_PAYLOAD_BYTES:
        raise InputError(f"a link test needs frames of {_MIN_PAYLOAD_BYTES} payload bytes or more")
    size = code.payload_bytes if payload_bytes is None else payload_bytes
    size = whole_number("a link test's payload", size, _MIN_PAYLOAD_BYTES, code.payload_bytes)
    return (Frame(_payload(size, total, number), number) for number in range(total))


def _payload(size: int, total: int, number: int) -> bytes:
    pattern = hashlib.shake_128(_LABEL + struct.pack("<II", total, number))
    return _TOTAL.pack(total) + pattern.digest(size - _TOTAL.size)


def total_stated(burst: Result) -> int | None:
    """The number of frames in the test that `burst` belongs to; None if it is no test frame."""
    if not burst.ok or len(burst.payload) < _MIN_PAYLOAD_BYTES:
        return None
    total: int = _TOTAL.unpack_from(burst.payload)[0]
    expected = _payload(len(burst.payload), total, burst.sequence)
    return total if burst.sequence < total and burst.payload == expected else None


@dataclass
class Loss:
    """Frames that decoded, that were detected but failed, and that were never detected."""

    decoded: int = 0
    failed: int = 0
    missed: int = 0

    @property
    def frames(self) -> int:
        return self.decoded + self.failed + self.missed

    @property
    def rate(self) -> float | None:
        return (self.failed + self.missed) / self.frames if self.frames else None


class LinkTest:
    """Give it every burst in order with `push`, then call `finish`.

    A frame that was missed, or failed with no SNR of its own, takes the mean of the decoded
    frames on either side. Where the numbers step back, the test is taken to have started again.
    """

    def __init__(self) -> None:
        self._bins: defaultdict[float | None, Loss] = defaultdict(Loss)
        self._failures: Counter[float] = Counter()  # since the last decoded test frame
        self._previous: tuple[int, int, float] | None = None  # total, number and SNR
        self.passes = 0
        self.foreign = 0  # decoded, but not test frames
        self.stray = 0  # failed where no frame is lacking

    @property
    def rows(self) -> list[tuple[float | None, Loss]]:
        """By SNR. None, last, has the frames missed before the first decoded one or after all."""
        used = [row for row in self._bins.items() if row[1].frames]
        return sorted(used, key=lambda row: (row[0] is None, row[0]))

    @property
    def total(self) -> Loss:
        losses = self._bins.values()
        return Loss(
            sum(loss.decoded for loss in losses),
            sum(loss.failed for loss in losses),
            sum(loss.missed for loss in losses),
        )

    def push(self, burst: Result) -> None:
        if not burst.ok:
            self._failures[-math.inf if math.isnan(burst.snr_db) else _bin(burst.snr_db)] += 1
            return
        total, number = total_stated(burst), burst.sequence
        if total is None:
            self.foreign += 1
            return
        if self._previous is None:
            self.passes += 1
            self._settle(number, None)
        else:
            old_total, old_number, old_snr_db = self._previous
            restarted = total != old_total or number <= old_number
            self.passes += restarted
            lacking = number - old_number - 1 + old_total * restarted
            self._settle(lacking, _bin((old_snr_db + burst.snr_db) / 2))
        self._bins[_bin(burst.snr_db)].decoded += 1
        self._previous = total, number, burst.snr_db

    def finish(self) -> None:
        if self._previous is None:  # nothing says how many frames were sent
            self._settle(self._failures.total(), None)
        else:
            self._settle(self._previous[0] - self._previous[1] - 1, None)
        self._previous = None

    def _settle(self, lacking: int, missed_at: float | None) -> None:
        # With more failures than lacking frames, the weakest are the likeliest false alarms.
        for snr_db, count in sorted(self._failures.items(), reverse=True):
            failed = min(count, lacking)
            self._bins[snr_db if math.isfinite(snr_db) else missed_at].failed += failed
            self.stray += count - failed
            lacking -= failed
        self._failures.clear()
        self._bins[missed_at].missed += lacking


def _bin(snr_db: float) -> float:
    return round(snr_db / BIN_DB) * BIN_DB
