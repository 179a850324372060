# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a File Sink's bytes go: to a nameless draft, and from there to the file."""

import itertools
import os
import tempfile
import weakref
from typing import BinaryIO

from .._support.errors import InputError
from .._support.files import PathLike, atomic_write

_COPY_BYTES = 1 << 20


class Destination:
    """A pipe or device has no draft, and gets the bytes as they come."""

    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike) or not os.path.basename(path):
            raise InputError(f"path must name a file, not {path!r}")
        self.path = os.fspath(path)
        self.is_standard_output = self.path in ("/dev/stdout", "/dev/fd/1")
        exists = os.path.exists(path)
        self.is_stream = self.is_standard_output or (exists and not os.path.isfile(path))
        self.delivered: int | None = None  # the bytes that the file has of this run
        try:
            if exists and not self.is_stream:
                open(path, "ab").close()  # renaming over a write-protected file would succeed
            self._stream = self._open()
        except OSError as error:
            raise InputError(f"cannot write {self.path!r}: {error.strerror}") from error
        weakref.finalize(self, self._stream.close)

    def begin(self) -> BinaryIO:
        self.delivered = None
        if not self.is_stream:
            self._stream.seek(0)
            self._stream.truncate()
        return self._stream

    def deliver(self, size: int) -> None:
        """The draft is whole. Its first message replaces the file, and later ones extend it."""
        if not self.is_stream:
            is_there = self.delivered is not None and os.path.isfile(self.path)
            start = (
                self.delivered if is_there and os.path.getsize(self.path) == self.delivered else 0
            )
            with open(self.path, "ab") if start else atomic_write(self.path) as file:
                self._copy(start or 0, file)
        self.delivered = size

    def keep_partial(self) -> str:
        """Saves the draft under a name that no file has, and returns that."""
        if self.is_stream:
            return self.path
        stem, ending = os.path.splitext(self.path)
        numbered = (f"{stem}.partial-{number}{ending}" for number in itertools.count(2))
        names = itertools.chain([self.path, f"{stem}.partial{ending}"], numbered)
        path = next(name for name in names if not os.path.exists(name))
        with atomic_write(path) as file:
            self._copy(0, file)
        return path

    def _open(self) -> BinaryIO:
        if self.is_stream:
            return open(self.path, "ab")
        return tempfile.TemporaryFile(dir=os.path.dirname(os.path.realpath(self.path)))

    def _copy(self, start: int, file: BinaryIO) -> None:
        self._stream.seek(start)
        try:
            while block := self._stream.read(_COPY_BYTES):
                file.write(block)
        finally:
            self._stream.seek(0, os.SEEK_END)
