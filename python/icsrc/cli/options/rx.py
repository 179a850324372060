# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that tell ``icsrc rx`` a signal's rate and place, and their values as flags again."""

import shlex
from dataclasses import dataclass
from typing import NamedTuple

import click

from ..._support.errors import InputError
from ..._support.text import format_hertz, parse_hertz, parse_number, plain
from ...codec import Code
from ...codec.codefile import FLEX
from ...modem import flex
from ...modem.burst import MIN_SPS
from ...modem.detect.rates import SAME_RATE, Rates, complete_rates
from ...modem.detect.tuner import MAX_INPUT_SPS, WIDEST_MAX_OFFSET
from ...recordings.iq import Recording
from .. import options
from .radio import DEFAULT_SPS, Hertz, together

_HERTZ, _SAMPLE_RATES, _SYMBOL_RATES = "Hz", "sample rates", "symbol rates"


class Frequency(NamedTuple):
    value: float
    unit: str

    def in_symbol_rates(self, flag: str, sps: float, sample_rate: float | None) -> float:
        if self.unit == _SYMBOL_RATES or not self.value:
            return self.value
        if self.unit == _SAMPLE_RATES:
            return self.value * sps
        if not sample_rate:
            raise InputError(
                f"{flag} is in Hz, but the sample rate is not known: give --sample-rate, "
                f"or a percentage of it, as in {flag} 20%"
            )
        return self.value / sample_rate * sps


class FlexRate(options.Parsed):
    name = "rate"

    def parse(self, text: str) -> str:
        return flex.checked_rate(text)


class _Offset(options.Parsed):
    name = "frequency"

    def parse(self, text: str) -> Frequency:
        if (text := plain(text)).endswith("%"):
            return Frequency(parse_number(text[:-1]) / 100, _SAMPLE_RATES)
        return Frequency(parse_hertz(text), _HERTZ)


class _SearchWidth(_Offset):
    def parse(self, text: str) -> Frequency:
        width = super().parse(text)
        is_bare = plain(text)[-1] in ".0123456789" and width.value <= WIDEST_MAX_OFFSET
        return width._replace(unit=_SYMBOL_RATES) if is_bare else width


rate_options = together(
    click.option(
        "--sps",
        type=options.Number(MIN_SPS, MAX_INPUT_SPS),
        metavar="N",
        help=f"Samples per symbol; it may have a fraction.  [default: {DEFAULT_SPS}]",
    ),
    click.option(
        "--sample-rate",
        type=Hertz(1e-3),
        metavar="HZ",
        help="That of IN, as in 2.048M. WAV, SigMF, gqrx and File Meta Sink files state it.",
    ),
    click.option("--symbol-rate", type=Hertz(1e-3), metavar="HZ", help="As in 250k."),
    click.option(
        "--offset",
        type=_Offset(),
        metavar="HZ",
        help="The signal's centre in IN as stored: -400k, or -19.5% of the sample rate. "
        "In a mono WAV, the audio carrier.",
    ),
    click.option(
        "--max-offset",
        type=_SearchWidth(),
        metavar="HZ",
        help="How far from there to search: as for --offset, or a bare number of symbol rates "
        f"up to {WIDEST_MAX_OFFSET:g}.  [default: {Rates.max_offset}]",
    ),
)


@dataclass(frozen=True)
class RateFlags:
    sps: float | None
    sample_rate: float | None
    symbol_rate: float | None
    offset: Frequency | None
    max_offset: Frequency | None

    def fixed(self, recording: Recording) -> tuple[float | None, float | None]:
        """The samples per symbol and the sample rate, as far as flags and the file's rate say."""
        stated, given = recording.sample_rate, self.sample_rate
        if stated and given and abs(given / stated - 1) > SAME_RATE:
            raise InputError(
                f"{recording.name} states a sample rate of {format_hertz(stated)}, not "
                f"{format_hertz(given)}: drop --sample-rate, and if the file is wrong give --sps"
            )
        return complete_rates(self.sps, given or stated, self.symbol_rate)

    def rates(self, recording: Recording, recorded_sps: float | None, auto: bool) -> Rates:
        if recording.type.real and not (self.offset or auto):
            raise InputError(
                f"{recording.name} has one real channel, so the signal is on a carrier: "
                "name it, as in --offset 1500 --symbol-rate 1200, or give --auto"
            )
        sps, sample_rate = self.fixed(recording)
        if not sps and recorded_sps:
            sps, sample_rate = complete_rates(recorded_sps, sample_rate, self.symbol_rate)
        if not sps and self.symbol_rate and not auto:
            raise InputError(
                f"{recording.name} states no sample rate: "
                "give --sample-rate or --sps with --symbol-rate"
            )
        sps = sps or DEFAULT_SPS
        offset = self.offset.in_symbol_rates("--offset", sps, sample_rate) if self.offset else 0.0
        return Rates(sps, sample_rate, offset, self.search_width(sps, sample_rate))

    def search_width(self, sps: float, sample_rate: float | None) -> float:
        if not self.max_offset:
            return Rates.max_offset
        return self.max_offset.in_symbol_rates("--max-offset", sps, sample_rate)


def code_flag(code: Code) -> str:
    return f"--code {FLEX if flex.rate_of(code) else shlex.quote(str(code.name))}"


def symbol_rate_flag(rates: Rates) -> str:
    return f"--symbol-rate {format_hertz(rates.symbol_rate or 0, 8)}"


def sps_flag(rates: Rates) -> str:
    return f"--sps {rates.sps:.8g}"


def offset_flag(rates: Rates) -> str:
    if (hertz := rates.hertz(rates.offset)) is None:
        return f"--offset {100 * rates.offset / rates.sps:.8g}%"
    return f"--offset {format_hertz(hertz, 8)}"
