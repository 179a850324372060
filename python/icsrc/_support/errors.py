# SPDX-License-Identifier: GPL-3.0-or-later
"""The error for bad input, and checks that raise it."""

import math
import numbers
import reprlib
from typing import Any


class InputError(ValueError):
    """Bad input. The message is one line that names the cause."""


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """Return ``value`` as an int. A float such as 2048.0 passes."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number: Any = value
        if low <= number <= high and number == int(number):
            return int(number)
    raise InputError(f"{name} must be a whole number from {low} to {high}, not {brief(value)}")


def real_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """Return ``value`` as a finite float from ``low`` to ``high``."""
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        number: Any = value
        if abs(number) < 1e300 and low <= number <= high:
            return float(number)
    wanted = "a finite number" if math.isinf(high) else f"a number from {low:g} to {high:g}"
    raise InputError(f"{name} must be {wanted}, not {brief(value)}")


def brief(value: object) -> str:
    """A user's value, cut to fit a one-line message."""
    return " ".join(reprlib.repr(value).split())
