# SPDX-License-Identifier: GPL-3.0-or-later
"""Option types and options that several commands share."""

import os
from collections.abc import Callable
from typing import Any

import click
from click.core import ParameterSource

from ..._support.errors import InputError
from ..._support.text import parse_number, parse_numbers, plain
from ...codec import DEFAULT_CODE, Code, load_code, preset_names
from ...codec.framing import FRAME_VERSION
from ...codec.pool import MAX_THREADS
from ...messages.repair.framer import MAX_SHARE

_PROTECTED = "icsrc.protected"


class Parsed(click.ParamType):
    """A type whose parser raises InputError, which is reported with the option's name."""

    def parse(self, text: str) -> Any:
        raise NotImplementedError

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        try:
            return self.parse(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


class CodeType(Parsed):
    """A preset's name or a code file's path."""

    name = "code"

    def parse(self, text: str) -> Code:
        code = load_code(text)
        if text not in preset_names():
            protect("the code", os.path.expanduser(text))
        return code


def protect(role: str, path: str) -> None:
    """Note a file that the running command has read, and that no output may replace."""
    click.get_current_context().meta.setdefault(_PROTECTED, []).append((role, path))


def protected_files() -> list[tuple[str, str]]:
    return list(click.get_current_context().meta.get(_PROTECTED, []))


def given_flags(*names: str) -> list[str]:
    """The flags of those parameters that are on the command line."""
    context = click.get_current_context()
    return [
        option.opts[0]
        for option in context.command.params
        if option.name in names
        and context.get_parameter_source(option.name or "") is ParameterSource.COMMANDLINE
    ]


class Number(Parsed):
    """A number from `low` to `high` as people type it: -3.6, 1/2, or with a PDF's minus sign."""

    name = "number"

    def __init__(self, low: float, high: float) -> None:
        self._low = low
        self._high = high

    def parse(self, text: str) -> float:
        return self.check(parse_number(text))

    def check(self, number: float) -> float:
        if not self._low <= number <= self._high:
            raise InputError(f"{number:g} is not between {self._low:g} and {self._high:g}")
        return number


class NumberList(Parsed):
    """Numbers of one type, separated by commas or given as start:step:stop."""

    name = "list"

    def __init__(self, each: Number) -> None:
        self._each = each

    def parse(self, text: str) -> list[float]:
        return [self._each.check(number) for number in parse_numbers(text)]


class Share(Parsed):
    """A percentage, or a fraction up to 1."""

    name = "share"

    def parse(self, text: str) -> float:
        is_percent = (text := plain(text).strip()).endswith("%")
        number = parse_number(text.removesuffix("%"))
        if number > 1 and not is_percent:
            raise InputError(f"write {number:g}% with its sign, or as the share {number / 100:g}")
        share = number / 100 if is_percent else number
        if not 0 <= share <= MAX_SHARE:
            raise InputError(f"{100 * share:g}% is not between 0% and {MAX_SHARE:.0%}")
        return share


SNR_DB = Number(-100, 300)
SEED = click.IntRange(0, 2**31 - 1)  # GNU Radio's noise sources take a signed 32-bit seed

source_argument = click.argument("source", metavar="IN")
target_argument = click.argument("target", metavar="OUT")


def code_option_with(default: str) -> Callable[[Any], Any]:
    return click.option(
        "--code",
        type=CodeType(),
        default=default,
        show_default=True,
        help="A preset or flex rate (see `icsrc codes`), or a code file.",
    )


code_option = code_option_with(DEFAULT_CODE)
backend_option = click.option(
    "--backend",
    type=click.Choice(["auto", "native", "numpy"]),
    default="auto",
    show_default=True,
    help="The C++ kernel or NumPy; auto takes the kernel if it was built.",
)
threads_option = click.option(
    "--threads",
    type=click.IntRange(0, MAX_THREADS),
    default=0,
    metavar="N",
    help="Frames decoded at once.  [default: 0, one for each core]",
)
json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print the report as one JSON object."
)
repair_option = click.option(
    "--repair",
    type=Share(),
    default=0.0,
    metavar="SHARE",
    help="Add this share of repair frames, as in 15%, from which lost frames are rebuilt.",
)
keep_repeats_option = click.option(
    "--keep-repeats", is_flag=True, help="Write a message each time it comes, and not just once."
)
frame_version_option = click.option(
    "--frame-version",
    type=click.IntRange(0, FRAME_VERSION),
    default=FRAME_VERSION,
    show_default=True,
    metavar="N",
    help="0 is for a far end that has gr-icsrc 1.0.",
)
