# SPDX-License-Identifier: GPL-3.0-or-later
"""Check that no flex code has an error floor: an FER over 1e-3, at 1 dB above its stated SNR.

Each code gets 3,000 frames at a time, until an FER of 1e-3 would lose so few with a chance under
5%. NAMES are rates or single codes; by default all. flex_codes.csv, beside this script, holds the
counts for every code.
"""

import csv
import sys
from typing import TextIO

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc.codec.codefile import FLEX_RATES, flex_codes
from gnuradio.icsrc.sim import AwgnTrial
from scipy.stats import binom

SEED = 2207  # not one that the codes were chosen on
MARGIN_DB, MAX_FER, DOUBT = 1.0, 1e-3, 0.05
STEP_FRAMES, MAX_FRAMES = 3000, 60_000


def is_shown(lost: int, frames: int) -> bool:
    return bool(binom.cdf(lost, frames, MAX_FER) < DOUBT)


def measure(code: icsrc.Code, snr_db: float) -> tuple[int, int]:
    """Frames lost, and frames sent."""
    send, rng = AwgnTrial().link(code), np.random.default_rng([SEED, code.bits, code.length])
    lost = frames = 0
    while not is_shown(lost, frames) and frames < MAX_FRAMES:
        for number in range(STEP_FRAMES):
            frame = icsrc.Frame(rng.bytes(code.payload_bytes), number)
            lost += send(frame, snr_db, rng, None).failed
        frames += STEP_FRAMES
    return lost, frames


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--out", type=click.File("w"), default="-", help="The CSV file to write.")
def main(names: tuple[str, ...], out: TextIO) -> None:
    codes = [
        code
        for name in names or FLEX_RATES
        for code in (flex_codes(name) if name in FLEX_RATES else [icsrc.load_code(name)])
    ]
    table, doubtful = csv.writer(out, lineterminator="\n"), []
    table.writerow(["code", "snr_db", "frames", "lost"])
    for code in codes:
        snr_db = round((code.snr_db or 0) + MARGIN_DB, 2)
        lost, frames = measure(code, snr_db)
        table.writerow([code.name, snr_db, frames, lost])
        out.flush()
        if not is_shown(lost, frames):
            doubtful.append(code.name)
    if doubtful:
        sys.exit(f"an FER of at most {MAX_FER:g} was not shown for {', '.join(doubtful)}")


if __name__ == "__main__":
    main()
