# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``icsrc channel`` does with complex samples."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict
from itertools import chain, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.errors import InputError
from .._support.text import format_hertz
from ..channel.impairments import RadioChannel, burst_power, echo_gain
from ..modem import flex
from ..recordings.iq import format_by_extension
from ..recordings.sigmf_metadata import link_fields, recorded_link
from .files.recordings import create_recording, open_recording
from .options import radio as radio_options
from .options.channel import PLACES, plan
from .reports.console import count, note, print_json, progress

_MEASURED_SAMPLES = 1 << 20
_BLOCK_SAMPLES = 1 << 15

_Blocks = Iterator[NDArray[np.complex64]]


def run(
    source: str,
    target: str,
    seed: int,
    as_json: bool,
    form: str | None = None,
    sps: float | None = None,
    level_db: float | None = None,
    **given: Any,
) -> None:
    # Between two formats, --format is for the end whose name says nothing.
    named_in, named_out = map(format_by_extension, (source, target))
    with open_recording(source, None if named_in and not named_out else form) as clean:
        recording = clean.recording
        if recording.type.real:
            raise InputError(
                f"{recording.name} has one real channel, and `icsrc channel` needs two channels, "
                "I and Q: send without --audio to simulate a link"
            )
        code, recorded_sps = recorded_link(recording)
        settings, known_sps, sample_rate = plan(given, sps or recorded_sps, recording.sample_rate)
        sps = known_sps or radio_options.DEFAULT_SPS
        output_sps = settings.output_sps(sps)
        stated_sps = output_sps if known_sps or output_sps != sps else None
        fields = link_fields(code, stated_sps, flex.rate_of(code) if code else None)
        with (
            create_recording(
                target,
                None if named_out and not named_in else form,
                clean.file,
                as_json=as_json,
                sample_rate=sample_rate,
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
            for piece in channel.stream(_counted(blocks, advance, recording.type.sample_bytes)):
                output.write(piece)
    level_db = 10 * math.log10(power)
    if as_json:
        found: dict[str, Any] = {
            "sps": sps,
            "signal_level_db": level_db,
            "clipped_samples": output.clipped,
        }
        found.update(output_sps=output_sps, sample_rate=sample_rate)
        print_json({"samples": output.samples, "seed": seed, **found, **asdict(settings)})
        return
    noise = "no noise" if settings.snr_db is None else f"Es/N0 {settings.snr_db:g} dB"
    note(
        f"wrote {count(output.samples, 'complex sample')} with {noise}, seed {seed}; "
        f"the signal is at {level_db:.1f} dB full scale, {output_sps:.10g} samples a symbol"
        + (f" and {format_hertz(sample_rate)} a second" if sample_rate else "")
    )
    for name, place in PLACES.items():
        end = recording.samples_read if name == "underrun" else output.samples + 1
        if getattr(settings, name) and getattr(settings, place) >= end:
            note(f"--{place.replace('_', '-')} is past the end, so nothing happened there")
    if output.clipped:
        note(f"{count(output.clipped, 'sample')} clipped in {output.type.name}: lower --gain")
    if recording.leftover_bytes:
        note(f"the input ends {count(recording.leftover_bytes, 'byte')} into a sample")


def _counted(blocks: _Blocks, advance: Callable[[int], object], sample_bytes: int) -> _Blocks:
    for block in blocks:
        yield block
        advance(block.size * sample_bytes)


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
