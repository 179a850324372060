# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks the files that a command's options name for writing."""

import os

from ..._support.errors import InputError
from ..._support.files import same_file
from .. import options

_STDOUT = 1


def check_outputs(outputs: dict[str, str | None], as_json: bool, load: str | None = None) -> None:
    """Refuse, before a long run, outputs that cannot be written or would replace another file."""
    taken: list[tuple[str, str | int]] = [*options.protected_files()]
    taken += [("--load", load)] if load else []
    taken += [("the --json report", _STDOUT)] if as_json else []
    for option, path in outputs.items():
        if path is None:
            continue
        if option.startswith("--plot"):
            from ...sim.plot import plot_format

            plot_format(path)
        if path == "-" or not os.path.basename(path) or os.path.isdir(path):
            raise InputError(f"{option} needs a file's name, not {path!r}")
        folder = os.path.dirname(os.path.realpath(path))
        if not os.path.exists(path) and not os.path.isdir(folder):
            raise InputError(f"cannot write {path!r}: its folder does not exist")
        if not os.access(path if os.path.exists(path) else folder, os.W_OK):
            raise InputError(f"cannot write {path!r}: permission denied")
        for owner, other in taken:
            if _same_file(path, other):
                raise InputError(f"{path!r} is the same file as {owner}: choose another {option}")
        taken.append((option, path))


def _same_file(first: str, second: str | int) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return same_file(os.stat(first), os.stat(second))
    return isinstance(second, str) and _full_name(first) == _full_name(second)


def _full_name(path: str) -> str:
    return os.path.normcase(os.path.realpath(path))
