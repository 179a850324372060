# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc design``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ...codec import save_code
from ...design import design_code
from ...design.candidates import FAMILIES
from ...design.geometry import MAX_RATE, MIN_RATE
from ...design.objectives import OBJECTIVES
from .. import options
from ..files.output_checks import check_outputs
from ..reports import code as code_report
from ..reports.console import note

_NOT_OF_THE_DESIGN = ("out", "plot", "as_json")


@click.command("design")
@click.option(
    "--rate",
    type=options.Number(MIN_RATE, MAX_RATE),
    required=True,
    metavar="R",
    help="Bits per real sample, such as 0.5 or 1/2.",
)
@click.option(
    "--snr",
    "snr_db",
    type=code_report.SNR_DB,
    metavar="DB",
    help="The SNR to design for.  [default: the lowest for a FER of about 1e-3]",
)
@click.option("--out", metavar="FILE", help="Write the code file; without it, only report.")
@click.option("--sections", type=int, metavar="L", help="[default: enough for 12,288 bits]")
@click.option("--section-size", type=int, metavar="B", help="[default: to suit the rate]")
@click.option("--signed", is_flag=True, help="Give each section a sign, and so one more bit.")
@click.option(
    "--maps",
    type=click.Choice(FAMILIES),
    default="clip",
    help="Clippers alone, or folds, ramps and tents too, which need less SNR.  [default: clip]",
)
@click.option(
    "--objective",
    type=click.Choice(list(OBJECTIVES)),
    default="finite",
    help="Allow for the frame's length, or solve the paper's P2.  [default: finite]",
)
@click.option(
    "--cr",
    "ratios_db",
    type=options.NumberList(options.Number(-1000, 1000)),
    help="Candidate clipping ratios in dB, such as -300,-12 or -20:2:8.",
)
@click.option(
    "--lambda",
    "fractions",
    type=options.NumberList(options.Number(0, 1.02)),
    help="Use these fractions of the --cr ratios instead of the best ones.",
)
@click.option("--regular", is_flag=True, help="Use the best single candidate for all symbols.")
@click.option(
    "--peak-db",
    type=options.Number(0, 100),
    metavar="DB",
    help="The highest peak-to-average ratio allowed.",
)
@click.option(
    "--spread/--no-spread",
    default=None,
    help="Spread each map over the whole codeword.  [default: unless all maps are clippers]",
)
@click.option("--seed", type=options.SEED, default=1, metavar="N", help="For rows and signs.")
@code_report.plot_option
@options.json_option
def command(out: str | None, plot: str | None, as_json: bool, **settings: Any) -> None:
    """Design lambda from state evolution, and write a code file."""
    check_outputs({"--out": out, "--plot": plot}, as_json)
    code = design_code(**settings)
    code = replace(code, name=Path(out).stem if out else "", note=_recipe())
    if out is not None:
        save_code(code, out)
    snr_db = code_report.report(code, None, as_json)
    if plot is not None:
        code_report.save_chart(code, snr_db, plot)
    if not as_json:
        note("\nno code file was written: give --out FILE" if out is None else f"\nwrote {out}")


def _recipe() -> str:
    """The command that makes the same code again."""
    context, words = click.get_current_context(), ["icsrc design"]
    for option in context.command.params:
        value = context.params[option.name or ""]
        if value is False and option.secondary_opts:
            words.append(option.secondary_opts[0])
        if option.name in _NOT_OF_THE_DESIGN or value is None or value is False:
            continue
        if value is True:
            words.append(option.opts[0])
        elif value != option.default:
            items = value if isinstance(value, list) else [value]
            words += [option.opts[0], ",".join(str(item).removesuffix(".0") for item in items)]
    return " ".join(words)
