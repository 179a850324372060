# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio options of ``icsrc simulate``."""

from typing import Any

import click

from .._support.errors import InputError
from ..channel.settings import LIMITS
from ..sim import RadioTrial
from . import options, radio_options
from .radio_options import impairment

SETTINGS = (
    *("sps", "gains_db", "frequency_offset", "clock_offset_ppm"),
    *("phase_noise_deg", "dc_db", "echo_db", "echo_delay"),
)

_USUAL = RadioTrial  # its class attributes are the defaults

trial_options = radio_options.together(
    click.option(
        "--radio",
        is_flag=True,
        help="Send bursts through the modem and a random channel, which the next options adjust.",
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
)


def radio_trial(values: dict[str, Any], backend: str, max_iterations: int) -> RadioTrial:
    settings = {name: value for name, value in values.items() if options.given_flags(name)}
    if gains := settings.pop("gains_db", None):
        if len(gains) > 2:
            raise InputError("--gain takes one gain or two, as in --gain -60,20")
        settings.update(min_gain_db=min(gains), max_gain_db=max(gains))
    if "echo_delay" in settings and "echo_db" not in settings:
        raise InputError("give the echo's level too, as in --echo -10")
    return RadioTrial(**settings, backend=backend, max_iterations=max_iterations)
