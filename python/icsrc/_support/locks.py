# SPDX-License-Identifier: GPL-3.0-or-later
"""A lock file that the system releases when its holder dies."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path


def _is_held_elsewhere(descriptor: int) -> bool:
    refusal: type[OSError]
    try:
        fcntl = import_module("fcntl")
    except ImportError:  # Windows
        msvcrt = import_module("msvcrt")
        lock, how, refusal = msvcrt.locking, [msvcrt.LK_NBLCK, 1], PermissionError
    else:
        lock, how, refusal = fcntl.flock, [fcntl.LOCK_EX | fcntl.LOCK_NB], BlockingIOError
    try:
        lock(descriptor, *how)
    except OSError as error:
        return isinstance(error, refusal)  # some cluster file systems have no locks
    return False


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Hold the lock file ``path``, and remove it afterwards. BlockingIOError if it is taken."""
    is_ours = False
    try:
        with path.open("ab") as file:
            if _is_held_elsewhere(file.fileno()):
                raise BlockingIOError
            is_ours = True
            try:
                yield
            finally:
                # Removed while it is held, so that nobody takes a lock that is about to vanish.
                with suppress(PermissionError):
                    path.unlink(missing_ok=True)
                    is_ours = False
    finally:
        # Windows removes no open file: neither ours above, nor here one that another has opened.
        if is_ours:
            with suppress(OSError):
                path.unlink()
