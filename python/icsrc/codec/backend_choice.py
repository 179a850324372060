# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses between the C++ kernel and NumPy."""

import importlib
import logging
from functools import cache
from pathlib import Path

from .._support.errors import InputError, brief
from .._support.text import suggest
from .backend import Backend
from .code import Code

BACKENDS = ("auto", "native", "numpy")
_BUILD_NOTE = Path(__file__).parents[1] / "why_no_kernel.txt"  # CMake writes it


def not_built() -> str:
    """Says that the kernel was not built, with the reason if the build left one."""
    try:
        return f"not built, because {_BUILD_NOTE.read_text('utf-8', 'replace').strip()}"
    except OSError:
        return "not built"


@cache
def native_problem() -> str | None:
    """Why the C++ kernel cannot be used, or None if it can."""
    try:
        importlib.import_module(".._kernel", __package__)
    except ModuleNotFoundError:
        return f"it was {not_built()}"
    except ImportError as error:
        return " ".join(str(error).split())
    return None


@cache
def _warn_of_fallback() -> None:
    logging.getLogger("icsrc").warning(
        "icsrc: using the slower NumPy back end, as the C++ kernel is not available: %s",
        native_problem(),
    )


def resolve_backend(name: str) -> str:
    """Turn "auto" into "native" or "numpy", and refuse what cannot be had."""
    if not isinstance(name, str) or name not in BACKENDS:
        raise InputError(f"unknown back end {brief(name)}; {suggest(str(name), BACKENDS)}")
    if name == "numpy":
        return name
    if native_problem() is None:
        return "native"
    if name == "native":
        raise InputError(f"the C++ kernel is not available: {native_problem()}")
    _warn_of_fallback()
    return "numpy"


def make_backend(code: Code, name: str) -> Backend:
    # Late imports: SciPy is slow to load, and the kernel may be absent.
    if resolve_backend(name) == "native":
        from .native_backend import native_backend

        return native_backend(code)
    from .numpy_backend import NumpyBackend

    return NumpyBackend(code)
