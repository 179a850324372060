# SPDX-License-Identifier: GPL-3.0-or-later
"""How commands speak: JSON, notes on standard error, tables and progress."""

import importlib.util
import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import click

JSON_VERSION = 1
_DATA_LOST = 1


def print_json(report: Mapping[str, Any]) -> None:
    click.echo(json.dumps({"format_version": JSON_VERSION, **report}, allow_nan=False))


def note(line: str) -> None:
    """Tell the user something without touching standard output, which may carry data."""
    with suppress(OSError):  # a terminal that has closed must not cost the output
        click.echo(line, err=True)


def exit_data_lost() -> NoReturn:
    raise click.exceptions.Exit(_DATA_LOST)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def print_table(rows: Sequence[Sequence[str]], ends_in_words: bool = False) -> None:
    """Print the first column flush left and the others flush right, but for a last one of words."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    if ends_in_words:
        widths[-1] = 0
    for name, *cells in rows:
        padded = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        click.echo("  ".join([name.ljust(widths[0]), *padded]).rstrip())


def can_show_progress() -> bool:
    on_terminal = sys.stderr is not None and sys.stderr.isatty()
    return on_terminal and importlib.util.find_spec("tqdm") is not None


@contextmanager
def progress(total_bytes: int | None) -> Iterator[Callable[[int], object]]:
    """Give a function to call with each count of bytes done; long jobs on a terminal get a bar."""
    if not can_show_progress():
        yield lambda _: None
        return
    from tqdm import tqdm

    with tqdm(total=total_bytes, unit="B", unit_scale=True, delay=1, leave=False) as bar:
        yield bar.update


@contextmanager
def share_progress(title: str) -> Iterator[Callable[[float], object]]:
    """The same for a function that is told the share of the work that is done."""
    if not can_show_progress():
        yield lambda _: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1000, desc=title, bar_format=layout, delay=1, leave=False) as bar:
        yield lambda share: bar.update(round(1000 * share) - bar.n)
