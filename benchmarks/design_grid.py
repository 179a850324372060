# SPDX-License-Identifier: GPL-3.0-or-later
"""Check the designer's promise on a grid of designs, with frames that it never saw.

A design keeps its promise if it loses at most 3 times the error rate asked for at the SNR that it
names, and at least that error rate 0.3 dB lower.
"""

import time

import click
from gnuradio.icsrc import design, sim

SEED = 1729
# Bits, rate, maps, peak limit, frame error rate.
GRID = [
    (256, 0.3, "clip", None, 1e-2),
    (400, 1.25, "fold", None, 1e-2),
    (640, 0.1, "fold", 3, 1e-2),
    (1000, 0.7, "clip", 4, 1e-2),
    (1400, 3.0, "fold", None, 1e-2),
    (2000, 0.4, "fold", 1.5, 1e-2),
    (2500, 1.8, "clip", None, 1e-2),
    (3600, 0.9, "fold", 6, 1e-2),
    (5000, 2.4, "fold", None, 1e-2),
    (6000, 1.4, "fold", 7, 1e-2),
    (12_288, 0.75, "fold", None, 1e-2),
    (32_768, 1.1, "fold", None, 1e-2),
    (256, 0.6, "fold", 2.5, 1e-3),
    (1200, 0.55, "clip", None, 1e-3),
    (2048, 1.6, "fold", None, 1e-3),
]


@click.command(help=__doc__)
@click.option(
    "--row", "rows", multiple=True, type=click.IntRange(0, len(GRID) - 1), help="Only these."
)
def main(rows: tuple[int, ...]) -> None:
    print("| bits | rate | maps | peak | FER | SNR | seconds | lost | 0.3 dB lower | kept |")
    print("|---" * 10 + "|")
    for bits, rate, maps, peak_db, fer in [GRID[row] for row in rows] or GRID:
        started = time.perf_counter()
        code = design.design_code(rate, bits=bits, maps=maps, peak_db=peak_db, fer=fer)
        seconds, snr_db = time.perf_counter() - started, code.snr_db or 0
        snrs = [round(snr_db - 0.3, 2), snr_db]
        lower, named = sim.simulate(code, snrs, frames=round(10 / fer), errors=40, seed=SEED).points
        kept = named.fer <= 3 * fer and lower.fer >= fer
        lost = " | ".join(f"{point.frame_errors} / {point.frames:,}" for point in (named, lower))
        print(
            f"| {bits:,} | {rate:g} | {maps} | {peak_db or ''} | {fer:g} | {snr_db:g} "
            f"| {seconds:.0f} | {lost} | {'yes' if kept else 'NO'} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
