# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc analyze``."""

import click

from ..codec import Code, InputError
from . import analysis, options
from .outputs import check_outputs


@click.command("analyze")
@options.code_option
@click.option(
    "--snr",
    "snr_db",
    type=analysis.SNR_DB,
    metavar="DB",
    help="For the prediction and the chart.  [default: the code's operating SNR]",
)
@analysis.plot_option
@click.option("--measure", is_flag=True, help="Draw one real decode on the chart.")
@click.option("--seed", type=options.SEED, default=1, metavar="N", help="For that decode.")
@options.json_option
def command(
    code: Code, snr_db: float | None, plot: str | None, measure: bool, seed: int, as_json: bool
) -> None:
    """Show a code's threshold, peak ratio and predicted decoding, from state evolution."""
    if measure and plot is None:
        raise InputError("--measure draws on the chart: give --plot too")
    check_outputs({"--plot": plot}, as_json)
    snr_db = analysis.report(code, snr_db, as_json)
    if plot is not None:
        analysis.save_chart(code, snr_db, plot, seed if measure else None)
