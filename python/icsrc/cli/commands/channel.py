# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc channel``."""

import secrets
from typing import Any

import click
import numpy as np

from ..._support.errors import InputError
from ...channel.awgn import add_noise
from ...recordings.iq import format_by_extension
from ...recordings.real_samples import SampleReader, write_samples
from .. import options, radio_channel
from ..files.streams import open_input, open_output
from ..options.channel import channel_options
from ..reports.console import count, note, print_json, progress

_BLOCK_SAMPLES = 1 << 14


@click.command("channel")
@options.source_argument
@options.target_argument
@click.option(
    "--snr",
    "snr_db",
    type=options.SNR_DB,
    metavar="DB",
    help="Es/N0 of complex samples; 1/sigma^2 of real ones, taken to have unit power.",
)
@click.option(
    "--seed",
    type=options.SEED,
    metavar="N",
    help="Seed of the noise.  [default: a fresh one, which is reported]",
)
@channel_options
@options.json_option
def command(
    source: str, target: str, snr_db: float | None, seed: int | None, as_json: bool, **radio: Any
) -> None:
    """Add white Gaussian noise to the samples of IN and write them to OUT.

    Either may be - for a pipe. Samples are real float32, as `encode` writes them, unless an
    extension such as .cf32, --format or any option after it makes them complex, as from `tx`.
    A frequency F is a fraction of the symbol rate, or in Hz if it has a unit, as in 25kHz.
    """
    if seed is None:
        seed = secrets.randbits(31)
    given = {name: value for name, value in radio.items() if options.given_flags(name)}
    if snr_db is None and not given.keys() - {"form", "sps", "level_db"}:
        raise InputError("give --snr, as in --snr 3")
    if snr_db is None or given or format_by_extension(source) or format_by_extension(target):
        radio_channel.run(source, target, seed, as_json, snr_db=snr_db, **given)
    else:
        _add_real_noise(source, target, snr_db, seed, as_json)


def _add_real_noise(source: str, target: str, snr_db: float, seed: int, as_json: bool) -> None:
    rng = np.random.default_rng(seed)
    samples = 0
    with (
        open_input(source) as clean,
        open_output(target, clean, as_json=as_json, samples=True) as output,
        progress(clean.size) as advance,
        np.errstate(invalid="ignore"),  # NaN and Inf pass through
    ):
        reader = SampleReader(clean.stream, clean.name)
        for block in reader.blocks(_BLOCK_SAMPLES):
            write_samples(output.stream, add_noise(block, snr_db, rng))
            samples += block.size
            advance(block.nbytes)
        if reader.ends_inside_sample:
            raise InputError(
                f"{clean.name} is cut short or is not float32 samples: "
                f"its size, {count(reader.bytes_read, 'byte')}, is not a multiple of 4"
            )
    if as_json:
        print_json({"samples": samples, "snr_db": snr_db, "seed": seed})
    else:
        note(f"added noise to {count(samples, 'sample')} at {snr_db:g} dB SNR, seed {seed}")
