# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc design``."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from ..._support.errors import InputError
from ...codec import save_code
from ...codec.code import DCT, TRANSFORMS
from ...design.candidates import FAMILIES
from ...design.checked_design import design
from ...design.code_search import FER_RANGE, Request
from ...design.geometry import MAX_RATE, MIN_RATE
from ...design.objectives import OBJECTIVES
from ...modem.burst import MIN_SPS, burst_format
from .. import options
from ..files.output_checks import check_outputs
from ..reports import code as code_report
from ..reports.console import note, share_progress

_NOT_OF_THE_DESIGN = ("out", "plot", "as_json")


@click.command("design")
@click.option(
    "--rate",
    type=options.Number(MIN_RATE, MAX_RATE),
    metavar="R",
    help="Bits per real sample, such as 0.5 or 1/2.  [default: the highest that works at --snr]",
)
@click.option(
    "--snr",
    "snr_db",
    type=code_report.SNR_DB,
    metavar="DB",
    help="The SNR to design for.  [default: the lowest that gives --fer]",
)
@click.option(
    "--payload",
    "payload_bytes",
    type=int,
    metavar="BYTES",
    help="The bytes that a frame must carry.",
)
@click.option("--bits", type=int, metavar="K", help="Or its bits in all.  [default: 12288]")
@click.option(
    "--fer",
    type=options.Number(*FER_RANGE),
    metavar="P",
    help="The share of frames that may be lost.  [default: 0.001]",
)
@click.option("--no-check", is_flag=True, help="Trust the model, and skip the simulation.")
@click.option("--out", metavar="FILE", help="Write the code file; without it, only report.")
@click.option("--sections", type=int, metavar="L", help="[default: enough for 12,288 bits]")
@click.option("--section-size", type=int, metavar="B", help="[default: to suit the rate]")
@click.option("--signed", is_flag=True, help="Give each section a sign, and so one more bit.")
@click.option(
    "--transform",
    type=click.Choice(TRANSFORMS),
    default=DCT,
    help="The paper's DCT, or a Hadamard transform, which decodes faster.  [default: dct]",
)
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
    help="Spread each map over the whole codeword.  [default: except for clippers on the DCT]",
)
@click.option("--equal-energies", is_flag=True, help="Keep all sections alike at a high rate.")
@click.option("--seed", type=options.SEED, default=1, metavar="N", help="For rows and signs.")
@code_report.plot_option
@options.json_option
def command(
    rate: float | None,
    snr_db: float | None,
    no_check: bool,
    out: str | None,
    plot: str | None,
    as_json: bool,
    **settings: Any,
) -> None:
    """Design a code from state evolution, check it by simulation, and write a code file.

    Give --rate, --snr or both. With --payload, --bits or --fer, the sections are chosen for you.
    """
    check_outputs({"--out": out, "--plot": plot}, as_json)
    with share_progress("checking") as progress:
        designed = design(rate, snr_db, Request(**settings), not no_check, progress)
    code = replace(designed.code, name=Path(out).stem if out else "", note=_recipe())
    if out is not None:
        save_code(code, out)
    shown_db = code_report.report(code, None, as_json, code_report.design_fields(designed))
    if plot is not None:
        code_report.save_chart(code, shown_db, plot)
    try:
        burst_format(code, MIN_SPS)
    except InputError as error:
        note(f"\n{error}, so this code is for `icsrc encode` and not for `icsrc tx`")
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
