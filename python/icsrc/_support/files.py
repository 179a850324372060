# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import stat
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TypeAlias

from .errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REPLACE_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)  # seconds


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    if data[:1] == b"\0":
        return "utf-16-be"
    return "utf-16-le" if data[1:2] == b"\0" else "utf-8"


def read_text(path: PathLike, limit_bytes: int) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with or without a byte-order mark."""
    try:
        with open(path, "rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(data) > limit_bytes:
        raise InputError(f"{path} is larger than the limit of {limit_bytes} bytes")
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: byte 0x{data[error.start]:02x} is not UTF-8 or UTF-16 text; "
            "save the file as UTF-8"
        ) from error
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def same_file(first: os.stat_result, second: os.stat_result) -> bool:
    # Windows gives every pipe and device the number 0.
    return first.st_ino != 0 and os.path.samestat(first, second)


@contextmanager
def scratch_path(name: str) -> Iterator[str]:
    """Where to put a temporary file. Windows cannot open a NamedTemporaryFile a second time."""
    with tempfile.TemporaryDirectory(prefix="icsrc-", ignore_cleanup_errors=True) as folder:
        yield os.path.join(folder, name)


def _replace(draft: Path, target: Path) -> None:
    # Windows refuses while a reader or a virus scanner has either file open.
    for pause in _REPLACE_PAUSES:
        try:
            return os.replace(draft, target)
        except PermissionError:
            time.sleep(pause)
    return os.replace(draft, target)


@contextmanager
def atomic_write(
    path: PathLike, instead: Callable[[], str | None] = lambda: None
) -> Iterator[BinaryIO]:
    """A binary file that takes the place of ``path`` only if the block ends without an error.

    Devices and pipes cannot be replaced, so they are written in place. ``instead`` is asked at
    the end, and may give the file another name in the same folder.
    """
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device:
            yield device
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.tmp")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                draft.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        _replace(draft, Path(instead() or target))
    except OSError as error:
        if error.filename in (None, str(draft)):  # a failed write names no file
            error.filename = os.fspath(path)
        raise
    finally:
        draft.unlink(missing_ok=True)
