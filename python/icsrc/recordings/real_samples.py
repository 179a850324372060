# SPDX-License-Identifier: GPL-3.0-or-later
"""Raw sample files, read and written a block at a time."""

from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._support.errors import InputError
from .file_meta import is_file_meta

REAL = np.dtype("<f4")  # what a File Sink of floats writes


def read_blocks(stream: BinaryIO, block_bytes: int, name: str) -> Iterator[bytes]:
    """Yield the stream in blocks of `block_bytes`; only the last may be shorter."""
    while True:
        try:
            block = stream.read(block_bytes)
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from error
        if block:
            yield block
        if len(block) < block_bytes:
            return


class SampleReader:
    """Reads float32 samples from a buffered stream, which may be a pipe."""

    def __init__(self, stream: BinaryIO, name: str) -> None:
        self._stream = stream
        self._name = name
        self.bytes_read = 0

    def blocks(self, samples: int) -> Iterator[NDArray[np.float32]]:
        """Yield arrays of `samples` values; only the last may be shorter, or even empty."""
        for block in read_blocks(self._stream, samples * REAL.itemsize, self._name):
            if not self.bytes_read and is_file_meta(block):
                raise InputError(
                    f"{self._name} begins with a File Meta Sink's header, which is read only with "
                    "complex samples: record real ones with a File Sink, or detach the header"
                )
            self.bytes_read += len(block)
            yield np.frombuffer(block, REAL, len(block) // REAL.itemsize)

    @property
    def ends_inside_sample(self) -> bool:
        return self.bytes_read % REAL.itemsize != 0


def write_samples(stream: BinaryIO, samples: NDArray[np.float32]) -> None:
    """Append samples and pass them on at once, for whoever reads the other end of a pipe."""
    stream.write(samples.astype(REAL, copy=False).tobytes())
    stream.flush()
