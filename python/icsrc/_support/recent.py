# SPDX-License-Identifier: GPL-3.0-or-later
"""A small cache that belongs to one object, and can be pickled with it, unlike ``lru_cache``."""

from collections.abc import Callable
from typing import TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")
MOST_KEPT = 8


def recent(kept: dict[Key, Value], key: Key, make: Callable[[], Value]) -> Value:
    """The value for ``key``, made if need be. ``kept`` holds those that were used last."""
    kept[key] = value = kept.pop(key) if key in kept else make()
    if len(kept) > MOST_KEPT:
        del kept[next(iter(kept))]
    return value
