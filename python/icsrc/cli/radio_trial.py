# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio options of ``icsrc simulate``."""

from dataclasses import fields
from typing import Any

import click

from .._support.errors import InputError
from ..channel.settings import LIMITS
from ..sim import RadioTrial
from . import options
from .options import radio as radio_options
from .options.impairments import impairment, settled, shared_options, with_default

_NOT_OPTIONS = ("min_gain_db", "max_gain_db", "backend", "max_iterations")
SETTINGS = (
    *("gains_db", "symbol_rate", "profile"),
    *(field.name for field in fields(RadioTrial) if field.name not in _NOT_OPTIONS),
)

_USUAL = RadioTrial  # its class attributes are the defaults


def _frequency(name: str, text: str) -> Any:
    field = f"{name}_frequency"
    text = with_default(text, field, _USUAL)
    return impairment(f"--{name}-frequency", field, "F", text, limit=True)


trial_options = radio_options.together(
    click.option(
        "--radio",
        is_flag=True,
        help="Send bursts through the modem and a random channel, which the next options adjust.",
    ),
    click.option(
        "--payload",
        "payload_bytes",
        type=click.IntRange(1),
        metavar="BYTES",
        help="Each packet's size; Eb/N0 then counts the whole burst.  [default: a full frame]",
    ),
    radio_options.sps_option(),
    click.option(
        "--gain",
        "gains_db",
        type=options.NumberList(options.Number(*LIMITS["gain_db"])),
        metavar="LOW,HIGH",
        help=f"In dB.  [default: {_USUAL.min_gain_db:g},{_USUAL.max_gain_db:g}]",
    ),
    impairment(
        "--frequency-offset",
        "frequency_offset",
        "F",
        f"Up to +-F of the symbol rate.  [default: {_USUAL.frequency_offset:g}]",
        limit=True,
    ),
    impairment(
        "--clock-offset",
        "clock_offset_ppm",
        "PPM",
        f"Up to +-PPM.  [default: {_USUAL.clock_offset_ppm:g}]",
        limit=True,
    ),
    impairment(
        "--phase-noise",
        "phase_noise_deg",
        "DEG",
        f"A random walk's rms step a symbol.  [default: {_USUAL.phase_noise_deg:g}]",
    ),
    impairment(
        "--dc", "dc_db", "DB", f"Relative to the signal, or off.  [default: {_USUAL.dc_db:g}]"
    ),
    impairment("--echo", "echo_db", "DB", "Relative to the direct path.  [default: off]"),
    impairment(
        "--echo-delay", "echo_delay", "SYMBOLS", f"Up to this.  [default: {_USUAL.echo_delay:g}]"
    ),
    _frequency("echo", "Turns the echo's phase; up to +-F."),
    impairment("--pull", "pull", "F", "Up to +-F at the burst's start, then settling.", limit=True),
    impairment("--drift", "drift", "RATE", "Up to +-RATE symbol rates a symbol.", limit=True),
    shared_options,
    _frequency("tone", "Up to +-F."),
    _frequency("pulse", "Up to +-F."),
    _frequency("neighbour", "This far to either side."),
)


def radio_trial(values: dict[str, Any], backend: str, max_iterations: int) -> RadioTrial:
    settings = {name: value for name, value in values.items() if options.given_flags(name)}
    if gains := settings.pop("gains_db", None):
        if len(gains) > 2:
            raise InputError("--gain takes one gain or two, as in --gain -60,20")
        settings.update(min_gain_db=min(gains), max_gain_db=max(gains))
    symbol_rate = settings.pop("symbol_rate", None)
    size = settings.pop("payload_bytes", None)
    settings = {**settled(settings, symbol_rate), "payload_bytes": size}
    return RadioTrial(**settings, backend=backend, max_iterations=max_iterations)
