# SPDX-License-Identifier: GPL-3.0-or-later
"""On PYTHONPATH, gives a Linux Python and its children the gaps and refusals of Windows."""

import errno
import fcntl
import os
import signal
import stat
import subprocess  # noqa: F401 (it would take the msvcrt below for Windows itself)
import sys
import tempfile
from functools import partial
from types import SimpleNamespace


def locking(descriptor, mode, count):
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise PermissionError(errno.EACCES, "Permission denied") from None


def unless_open(change):
    def checked(*paths, **options):
        held = {os.path.realpath(f"/proc/self/fd/{n}") for n in os.listdir("/proc/self/fd")}
        if held & set(map(os.path.realpath, paths)):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return change(*paths, **options)

    return partial(checked)  # like a built-in, it does not become a method in pathlib


def without_pipe_numbers(status_of):
    def status(*arguments, **options):
        found = status_of(*arguments, **options)
        is_pipe = stat.S_ISFIFO(found.st_mode)
        return os.stat_result((found.st_mode, 0, 0, *found[3:])) if is_pipe else found

    return partial(status)


sys.modules.update(dict.fromkeys(["fcntl", "resource", "termios", "pwd", "grp", "pty"]))
sys.modules["msvcrt"] = SimpleNamespace(locking=locking, LK_NBLCK=2)
for name in "HUP", "PIPE", "ALRM", "QUIT", "CHLD", "USR1", "USR2":
    delattr(signal, f"SIG{name}")
for name in (
    *("fork", "sched_getaffinity", "sched_setaffinity", "nice", "setsid", "killpg"),
    *("fchmod", "chown", "mkfifo", "pread", "pwrite", "preadv", "pwritev", "readv", "writev"),
    *("posix_fadvise", "posix_fallocate", "fdatasync", "lockf", "statvfs", "sync"),
    *("getuid", "geteuid", "getgid", "getpgid", "getloadavg", "wait4", "O_NONBLOCK"),
):
    delattr(os, name)
os.replace, os.rename, os.unlink = map(unless_open, (os.replace, os.rename, os.unlink))
os.stat, os.fstat = map(without_pipe_numbers, (os.stat, os.fstat))
tempfile.NamedTemporaryFile = None  # its name cannot be opened a second time
sys.stdout.reconfigure(encoding="cp1252", errors="strict", newline="\r\n")
