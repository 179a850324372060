# SPDX-License-Identifier: GPL-3.0-or-later
"""The options for radio impairments that ``icsrc channel`` and ``icsrc simulate`` share."""

import re
from typing import Any, NamedTuple

import click

from ..._support.errors import InputError
from ..._support.text import parse_hertz, parse_number, plain
from ...channel.settings import LIMITS, Impairments
from .. import options
from .radio import Hertz, together

# Options that would do nothing without another, by the name and an example of that other.
_NEEDS = {
    ("echo_db", "the echo's level too, as in --echo -10"): ("echo_delay", "echo_phase_deg"),
    ("doppler", "the fading's speed too, as in --doppler 1e-4"): ("rice_db",),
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


class _InHertz(NamedTuple):
    """A value that waits for the symbol rate: Hz for `power` 1, and Hz/s for 2."""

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
    impairment("--rice", "rice_db", "DB", "Make the fading Rician, with this K factor."),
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
    settings = dict(given)
    for name, value in given.items():
        if isinstance(value, _InHertz):
            if not symbol_rate:
                raise InputError(f"{options.given_flags(name)[0]} is in Hz: give --symbol-rate")
            settings[name] = value.value / symbol_rate**value.power
    return settings
