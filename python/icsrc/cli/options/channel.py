# SPDX-License-Identifier: GPL-3.0-or-later
"""The radio options of ``icsrc channel``, and the settings and rates that follow from them."""

import math
from typing import Any, NamedTuple

import click

from ..._support.errors import InputError
from ..._support.text import format_hertz
from ...channel.settings import MAX_OUTPUT_SPS, Impairments
from .. import options
from . import radio as radio_options
from .impairments import impairment, settled, shared_options, with_default

PLACES = {"gain_step_db": "gain_step_at", "drop": "drop_at", "underrun": "underrun_at"}


def _frequency(name: str) -> Any:
    text = with_default("From the signal's centre.", f"{name}_frequency")
    return impairment(f"--{name}-frequency", f"{name}_frequency", "F", text)


channel_options = radio_options.together(
    radio_options.format_option,
    radio_options.sps_option("as SigMF metadata says, or 2"),
    click.option(
        "--signal-level",
        "level_db",
        type=options.Number(-300, 300),
        metavar="DB",
        help="A burst's power in IN, in dB full scale.  [default: measured]",
    ),
    impairment("--delay", "delay", "SAMPLES", "Start this much later; it may have a fraction."),
    impairment("--phase", "phase_deg", "DEG", "Turn the carrier."),
    impairment("--gain", "gain_db", "DB", "Scale signal, noise and DC."),
    impairment("--frequency-offset", "frequency_offset", "F", "As a fraction of the symbol rate."),
    impairment("--drift", "drift", "RATE", "In symbol rates a symbol, or as in 150Hz/s."),
    impairment("--pull", "pull", "F", "A frequency error at the start, which settles."),
    impairment("--clock-offset", "clock_offset_ppm", "PPM", "Positive gives more samples."),
    impairment("--phase-noise", "phase_noise_deg", "DEG", "A random walk's rms step a symbol."),
    impairment("--dc", "dc_db", "DB", "Add DC, relative to the signal."),
    impairment("--echo", "echo_db", "DB", "Add an echo, relative to the direct path."),
    impairment("--echo-delay", "echo_delay", "SYMBOLS", "[default: 1]"),
    impairment("--echo-phase", "echo_phase_deg", "DEG", "[default: 0]"),
    impairment("--echo-frequency", "echo_frequency", "F", "Turns the echo's phase.  [default: 0]"),
    click.option(
        "--sample-rate",
        type=radio_options.Hertz(1),
        metavar="HZ",
        help="That of OUT. IN is resampled if it states another, or --symbol-rate implies one.",
    ),
    click.option(
        "--offset", type=radio_options.Hertz(), metavar="HZ", help="The signal's centre in OUT."
    ),
    shared_options,
    *map(_frequency, ("tone", "pulse", "neighbour")),
    impairment("--neighbour-at", "neighbour_at", "SAMPLE", "Its packet's start in OUT."),
    impairment("--gain-step-at", "gain_step_at", "SAMPLE", "The step's place in OUT."),
    impairment("--drop-at", "drop_at", "SAMPLE", "The loss's place in OUT."),
    impairment("--underrun-at", "underrun_at", "SAMPLE", "The pause's place in IN."),
)


class Plan(NamedTuple):
    settings: Impairments
    sps: float | None  # of IN, if anything says it
    sample_rate: float | None  # of OUT


def plan(given: dict[str, Any], sps: float | None, input_rate: float | None) -> Plan:
    """Join the `given` options with what is known of IN."""
    given = dict(given)
    symbol_rate, output_rate = given.pop("symbol_rate", None), given.pop("sample_rate", None)
    if symbol_rate:
        if input_rate and not sps:
            sps = _implied_sps(input_rate, symbol_rate)
        input_rate = symbol_rate * (sps or radio_options.DEFAULT_SPS)
    if input_rate and output_rate:
        if "resample" in given:
            raise InputError("IN's sample rate is known: give --sample-rate or --resample alone")
        if not math.isclose(output_rate, input_rate, rel_tol=1e-12):
            given["resample"] = output_rate / input_rate
    elif input_rate:
        output_rate = input_rate * given.get("resample", 1)
    elif output_rate:
        input_rate = output_rate / given.get("resample", 1)
    if input_rate:
        symbol_rate = input_rate / (sps or radio_options.DEFAULT_SPS)
    if "offset" in given:
        if not symbol_rate:
            raise InputError("--offset is in Hz: give --sample-rate or --symbol-rate")
        given["offset"] /= symbol_rate
    for name, place in PLACES.items():
        if given.get(name) and place not in given:
            flag = options.given_flags(name)[0]
            raise InputError(f"{flag} needs a place too, as in {flag}-at 5000")
    return Plan(Impairments(**settled(given, symbol_rate)), sps, output_rate)


def _implied_sps(input_rate: float, symbol_rate: float) -> float:
    if not 2 <= (sps := input_rate / symbol_rate) <= MAX_OUTPUT_SPS:
        raise InputError(
            f"IN states a sample rate of {format_hertz(input_rate)}, which would be {sps:g} "
            "samples a symbol: give --sps too"
        )
    return int(sps) if sps.is_integer() else sps
