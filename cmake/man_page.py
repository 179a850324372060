# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes the manual page icsrc(1) from the commands' own help. Usage: man_page.py FILE"""

import importlib
import re
import sys
from collections.abc import Iterable
from datetime import date
from pathlib import Path

import click


def roff(text: str) -> str:
    """`text` as lines in which roff finds no request and no escape."""
    text = text.replace("\\", r"\e").replace("-", r"\-").replace("'", r"\(aq").replace("`", r"\(ga")
    text = re.sub(r"[^\0-\x7f]", lambda letter: rf"\[u{ord(letter[0]):04X}]", text)
    return re.sub(r"^\.", r"\\&.", text, flags=re.MULTILINE)


class RoffFormatter(click.HelpFormatter):
    def write_usage(self, prog: str, args: str = "", prefix: str | None = None) -> None:
        self.write(f"\\fB{roff(prog)}\\fR {roff(args)}\n")

    def write_heading(self, heading: str) -> None:
        self.write(f".PP\n{roff(heading)}:\n")

    def write_paragraph(self) -> None:
        """Each part opens its own paragraph."""

    def write_text(self, text: str) -> None:
        for paragraph in text.split("\n\n"):
            lines = roff(paragraph.removeprefix("\b\n"))
            keeps_its_lines = paragraph.startswith("\b")  # Click's mark for that
            self.write(f".PP\n.nf\n{lines}\n.fi\n" if keeps_its_lines else f".PP\n{lines}\n")

    def write_dl(self, rows: Iterable[tuple[str, str]], *_: int, **__: int) -> None:
        for term, meaning in rows:
            self.write(f".TP\n\\fB{roff(term)}\\fR\n{roff(meaning)}\n")


def help_of(context: click.Context) -> str:
    context.command.format_help(context, formatter := RoffFormatter())
    return formatter.getvalue()


def page() -> str:
    # The build runs before anything is installed, so the sources are imported where they lie.
    sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "python"))
    app = importlib.import_module("icsrc.cli.app")
    top = click.Context(app._icsrc, info_name="icsrc", **app._icsrc.context_settings)
    parts = [
        f'.TH ICSRC 1 {date.today()} "gr-icsrc {app.__version__}" "User Commands"\n.ad l\n.nh\n',
        ".SH NAME\nicsrc \\- send data with irregularly clipped sparse regression codes\n",
        f".SH SYNOPSIS\n{help_of(top)}",
    ]
    for name in app.COMMANDS:
        context = click.Context(app._icsrc.get_command(top, name), top, name)
        parts.append(f".SH ICSRC {name.upper()}\n{help_of(context)}")
    parts.append(".SH SEE ALSO\nThe whole manual is in\n.IR /usr/share/doc/gr\\-icsrc .\n")
    return "".join(parts)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), "ascii")
