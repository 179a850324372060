# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of the types of a public function's arguments. Those of numbers are in errors.py."""

import itertools
import numbers
import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .errors import InputError, brief

MAX_LISTED = 1_000_000

Kind = TypeVar("Kind")


def as_array(name: str, value: object) -> NDArray[Any]:
    try:
        return np.asarray(value)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be an array of numbers with rows of one length, not {brief(value)}"
        ) from None


def real_array(name: str, value: object, kinds: str = "biuf") -> NDArray[Any]:
    """``value`` as an array whose dtype is of one of NumPy's ``kinds``. An array is not copied."""
    array = as_array(name, value)
    if array.dtype.kind not in kinds:
        found = array.dtype if array.dtype.kind in "bc" else brief(value)
        raise InputError(f"{name} must be real numbers, not {found}")
    return array


def flag(name: str, value: object) -> bool:
    """A whole number passes too. Text does not, since "no" would be true."""
    if not isinstance(value, numbers.Integral | np.bool_):
        raise InputError(f"{name} must be true or false, not {brief(value)}")
    return bool(value)


def instance(name: str, value: object, kind: type[Kind]) -> Kind:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be of type {kind.__name__}, not {brief(value)}")
    return value


def items_of(name: str, value: Any, wanted: str = "a list") -> Iterator[Any]:
    """Those of a list, an array or an iterator. Text and mappings are refused."""
    if not isinstance(value, str | bytes | Mapping):
        with suppress(TypeError):
            return iter(value)
    raise InputError(f"{name} must be {wanted}, not {brief(value)}")


def listed(name: str, value: object) -> list[Any]:
    """All the items, which may not be endless."""
    if len(found := list(itertools.islice(items_of(name, value), MAX_LISTED + 1))) > MAX_LISTED:
        raise InputError(f"{name} may have at most {MAX_LISTED:,} items")
    return found


def check_function(name: str, value: object) -> None:
    """None passes, for an argument that is left out."""
    if value is not None and not callable(value):
        raise InputError(f"{name} must be a function, not {brief(value)}")


def check_path(path: object) -> None:
    # open() would take a number for a file descriptor, and close it.
    text = os.fspath(path) if isinstance(path, str | os.PathLike) else None
    if not isinstance(text, str) or not text or "\0" in text:
        raise InputError(f"a file's path is needed, not {brief(path)}")
