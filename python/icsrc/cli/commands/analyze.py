# SPDX-License-Identifier: GPL-3.0-or-later
"""``icsrc analyze``."""

import click

from ..._support.errors import InputError
from ...codec import Code
from .. import options
from ..files.output_checks import check_outputs
from ..reports import code as code_report


@click.command("analyze")
@options.code_option
@click.option(
    "--snr",
    "snr_db",
    type=code_report.SNR_DB,
    metavar="DB",
    help="For the prediction and the chart.  [default: the code's operating SNR]",
)
@code_report.plot_option
@click.option("--measure", is_flag=True, help="Draw one real decode on the chart.")
@click.option("--seed", type=options.SEED, default=1, metavar="N", help="For that decode.")
@click.option("--plot-maps", metavar="FILE", help="Draw each group's map as .png, .svg or .pdf.")
@options.json_option
def command(
    code: Code,
    snr_db: float | None,
    plot: str | None,
    measure: bool,
    seed: int,
    plot_maps: str | None,
    as_json: bool,
) -> None:
    """Show a code's threshold, peak ratio and predicted decoding, from state evolution."""
    if measure and plot is None:
        raise InputError("--measure draws on the chart: give --plot too")
    check_outputs({"--plot": plot, "--plot-maps": plot_maps}, as_json)
    snr_db = code_report.report(code, snr_db, as_json)
    if plot is not None:
        code_report.save_chart(code, snr_db, plot, seed if measure else None)
    if plot_maps is not None:
        code_report.save_maps(code, plot_maps)
