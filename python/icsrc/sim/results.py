# SPDX-License-Identifier: GPL-3.0-or-later
"""The counts of a simulation, and the rates that follow from them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from .._support.arguments import instance, listed
from .._support.errors import InputError, brief, real_number, whole_number
from ..codec import Code
from ..codec.codefile import CodeLike, load_code
from .intervals import binomial_interval, clustered_interval
from .radio import Packet, packet_of
from .trial import Outcome

MAX_CODES = 100
MAX_FAILED_FRAMES = 100
MAX_FRAMES = 10**12
MAX_SEED = 2**63 - 1
MIN_SNR_DB, MAX_SNR_DB = -100, 300

_COUNTS = (
    *("frames", "frame_errors", "undetected_errors", "iterations"),
    *("section_errors", "section_error_squares", "bit_errors", "bit_error_squares"),
)
_MAX_COUNT = 10**30


@dataclass(frozen=True)
class Point:
    """One code at one SNR: the sums over frames 0 to ``frames`` - 1.

    Attributes:
        frame_errors: frames that did not arrive as sent.
        undetected_errors: those of them that passed the CRC.
        section_error_squares, bit_error_squares: sums of each frame's squared count.
        power_sum: the sum of each frame's mean square sample.
        seconds: wall-clock time spent.
        failed_frames: the numbers of the first 100 frames in error.
        packet: for a radio trial with a flex rate or a payload size, the ``code`` that was sent,
            the ``payload_bytes`` and the burst's ``symbols``.
    """

    code: Code = field(repr=False)
    snr_db: float
    frames: int = 0
    frame_errors: int = 0
    undetected_errors: int = 0
    section_errors: int = 0
    section_error_squares: int = 0
    bit_errors: int = 0
    bit_error_squares: int = 0
    iterations: int = 0
    power_sum: float = 0.0
    seconds: float = field(default=0.0, compare=False)
    failed_frames: tuple[int, ...] = field(default=(), repr=False)
    packet: Packet | None = field(default=None, repr=False, kw_only=True)

    def __post_init__(self) -> None:
        object.__setattr__(self, "code", load_code(self.code))
        for key in "snr_db", "power_sum", "seconds":
            real_number(key, getattr(self, key))
        for key in _COUNTS:
            whole_number(key, getattr(self, key), 0, _MAX_COUNT)
        object.__setattr__(
            self, "failed_frames", tuple(listed("failed_frames", self.failed_frames))
        )

    @property
    def _sent(self) -> Code:
        return self.packet.code if self.packet else self.code

    @property
    def fer(self) -> float:
        """The share of frames that did not arrive as sent."""
        return self.frame_errors / self.frames

    @property
    def ser(self) -> float:
        """The share of sections that were wrong."""
        return self.section_errors / (self.frames * self._sent.sections)

    @property
    def ber(self) -> float:
        """The share of bits that were wrong, header and CRC included."""
        return self.bit_errors / (self.frames * self._sent.bits)

    @property
    def fer_interval(self) -> tuple[float, float]:
        """The 95% confidence interval of ``fer``."""
        return binomial_interval(self.frame_errors, self.frames)

    @property
    def ser_interval(self) -> tuple[float, float]:
        """The 95% confidence interval of ``ser``."""
        sums = (self.section_errors, self.section_error_squares)
        return clustered_interval(*sums, self.frames, self._sent.sections)

    @property
    def ber_interval(self) -> tuple[float, float]:
        """The 95% confidence interval of ``ber``."""
        sums = (self.bit_errors, self.bit_error_squares)
        return clustered_interval(*sums, self.frames, self._sent.bits)

    @property
    def undetected_rate(self) -> float:
        """The share of frames that passed the CRC and were wrong."""
        return self.undetected_errors / self.frames

    @property
    def undetected_interval(self) -> tuple[float, float]:
        """The 95% confidence interval of ``undetected_rate``."""
        return binomial_interval(self.undetected_errors, self.frames)

    @property
    def mean_iterations(self) -> float:
        """The mean over all frames, failed ones included."""
        return self.iterations / self.frames

    @property
    def mean_power(self) -> float:
        """The mean square of the samples that were sent."""
        return self.power_sum / self.frames

    @property
    def ebn0_db(self) -> float:
        """Per bit of the codeword, header and CRC included. With a ``packet``, as the next."""
        if self.packet:
            return self.payload_ebn0_db
        return self.snr_db - 10 * math.log10(2 * self.code.rate)

    @property
    def payload_ebn0_db(self) -> float:
        """Per bit of payload. With a ``packet``, the preamble's and the pilots' energy counts."""
        if packet := self.packet:
            return self.snr_db + 10 * math.log10(packet.symbols / (8 * packet.payload_bytes))
        return self.snr_db - 10 * math.log10(2 * 8 * self.code.payload_bytes / self.code.length)


def extended(point: Point, outcomes: list[Outcome], seconds: float) -> Point:
    """``point`` with its next frames counted, and ``seconds`` as its total time."""
    failed = [number for number, frame in enumerate(outcomes, point.frames) if frame.failed]
    sections = [frame.section_errors for frame in outcomes]
    bits = [frame.bit_errors for frame in outcomes]
    power_sum = point.power_sum
    for frame in outcomes:  # one by one, so that rounding does not depend on the batches
        power_sum += frame.power
    return replace(
        point,
        frames=point.frames + len(outcomes),
        frame_errors=point.frame_errors + len(failed),
        undetected_errors=point.undetected_errors + sum(frame.undetected for frame in outcomes),
        section_errors=point.section_errors + sum(sections),
        section_error_squares=point.section_error_squares + sum(n * n for n in sections),
        bit_errors=point.bit_errors + sum(bits),
        bit_error_squares=point.bit_error_squares + sum(n * n for n in bits),
        iterations=point.iterations + sum(frame.iterations for frame in outcomes),
        power_sum=power_sum,
        seconds=seconds,
        failed_frames=(*point.failed_frames, *failed)[:MAX_FAILED_FRAMES],
    )


class Results:
    """A simulation so far.

    Attributes:
        codes: the codes, each with a name of its own.
        seed: with a frame's number and SNR, it fixes the payload and the noise.
        trial: the kind and settings of what a frame went through.
        runs: the command, versions, date and limits of each run that added frames.
    """

    def __init__(self, codes: Iterable[CodeLike], seed: int, trial: dict[str, Any]) -> None:
        self.codes = [load_code(code) for code in listed("codes", codes)]
        self.seed = whole_number("the seed", seed, 0, MAX_SEED)
        self.trial = instance("trial", trial, dict)
        self.runs: list[dict[str, Any]] = []
        self._points: dict[tuple[int, float], Point] = {}

    @property
    def points(self) -> list[Point]:
        """Those that have frames, by code and then by SNR."""
        return [self._points[key] for key in sorted(self._points)]

    def point(self, code: CodeLike, snr_db: float) -> Point:
        """The point of one of ``codes``, or of its name; an empty one if it has not been run."""
        index, snr_db = self._index(code), real_number("the SNR in dB", snr_db)
        code = self.codes[index]
        empty = Point(code, snr_db, packet=packet_of(code, self.trial))
        return self._points.get((index, snr_db), empty)

    def record(self, point: Point) -> None:
        """Put ``point`` in the place of the one with its code and SNR."""
        if instance("the point", point, Point).frames:
            self._points[self._index(point.code), point.snr_db] = point

    def _index(self, given: CodeLike) -> int:
        names = [code.name for code in self.codes]
        if isinstance(given, str) and given in names:
            return names.index(given)
        if (code := load_code(given)) not in self.codes:
            raise InputError(f"the results do not hold the code {str(code)!r}, only {brief(names)}")
        return self.codes.index(code)
