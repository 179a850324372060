# SPDX-License-Identifier: GPL-3.0-or-later
"""The table of commands, and the one place where an error becomes a line and an exit status."""

import importlib
import io
import os
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from .._support.errors import InputError
from .._support.text import suggest
from .._support.version import __version__

# Command NAME is `command` in commands/NAME.py, which is imported only when it runs.
COMMANDS = {
    "demo": "Send a file through a GNU Radio flowgraph and check it.",
    "encode": "Turn bytes into float32 samples.",
    "channel": "Add noise and radio impairments to samples.",
    "decode": "Turn samples back into bytes.",
    "tx": "Turn bytes into bursts of complex samples for a radio.",
    "rx": "Find the bursts in a recording, and recover the bytes.",
    "design": "Design a code for a rate and an SNR.",
    "analyze": "Show a code's threshold and transfer chart.",
    "simulate": "Measure error rates, and plot them.",
    "codes": "List the preset codes.",
    "doctor": "Check the installation, and name the cure for each fault.",
}

_BAD_INPUT = 2
_SIGNALLED = 128  # plus the signal's number, as shells report it


class _LazyGroup(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name not in COMMANDS:
            raise click.UsageError(f"no command {cmd_name!r}; {suggest(cmd_name, list(COMMANDS))}")
        command: click.Command = importlib.import_module(
            f".commands.{cmd_name}", __package__
        ).command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="icsrc %(version)s")
def _icsrc() -> None:
    """Irregularly clipped sparse regression codes.

    Exit status: 0 done; 1 some data could not be recovered; 2 bad usage or input.
    """


def _fail(message: str, status: int = _BAD_INPUT) -> int:
    click.echo(f"icsrc: {' '.join(message.splitlines())}", err=True)
    return status


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    # Click's own main() prints usage errors on several lines and hides a closed pipe.
    try:
        with _icsrc.make_context("icsrc", list(arguments) or ["--help"]) as context:
            _icsrc.invoke(context)
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        return _fail(error.format_message())
    except KeyboardInterrupt:
        return _fail("interrupted", _SIGNALLED + signal.SIGINT)
    except MemoryError:
        return _fail("out of memory")
    except OSError as error:
        return _fail(f"{error.filename or 'cannot write the output'}: {error.strerror or error}")
    except InputError as error:
        return _fail(str(error))
    except ImportError as error:
        return _fail(_import_problem(error))
    except ValueError as error:
        if "binary incompatibility" not in str(error):  # a module built for another NumPy
            raise
        return _fail(_import_problem(error))
    return 0


def _import_problem(error: Exception) -> str:
    from .doctor import packages

    if isinstance(error, ModuleNotFoundError):
        name = (error.name or "").partition(".")[0]
        if name in packages.NEEDED_FOR:
            return f"{packages.explain([name])}; run: {packages.cure([name])}"
    cause = str(error).strip().partition("\n")[0]
    return f"a package does not import ({cause}); `icsrc doctor` names the cure"


def _exit_on_signal(number: int, _: object) -> NoReturn:
    sys.exit(_SIGNALLED + number)  # unwinds, so that a half-written output is removed


def main() -> NoReturn:
    """The console script."""
    signal.signal(signal.SIGTERM, _exit_on_signal)
    for name in "SIGHUP", "SIGBREAK":  # a closed terminal on POSIX, and on Windows
        number = getattr(signal, name, None)
        if number and signal.getsignal(number) is not signal.SIG_IGN:  # as it is under nohup
            signal.signal(number, _exit_on_signal)
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a Windows code page lacks most letters
    status = run(sys.argv[1:])
    if status:
        # Python flushes once more on exit, and would report a dead output a second time.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    sys.exit(status)
