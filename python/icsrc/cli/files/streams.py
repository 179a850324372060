# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a command's IN and OUT: files, pipes and devices."""

import errno
import os
import stat
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from itertools import count
from typing import BinaryIO, cast

from ..._support.errors import InputError
from ..._support.files import atomic_write, same_file
from ..options import protected_files
from .live import LiveStream

_PIPE = "-"
_STDIN, _STDOUT = 0, 1
_DESCRIPTOR_FOLDERS = ("/dev/fd/", "/dev/std", "/proc/self/fd/")


@dataclass(frozen=True)
class Input:
    stream: BinaryIO
    name: str
    status: os.stat_result

    @property
    def size(self) -> int | None:
        """In bytes; None for a pipe or device."""
        return self.status.st_size if stat.S_ISREG(self.status.st_mode) else None

    @property
    def live(self) -> LiveStream | None:
        stream: object = self.stream
        return stream if isinstance(stream, LiveStream) else None

    @property
    def stopped(self) -> bool:
        """Whether a signal has ended it."""
        return bool(self.live and self.live.stopped)

    def watched(self, watcher: Callable[[float], object]) -> AbstractContextManager[None]:
        return self.live.watched(watcher) if self.live else nullcontext()


@dataclass
class Output:
    stream: BinaryIO
    rewritable: bool  # a new file of our own, not a pipe, device or inherited descriptor
    path: str
    kept_as: str | None = None

    def spare_old_file(self) -> None:
        """If there is a file to replace, this one gets a free name beside it instead."""
        if self.rewritable and os.path.exists(self.path):
            old = os.path.realpath(self.path) if os.path.islink(self.path) else self.path
            stem, ending = os.path.splitext(old)
            names = (f"{stem}.partial{f'-{n}' if n > 1 else ''}{ending}" for n in count(1))
            self.kept_as = next(name for name in names if not os.path.lexists(name))


def is_stream(path: str) -> bool:
    """Whether the path is a pipe, a device or an inherited descriptor."""
    if path == _PIPE or os.path.abspath(path).startswith(_DESCRIPTOR_FOLDERS):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


@contextmanager
def open_input(path: str, *, live: bool = False, stoppable: bool = False) -> Iterator[Input]:
    """With either option, a pipe or device is a ``LiveStream``. A signal ends a stoppable one."""
    piped = path == _PIPE
    name = "standard input" if piped else repr(path)
    try:
        stream = open(_STDIN if piped else path, "rb", closefd=not piped)  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from error
    with stream:
        file = Input(stream, name, os.fstat(stream.fileno()))
        if file.size is not None or not (live or stoppable):
            yield file
            return
        with (
            LiveStream(stream.fileno()) as ahead,
            ahead.ended_by_signals() if stoppable else nullcontext(),
        ):
            ahead.start()  # only now, or a signal could lose bytes that have left the pipe
            yield Input(cast(BinaryIO, ahead), name, file.status)


@contextmanager
def open_output(
    path: str, source: Input | None, *, as_json: bool, samples: bool = False
) -> Iterator[Output]:
    """Open OUT. A regular file is replaced only if the `with` block ends without an exception."""
    name = "standard output" if path == _PIPE else repr(path)
    try:
        status = os.fstat(_STDOUT) if path == _PIPE else _status(path)
        _refuse_inputs(name, status, source)
        is_stdout = path == _PIPE or (_same(status, _STDOUT) and not _same(status, os.devnull))
        if is_stdout and as_json:
            raise InputError("--json needs standard output for itself: give a file as OUT")
        rewritable = not is_stdout and _is_plain_file(path, status)
        with _open(path, is_stdout, rewritable, lambda: output.kept_as) as stream:
            if samples and stream.isatty():
                raise InputError("samples are not for a terminal: give a file or a pipe as OUT")
            output: Output = Output(stream, rewritable, path)
            yield output
    except BrokenPipeError as error:
        raise InputError(f"cannot write {name}: the reader closed the pipe") from error
    except OSError as error:
        raise InputError(f"cannot write {name}: {error.strerror}") from error


def _status(file: str | int) -> os.stat_result | None:
    try:
        return os.stat(file)
    except OSError as error:
        if error.errno in (errno.ENOENT, errno.EBADF):
            return None
        raise


def _same(status: os.stat_result | None, file: str | int) -> bool:
    other = _status(file)
    return status is not None and other is not None and same_file(status, other)


def _refuse_inputs(name: str, status: os.stat_result | None, source: Input | None) -> None:
    # A terminal, a socket or /dev/null can well be both ends.
    if status is None or stat.S_ISCHR(status.st_mode) or stat.S_ISSOCK(status.st_mode):
        return
    if source and same_file(status, source.status):
        raise InputError(f"{name} is the same file as the input: choose another output")
    for role, path in protected_files():
        if _same(status, path):
            raise InputError(f"{name} is the same file as {role}: choose another output")


def _is_plain_file(path: str, status: os.stat_result | None) -> bool:
    if not os.path.basename(path) or os.path.abspath(path).startswith(_DESCRIPTOR_FOLDERS):
        return False
    return status is None or stat.S_ISREG(status.st_mode)


def _open(
    path: str, is_stdout: bool, plain_file: bool, instead: Callable[[], str | None]
) -> AbstractContextManager[BinaryIO]:
    if is_stdout:
        return open(_STDOUT, "wb", closefd=False)
    if not plain_file:
        return open(path, "ab")  # never cuts short a file that the shell opened with >>
    # Renaming over a write-protected file would succeed, so ask first.
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
    return atomic_write(path, instead)
