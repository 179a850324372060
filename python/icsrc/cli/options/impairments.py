# SPDX-License-Identifier: GPL-3.0-or-later
"""The options for radio impairments that ``icsrc channel`` and ``icsrc simulate`` share."""

import re
from typing import Any, NamedTuple

import click

from ..._support.errors import InputError, brief
from ..._support.text import parse_hertz, parse_number, plain
from ...channel.profiles import PROFILES, with_profile
from ...channel.settings import LIMITS, Impairments
from .. import options
from .radio import Hertz, together

# Options that would do nothing without another, by the name and an example of that other.
_NEEDS = {
    ("echo_db", "the echo's level too, as in --echo -10"): (
        *("echo_delay", "echo_phase_deg", "echo_frequency"),
    ),
    ("pull", "the pull too, as in --pull 0.01"): ("pull_symbols",),
    ("tone_db", "the tone's level too, as in --tone 0"): ("tone_frequency",),
    ("pulse_db", "the pulses' level too, as in --pulses 20"): (
        *("pulse_duty", "pulse_width", "pulse_frequency"),
    ),
    ("neighbour_db", "its level too, as in --neighbour 30"): (
        *("neighbour_frequency", "neighbour_length"),
    ),
    ("neighbour_length", "its length too, as in --neighbour-length 500"): ("neighbour_at",),
    ("gain_step_db", "the step too, as in --gain-step -6"): ("gain_step_at",),
    ("drop", "the number lost too, as in --drop 100"): ("drop_at", "zero_fill"),
    ("underrun", "its length too, as in --underrun 1000"): ("underrun_at",),
}
_SPEEDS = {"doppler", "doppler_spread", "profile"}
_RIVALS = (("doppler", "doppler_spread"), ("paths", "profile"))
_PER_SECOND = {"ms": 1e3, "us": 1e6, "\u03bcs": 1e6, "ns": 1e9, "s": 1}


class _InHertz(NamedTuple):
    """A value that waits for the symbol rate: Hz for `power` 1, Hz/s for 2, seconds for -1."""

    value: float
    power: int


