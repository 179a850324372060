# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts bytes, a file or a pipe into frames."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from .._support.arrays import Samples
from ..codec import Encoder, Frame
from ..codec.codefile import CodeLike
from ..codec.framing import FRAME_VERSION, Framer
from ..recordings.real_samples import read_blocks
from .repair.framer import RepairFramer, make_framer


def encode(
    code: CodeLike,
    data: bytes,
    backend: str = "auto",
    *,
    frame_version: int = FRAME_VERSION,
    repair: float = 0.0,
) -> Samples:
    """Encode a message of any length: float32 of shape (frames, code.length), at unit power.

    ``repair`` adds that share of repair frames, such as 0.15, from which lost frames are rebuilt.
    ``frame_version`` 0 is for a far end that has gr-icsrc 1.0.
    """
    encoder = Encoder(code, backend)
    frames = make_framer(encoder.code, frame_version, repair=repair).message(data)
    samples = np.empty((len(frames), encoder.code.length), dtype=np.float32)
    for row, frame in zip(samples, frames, strict=True):
        row[:] = encoder.encode_frame(frame)
    return samples


def read_frames(framer: Framer, stream: BinaryIO, name: str, is_file: bool) -> Iterator[Frame]:
    """The bytes of a stream as one message. A file that gets repair frames is read twice."""
    if is_file and isinstance(framer, RepairFramer):
        framer.expect_file(stream, name)
    for block in read_blocks(stream, framer.capacity, name):
        yield from framer.push(block)
    yield from framer.finish()
