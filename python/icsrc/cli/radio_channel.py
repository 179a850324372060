# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``icsrc channel`` does with complex samples."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain, repeat
from typing import Any

import click
import numpy as np
from numpy.typing import NDArray

from .._support.errors import InputError
from ..channel.impairments import Impairments, RadioChannel, burst_power, echo_gain
from ..recordings.iq import format_by_extension
from ..recordings.sigmf_metadata import link_fields, recorded_link
from . import options, radio_options
from .files.recordings import create_recording, open_recording
from .radio_options import impairment
from .reports.console import count, note, print_json, progress

_MEASURED_SAMPLES = 1 << 20
_BLOCK_SAMPLES = 1 << 15

_Blocks = Iterator[NDArray[np.complex64]]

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
    impairment("--clock-offset", "clock_offset_ppm", "PPM", "Positive gives more samples."),
    impairment("--phase-noise", "phase_noise_deg", "DEG", "A random walk's rms step a symbol."),
    impairment("--dc", "dc_db", "DB", "Add DC, relative to the signal."),
    impairment("--echo", "echo_db", "DB", "Add an echo, relative to the direct path."),
    impairment("--echo-delay", "echo_delay", "SYMBOLS", "[default: 1]"),
    impairment("--echo-phase", "echo_phase_deg", "DEG", "[default: 0]"),
)


def run(
    source: str,
    target: str,
    seed: int,
    as_json: bool,
    form: str | None = None,
    sps: int | None = None,
    level_db: float | None = None,
    **given: Any,
) -> None:
    if "echo_db" not in given and given.keys() & {"echo_delay", "echo_phase_deg"}:
        raise InputError("give the echo's level too, as in --echo -10")
    settings = Impairments(**given)
    # Between two formats, --format is for the end whose name says nothing.
    named_in, named_out = map(format_by_extension, (source, target))
    with open_recording(source, None if named_in and not named_out else form) as clean:
        recording = clean.recording
        code, recorded_sps = recorded_link(recording)
        fields = link_fields(code, sps or recorded_sps)
        sps = sps or recorded_sps or radio_options.DEFAULT_SPS
        with (
            create_recording(
                target,
                None if named_out and not named_in else form,
                clean.file,
                as_json=as_json,
                sample_rate=recording.sample_rate,
                fields=fields,
            ) as output,
            progress(recording.size) as advance,
            np.errstate(invalid="ignore"),  # a damaged file may hold NaNs of the signalling kind
        ):
            head, blocks = _look_ahead(recording.blocks())
            if not recording.samples_read:
                raise InputError(f"{recording.name} holds no samples")
            power = burst_power(head, sps) if level_db is None else 10 ** (level_db / 10)
            if not power:
                raise InputError(f"{recording.name} is silent: give --signal-level")
            gain = echo_gain(head, settings, sps) if head.any() else 1.0
            channel = RadioChannel(settings, sps, power * gain, seed)
            for block in blocks:
                output.write(channel.push(block))
                advance(block.size * recording.type.sample_bytes)
            output.write(channel.finish())
    level_db = 10 * math.log10(power)
    if as_json:
        found = {"sps": sps, "signal_level_db": level_db, "clipped_samples": output.clipped}
        print_json({"samples": output.samples, "seed": seed, **found, **asdict(settings)})
        return
    noise = "no noise" if settings.snr_db is None else f"Es/N0 {settings.snr_db:g} dB"
    note(
        f"wrote {count(output.samples, 'complex sample')} with {noise}, seed {seed}; "
        f"the signal is at {level_db:.1f} dB full scale, {sps} samples a symbol"
    )
    if output.clipped:
        note(f"{count(output.clipped, 'sample')} clipped in {output.type.name}: lower --gain")
    if recording.leftover_bytes:
        note(f"the input ends {count(recording.leftover_bytes, 'byte')} into a sample")


def _look_ahead(blocks: _Blocks) -> tuple[NDArray[np.complex64], _Blocks]:
    """The first samples after any silence, however the input is cut up, and the whole stream."""
    silence = size = 0
    held = [np.empty(0, np.complex64)]
    for block in blocks:
        if not size:
            quiet = int(np.argmax(block != 0)) if block.any() else block.size
            silence += quiet
            block = block[quiet:]
        if block.size:
            held.append(block)
        if (size := size + block.size) >= _MEASURED_SAMPLES:
            break
    zeros = np.zeros(_BLOCK_SAMPLES, np.complex64)
    whole, rest = divmod(silence, _BLOCK_SAMPLES)
    stream = chain(repeat(zeros, whole), [zeros[:rest]], held, blocks)
    return np.concatenate(held)[:_MEASURED_SAMPLES], stream
