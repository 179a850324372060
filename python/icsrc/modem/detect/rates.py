# SPDX-License-Identifier: GPL-3.0-or-later
"""A signal's rate and place in a stream, and their values in Hz where those are known."""

import math
from dataclasses import dataclass

from ..._support.errors import InputError
from ..._support.text import format_hertz
from ..burst import MIN_SPS
from ..demodulate.report import Burst
from .tuner import DEFAULT_MAX_OFFSET, MAX_INPUT_SPS, WIDEST_MAX_OFFSET

SAME_RATE = 1e-4  # rates that agree this well differ by no more than crystals do


@dataclass(frozen=True)
class Rates:
    """``offset`` and ``max_offset`` are in symbol rates. A whole ``sps`` is kept as an int."""

    sps: float
    sample_rate: float | None = None
    offset: float = 0.0
    max_offset: float = DEFAULT_MAX_OFFSET

    def __post_init__(self) -> None:
        if not MIN_SPS <= self.sps <= MAX_INPUT_SPS:
            raise InputError(
                f"the receiver needs {MIN_SPS} to {MAX_INPUT_SPS:,} samples a symbol, "
                f"and these rates give {self.sps:.6g}"
            )
        if abs(self.sps - round(self.sps)) < 1e-9:
            object.__setattr__(self, "sps", round(self.sps))
        if not abs(self.offset) <= self.sps / 2:
            raise InputError(
                f"an offset of {self.words(self.offset)} is outside the band, "
                f"which ends at {self.words(self.sps / 2)} on either side"
            )
        if not 0 <= self.max_offset <= WIDEST_MAX_OFFSET:
            raise InputError(
                f"the largest offset to search must be from 0 to {WIDEST_MAX_OFFSET:g} symbol "
                f"rates ({self.words(WIDEST_MAX_OFFSET)}), not {self.words(self.max_offset)}"
            )

    @property
    def symbol_rate(self) -> float | None:
        return self.sample_rate and self.sample_rate / self.sps

    def hertz(self, frequency: float) -> float | None:
        """A frequency in symbol rates as Hz, if both it and the rate are known."""
        known = self.symbol_rate and not math.isnan(frequency)
        return frequency * (self.symbol_rate or 0) if known else None

    def words(self, frequency: float) -> str:
        """A frequency in symbol rates, for a sentence."""
        if (hertz := self.hertz(frequency)) is None or math.isinf(hertz):
            return f"{100 * frequency / self.sps:.4g}% of the sample rate"
        return in_hertz(hertz)

    def hertz_figures(self, burst: Burst, swapped: bool = False) -> dict[str, float | None]:
        """``swapped`` says that the receiver got the stream with I and Q exchanged."""
        centre = self.offset + (-burst.frequency_offset if swapped else burst.frequency_offset)
        return {
            "frequency_offset_hz": self.hertz(burst.frequency_offset),
            "frequency_hz": self.hertz(centre),
        }


def in_hertz(value: float, unit: str = "Hz", digits: int = 6) -> str:
    """Such as ``-411.2 kHz``."""
    text = format_hertz(round(value, 1), digits)
    number = text.rstrip("kMG")
    return f"{number} {text[len(number) :]}{unit}"


def complete_rates(
    sps: float | None, sample_rate: float | None, symbol_rate: float | None
) -> tuple[float | None, float | None]:
    """The samples per symbol and the sample rate, as far as any two of the three fix them."""
    if not symbol_rate:
        return sps, sample_rate
    if not sample_rate:
        return sps, sps and sps * symbol_rate
    ratio = sample_rate / symbol_rate
    if sps and not math.isclose(sps, ratio, rel_tol=SAME_RATE):
        raise InputError(
            f"a sample rate of {format_hertz(sample_rate)} and a symbol rate of "
            f"{format_hertz(symbol_rate)} give {ratio:.7g} samples a symbol, not {sps:.7g}"
        )
    return ratio, sample_rate