class _Level(options.Number):
    """A level in dB, or "off"."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return None if plain(str(value)).lower() == "off" else super().convert(value, param, ctx)


class _Frequency(options.Number):
    """A plain number is a fraction of the symbol rate; one with a prefix or a unit is in Hz."""

    power, unit = 1, "Hz"

    def parse(self, text: str) -> Any:
        if plain(text)[-1:].isalpha():
            hertz = re.sub(r"(?i)/ ?s$", "", plain(text)) if self.power == 2 else text
            return _InHertz(parse_hertz(hertz), self.power)
        number = parse_number(text)
        try:
            return self.check(number)
        except InputError as error:
            raise InputError(f"{error}; for {self.unit}, write {number:g}{self.unit}") from error


class _Drift(_Frequency):
    power, unit = 2, "Hz/s"


class _Paths(options.Parsed):
    """DELAY:DB pairs. A delay is in symbols, or a time if it has a unit."""

    name = "paths"

    def parse(self, text: str) -> Any:
        pairs = [item.split(":") for item in re.split("[,;]", plain(text))]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError(f"{brief(text)} is not a list of DELAY:DB, as in 0:0,2.5:-3")
        return [
            (self._delay(late.strip()), parse_number(re.sub(r"(?i)db\s*$", "", level)))
            for late, level in pairs
        ]

    def _delay(self, text: str) -> Any:
        for unit, count in _PER_SECOND.items():
            if text.endswith(unit):
                return _InHertz(parse_number(text.removesuffix(unit)) / count, -1)
        return parse_number(text)


def impairment(flag: str, name: str, metavar: str, text: str, *, limit: bool = False) -> Any:
    """The option for a field of Impairments, or for a `limit` on its size."""
    low, high = LIMITS[name]
    kind = {"F": _Frequency, "RATE": _Drift}.get(metavar, options.Number)
    if metavar == "DB" and getattr(Impairments, name) is None:
        kind = _Level
    return click.option(
        flag, name, type=kind(0 if limit else low, high), metavar=metavar, help=text
    )


def with_default(text: str, name: str, owner: type = Impairments) -> str:
    return f"{text}  [default: {getattr(owner, name):g}]"


shared_options = together(
    click.option(
        "--symbol-rate", type=Hertz(1e-3), metavar="HZ", help="Lets an F be in Hz, as in 25kHz."
    ),
    impairment("--resample", "resample", "RATIO", "Multiply the sample rate by this."),
    click.option("--mirror", is_flag=True, help="Exchange the signal's I and Q."),
    impairment("--doppler", "doppler", "F", "Rayleigh fading with this largest shift."),
    impairment(
        "--doppler-spread", "doppler_spread", "F", "Or with Gaussian shifts, 2 sigma being this."
    ),
    click.option(
        "--paths",
        type=_Paths(),
        metavar="DELAY:DB,...",
        help="Paths that fade each on its own. Delays are in symbols, or as in 2ms.",
    ),
    click.option(
        "--profile",
        type=click.Choice(list(PROFILES), case_sensitive=False),
        metavar="NAME",
        help=f"A standard fading channel, which needs a symbol rate: {', '.join(PROFILES)}.",
    ),
    impairment("--rice", "rice_db", "DB", "Make the fading Rician, with this K factor."),
    impairment(
        "--pull-time",
        "pull_symbols",
        "SYMBOLS",
        with_default("The time constant of --pull.", "pull_symbols"),
    ),
    impairment("--tone", "tone_db", "DB", "Add a tone, relative to the signal."),
    impairment("--pulses", "pulse_db", "DB", "Add pulses of a carrier, at this level while on."),
    impairment("--pulse-duty", "pulse_duty", "SHARE", with_default("Of the time.", "pulse_duty")),
    impairment("--pulse-width", "pulse_width", "SYMBOLS", with_default("Of each.", "pulse_width")),
    impairment("--neighbour", "neighbour_db", "DB", "Add a QPSK signal in another channel."),
    impairment("--neighbour-length", "neighbour_length", "SYMBOLS", "Make it one packet."),
    impairment("--gain-step", "gain_step_db", "DB", "Change the gain at one place."),
    impairment("--drop", "drop", "SAMPLES", "Lose this many at one place."),
    click.option("--zero-fill", is_flag=True, help="Put zeros in place of the lost samples."),
    impairment("--underrun", "underrun", "SAMPLES", "Pause the transmitter at one place."),
)


def settled(given: dict[str, Any], symbol_rate: float | None) -> dict[str, Any]:
    """The given options, checked against each other and with Hz turned into symbol rates."""
    for (needed, hint), dependants in _NEEDS.items():
        if needed not in given and given.keys() & set(dependants):
            raise InputError(f"{options.given_flags(*dependants)[0]}: give {hint}")
    if not given.keys() & _SPEEDS and (flags := options.given_flags("rice_db", "paths")):
        raise InputError(f"{flags[0]}: give the fading's speed too, as in --doppler 1e-4")
    for rivals in _RIVALS:
        if len(flags := options.given_flags(*rivals)) > 1:
            raise InputError(f"{flags[0]} does not go with {flags[1]}")

    def in_symbols(name: str, value: Any) -> Any:
        if not isinstance(value, _InHertz):
            return value
        if not symbol_rate:
            unit = "Hz" if value.power > 0 else "seconds"
            raise InputError(f"{options.given_flags(name)[0]} is in {unit}: give --symbol-rate")
        return value.value / symbol_rate**value.power

    settings = {name: in_symbols(name, value) for name, value in given.items()}
    if paths := settings.get("paths"):
        settings["paths"] = [(in_symbols("paths", late), level_db) for late, level_db in paths]
    if profile := settings.pop("profile", None):
        if not symbol_rate:
            raise InputError("--profile is in seconds and Hz: give --symbol-rate")
        return with_profile(profile, symbol_rate, **settings)
    return settings
