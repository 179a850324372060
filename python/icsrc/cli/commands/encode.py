# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc encode``."""

from dataclasses import asdict

import click

from ...codec import Code, Encoder
from ...messages.repair.framer import make_framer
from ...messages.sending import read_frames
from ...recordings.real_samples import write_samples
from .. import options
from ..files.streams import open_input, open_output
from ..outgoing import Sent
from ..reports.console import note, print_json, progress


@click.command("encode")
@options.source_argument
@options.target_argument
@options.code_option
@options.repair_option
@options.frame_version_option
@options.backend_option
@options.json_option
def command(
    source: str,
    target: str,
    code: Code,
    repair: float,
    frame_version: int,
    backend: str,
    as_json: bool,
) -> None:
    """Encode the bytes of IN as raw little-endian float32 samples in OUT.

    Either may be - for a pipe.
    """
    framer, sent = make_framer(code, frame_version, repair=repair), Sent()
    with (
        open_input(source) as data,
        open_output(target, data, as_json=as_json, samples=True) as output,
        progress(data.size) as advance,
    ):
        encoder = Encoder(code, backend=backend)
        for frame in read_frames(framer, data.stream, data.name, data.size is not None):
            write_samples(output.stream, encoder.encode_frame(frame))
            advance(sent.add(frame))
    samples = sent.frames * code.length
    if as_json:
        print_json({"code": code.name, **asdict(sent), "samples": samples})
    else:
        note(f"encoded {sent.words('frame')}, {samples:,} samples")
