# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording's samples in any order, and as often as a search needs them."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from tempfile import SpooledTemporaryFile
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from .._support.errors import InputError
from .iq import CHUNK_BYTES, IqType, Recording

MAX_KEPT_BYTES = 1 << 28
_IN_MEMORY_BYTES = 1 << 22
_GATHER_SECONDS = 1.0


class Tape:
    """Reads a plain file in place, if given that ``file``. Of anything else it keeps the start
    in a temporary file. Either way ``recording.blocks()`` still gives every sample, once.

    For a live input, ``wait`` says whether more of it, or its end, comes within so many seconds.
    """

    def __init__(
        self,
        recording: Recording,
        file: BinaryIO | None,
        wait: Callable[[float], bool] | None = None,
    ) -> None:
        self._recording, self._file, self._wait = recording, file, wait
        self._store = SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._size, self._keeping, self._unkept = 0, file is None, b""
        if self._keeping:
            self._chunks = iter(recording.chunks)
            recording.chunks = self._replayed()

    @property
    def is_real(self) -> bool:
        return self._recording.type.real

    def read(self, start: int, count: int, iq_type: IqType | None = None) -> NDArray[np.complex64]:
        """Fewer samples at the end. ``iq_type`` reads the bytes as another type than the stated."""
        iq_type = iq_type or self._recording.type
        first, size = start * iq_type.sample_bytes, count * iq_type.sample_bytes
        if self._file is not None:
            return iq_type.decode(self._in_place(self._file, first, size))
        while self._size < first + size and self._extend():
            pass
        return iq_type.decode(self._kept(first, size))

    def arrivals(self, wanted: int, iq_type: IqType | None = None) -> Iterator[int]:
        """About once a second, the samples that a live input has given, until ``wanted`` have."""
        sample_bytes = (iq_type or self._recording.type).sample_bytes
        due = time.monotonic() + _GATHER_SECONDS
        while self._wait and self._keeping and self._size < wanted * sample_bytes:
            if self._wait(max(due - time.monotonic(), 0)) and not self._extend():
                return
            if time.monotonic() >= due:
                yield self._size // sample_bytes
                due = time.monotonic() + _GATHER_SECONDS

    def stop_keeping(self) -> None:
        self._keeping = False

    def close(self) -> None:
        with suppress(OSError):
            self._store.close()

    def _in_place(self, file: BinaryIO, first: int, size: int) -> bytes:
        """Windows has no os.pread. The recording reads on from where the file stood."""
        try:
            position = file.tell()
            file.seek(self._recording.header_bytes + first)
            data = file.read(size)
            file.seek(position)
        except OSError as error:
            raise InputError(f"cannot read {self._recording.name}: {error.strerror}") from error
        return data

    def _extend(self) -> bool:
        chunk = self._next() if self._keeping else b""
        if chunk and not self._keep(chunk):
            self._unkept = chunk
        return bool(chunk)

    def _next(self) -> bytes:
        return next(filter(None, self._chunks), b"")

    def _keep(self, chunk: bytes) -> bool:
        self._keeping = self._keeping and self._size + len(chunk) <= MAX_KEPT_BYTES
        if self._keeping:
            try:
                self._store.seek(self._size)
                self._store.write(chunk)
                self._store.flush()
                self._size += len(chunk)
            except OSError:  # a full disk shortens the search, and must not end the reception
                self._keeping = False
        return self._keeping

    def _kept(self, first: int, size: int) -> bytes:
        if first >= self._size:
            return b""
        self._store.seek(first)
        return self._store.read(min(size, self._size - first))

    def _replayed(self) -> Iterator[bytes]:
        for first in range(0, self._size, CHUNK_BYTES):
            yield self._kept(first, CHUNK_BYTES)
        yield self._unkept
        while chunk := self._next():
            self._keep(chunk)
            yield chunk
