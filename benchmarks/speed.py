# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure the decoder against its FFTs, the NumPy back end and GNU Radio's codes, in one run.

Only `codes` bears a busy machine. The ratios carry over to other machines better than the times do.
"""

import platform
from pathlib import Path

import click
import speed_decoder
import speed_flowgraph
import speed_other_codes
from gnuradio import gr
from gnuradio.icsrc import _kernel
from gnuradio.icsrc.codec.pool import available_cores

PARTS = {
    "codes": speed_other_codes.compare,
    "growth": speed_decoder.growth,
    "start": speed_decoder.start_up,
    "threads": speed_flowgraph.threads,
}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return names[0] if names else platform.machine()


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    print(
        f"{processor()}, {available_cores()} cores, {_kernel.simd_target()}; "
        f"Python {platform.python_version()}, GNU Radio {gr.version()}"
    )
    for name in parts or PARTS:
        print(f"\n{PARTS[name].__doc__}\n")
        for place, row in enumerate(PARTS[name]()):
            print(f"| {' | '.join(row)} |" + f"\n{'|---' * len(row)}|" * (place == 0), flush=True)


if __name__ == "__main__":
    main()
