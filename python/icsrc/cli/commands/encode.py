# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc encode``."""

import click

from ...codec import Code, Encoder
from ...messages.repair.framer import make_framer
from ...messages.sending import read_frames
from ...recordings.real_samples import write_samples
from .. import options
from ..files.streams import open_input, open_output
from ..reports.console import count, note, print_json, progress


@click.command("encode")
@options.source_argument
@options.target_argument
@options.code_option
@options.frame_version_option
@options.backend_option
@options.json_option
def command(
    source: str, target: str, code: Code, frame_version: int, backend: str, as_json: bool
) -> None:
    """Encode the bytes of IN as raw little-endian float32 samples in OUT.

    Either may be - for a pipe.
    """
    frames = size = 0
    with (
        open_input(source) as data,
        open_output(target, data, as_json=as_json, samples=True) as output,
        progress(data.size) as advance,
    ):
        encoder = Encoder(code, backend=backend)
        for frame in read_frames(make_framer(code, frame_version), data.stream, data.name, False):
            write_samples(output.stream, encoder.encode_frame(frame))
            frames += 1
            size += len(frame.payload)
            advance(len(frame.payload))
    samples = frames * code.length
    if as_json:
        print_json({"code": code.name, "bytes": size, "frames": frames, "samples": samples})
    else:
        note(f"encoded {count(size, 'byte')} as {count(frames, 'frame')}, {samples:,} samples")
