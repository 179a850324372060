# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers and names as people type them."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable

from .errors import InputError, brief

MAX_LIST_ITEMS = 10_000

# What PDFs and word processors put in place of "-" and "/".
_PLAIN = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u2044\u2215", "/"),
        **dict.fromkeys("\u200b\ufeff", ""),
    }
)
_DECIMAL = r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER = re.compile(rf"({_DECIMAL})(?:/({_DECIMAL}))?")


def plain(text: str) -> str:
    """``text`` with typographic minus signs, fractions and spaces in their ASCII forms."""
    return unicodedata.normalize("NFKC", text).translate(_PLAIN).strip()


def _tight(text: str) -> str:
    words = " ".join(plain(text).split())
    return re.sub(r" ?([/:]) ?", r"\1", words).replace("- ", "-")


def parse_number(text: str) -> float:
    """A finite number, such as ``-3.6``, ``1e-3`` or ``1/2``."""
    match = _NUMBER.fullmatch(_tight(text))
    if not match:
        hint = "; write decimals with a point" if re.search(r"\d,\d", text) else ""
        raise InputError(f"{brief(text)} is not a number{hint}")
    divisor = float(match[2] or 1)
    value = float(match[1]) / divisor if divisor else math.nan
    if not math.isfinite(value):
        raise InputError(f"{brief(text)} is not a finite number")
    return value


def parse_numbers(text: str) -> list[float]:
    """Numbers and inclusive ``start:step:stop`` ranges, parted by commas, semicolons or spaces."""
    values: list[float] = []
    for item in filter(None, re.split(r"[,; ]", _tight(text).strip("[]()"))):
        values += _parse_range(item) if ":" in item else [parse_number(item)]
        if len(values) > MAX_LIST_ITEMS:
            raise InputError(f"a list may hold at most {MAX_LIST_ITEMS} numbers")
    if not values:
        raise InputError("the list of numbers is empty")
    return values


def _parse_range(text: str) -> list[float]:
    parts = text.split(":")
    if len(parts) != 3:
        raise InputError(f"{brief(text)} is not a range; write start:step:stop, as in 1:0.2:2")
    start, step, stop = map(parse_number, parts)
    steps = (stop - start) / step if step else -1.0
    if steps < 0 or (start != stop and steps < 1 - 1e-9):
        raise InputError(f"the range {brief(text)} misses its end; the order is start:step:stop")
    if steps >= MAX_LIST_ITEMS:
        raise InputError(f"the range {brief(text)} has more than {MAX_LIST_ITEMS} numbers")
    values = [round(start + index * step, 10) + 0.0 for index in range(int(steps + 1e-9) + 1)]
    if not math.isfinite(values[-1]):
        raise InputError(f"the range {brief(text)} does not end at a finite number")
    return values


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of an error message: the choice nearest to ``word``, or else all of them."""
    names = list(choices)
    nearest = difflib.get_close_matches(word[:100].lower(), names, n=1, cutoff=0.5)
    return f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(names)}"


def printable(name: str) -> str:
    """A code's name without line breaks and control characters."""
    return "".join(letter if letter.isprintable() else " " for letter in name)


def plot_text(name: str, limit: int) -> str:
    """A name as Matplotlib must get it: that reads $...$ as mathematics, and hides a label
    that starts with _."""
    name = printable(name if len(name) <= limit else f"{name[: limit - 3]}...")
    return (" " if name.startswith("_") else "") + name.replace("$", r"\$")
