# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a file or a pipe into frames."""

from collections.abc import Iterator
from typing import BinaryIO

from ..codec import Code, Frame
from ..codec.framing import Framer
from ..recordings.real_samples import read_blocks


def read_frames(code: Code, stream: BinaryIO, name: str, version: int) -> Iterator[Frame]:
    """The bytes of a stream as the frames of one message."""
    framer = Framer(code, version)
    for block in read_blocks(stream, code.payload_bytes, name):
        yield from framer.push(block)
    yield framer.finish()
