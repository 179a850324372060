# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure what the decoder's speed costs in SNR, against an earlier commit on the same frames.

Counting lost frames would take days to show 0.01 dB. A frame's pace, one over its iterations or 0
if it is lost, shows it far sooner. The change in the mean pace is turned into dB by running the
earlier decoder again with a little more noise.
"""

import click
import numpy as np
from gnuradio import icsrc
from speed_release import RELEASE, Child, built

UNDER_DB, STEP_DB = 0.05, 0.05


@click.command(help=__doc__)
@click.argument("names", nargs=-1)
@click.option("--commit", default=RELEASE, show_default=True)
@click.option("--columns", default=5e6, show_default=True, help="In all frames of a preset.")
@click.option("--above", default=-UNDER_DB, show_default=True, help="dB over each preset's SNR.")
def main(names: tuple[str, ...], commit: str, columns: float, above: float) -> None:
    folder = built(commit)
    earlier, current = Child(folder), Child(None)
    print("| preset | SNR | frames | lost before | lost now | loss in dB |\n" + "|---" * 6 + "|")
    for name in names or sorted(p.stem for p in folder.glob("gnuradio/icsrc/presets/*.json")):
        code = icsrc.load_code(name)
        snr_db, frames = (code.snr_db or 0) + above, max(round(columns / code.columns), 30)
        before, noisier, now = (
            np.array(child.ask("paces", name, snr_db - less, frames))
            for child, less in ((earlier, 0), (earlier, STEP_DB), (current, 0))
        )
        losses = (before - now) * STEP_DB / np.mean(before - noisier)
        print(
            f"| `{name}` | {snr_db:.2f} | {frames} | {sum(before == 0)} | {sum(now == 0)} "
            f"| {losses.mean():+.3f} ± {losses.std() / frames**0.5:.3f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
