# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers and names as people type them."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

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
_PREFIXES = {"": 0, "k": 3, "M": 6, "G": 9}
_HERTZ = re.compile(
    r"(?P<number>.*[0-9.]) ?(?P<prefix>[kmg]?) ?"
    r"(?P<unit>hz|hertz|(?:s|sa|samples?|sym|symbols?)/s(?:ec)?|sps|bd|baud|)",
    re.IGNORECASE,
)
# A single comma could be a decimal mark, so it takes two to mark thousands.
_GROUPED = re.compile(r"[+-]?[0-9]{1,3}(?:(?:[ '\u2019][0-9]{3})+|(?:,[0-9]{3}){2,})(?:\.[0-9]*)?")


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


def parse_hertz(text: str) -> float:
    """A frequency or a rate, such as ``2.048e6``, ``-400k``, ``2.4 MS/s`` or ``9600 Bd``."""
    match = _HERTZ.fullmatch(_tight(text))
    digits, prefix, unit = match.groups() if match else ("", "", "")
    # Nobody means millisamples by "2.4msps", but "m" alone and "mHz" do spell milli.
    if prefix == "m" and unit in ("", "Hz"):
        raise InputError(f"{brief(text)} could be milli or mega: write M for mega")
    if _GROUPED.fullmatch(digits):
        digits = re.sub(r"[ ,'\u2019]", "", digits)
    if "," in digits:
        raise InputError(
            f"the comma in {brief(text)} could mark decimals or thousands: "
            "write decimals with a point, and thousands with nothing"
        )
    try:
        number = parse_number(re.sub(r"(?<=[0-9])_(?=[0-9])", "", digits))
    except InputError:
        number = math.nan
    power = _PREFIXES.get(prefix.upper(), _PREFIXES["k"])
    value = float(Decimal(repr(number)).scaleb(power))  # in binary, 1.001 * 1000 is not 1001
    if not math.isfinite(value):
        raise InputError(f"{brief(text)} is not a frequency such as 2.048e6, 2.048M or 250 kHz")
    return value


def format_hertz(value: float, digits: int = 10) -> str:
    """A frequency to so many significant digits, as `parse_hertz` reads it: ``-411.2k``."""
    rounded = Decimal(f"{value + 0.0:.{digits}g}")
    prefix = next((p for p in "GMk" if abs(rounded) >= 10 ** _PREFIXES[p]), "")
    return f"{rounded.scaleb(-_PREFIXES[prefix]).normalize():f}{prefix}"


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
