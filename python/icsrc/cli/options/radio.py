# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that the commands of the radio link share."""

from collections.abc import Callable
from typing import Any

import click

from ..._support.errors import InputError
from ..._support.text import format_hertz, parse_hertz
from ...modem.burst import MAX_SPS, MIN_SPS
from ...recordings.iq import FORMATS, format_named
from .. import options

DEFAULT_SPS = 2


class _FormatType(options.Parsed):
    name = "format"

    def parse(self, text: str) -> str:
        return format_named(text)


class Hertz(options.Parsed):
    """A frequency or a rate from `low` to `high`, as people type it: 2.048M, -400k, 9600 Bd."""

    name = "frequency"

    def __init__(self, low: float = -1e12, high: float = 1e12) -> None:
        self._low, self._high = low, high

    def parse(self, text: str) -> float:
        if not self._low <= (value := parse_hertz(text)) <= self._high:
            low, high = map(format_hertz, (self._low, self._high))
            raise InputError(f"{value:g} Hz is not between {low} and {high}")
        return value


def together(*decorators: Any) -> Callable[[Any], Any]:
    def apply(function: Any) -> Any:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def sps_option(default: str = str(DEFAULT_SPS)) -> Any:
    text = f"Samples per symbol.  [default: {default}]"
    return click.option("--sps", type=click.IntRange(MIN_SPS, MAX_SPS), metavar="N", help=text)


format_option = click.option(
    "--format",
    "form",
    type=_FormatType(),
    help=f"{', '.join(FORMATS)}.  [default: by the extension; cf32 for a pipe]",
)
