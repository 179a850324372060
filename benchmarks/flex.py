# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure flex bursts through the modem: the table and the plot in docs/measurements.md.

Every burst has its own payload, start, phase and noise, and a frequency error of up to 10% of the
symbol rate. The receiver listens for all rates. Eb/N0 is the energy of the whole burst for each
bit of payload, over the noise density.
"""

import itertools
import math
from pathlib import Path

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc import modem
from matplotlib.figure import Figure
from scipy import fft, stats

SPS, MOST_OFFSET, LOSS, STEP_DB = 2, 0.1, 0.01, 0.2
SMALL_LENGTH, SMALL_FACTOR = 2048, 8  # short codewords are cheap, so the table sends more of them
# The rate, the payload's bytes, the figure to meet, and whether that is Eb/N0 or Es/N0.
TARGETS = (
    ("flex-r0.5", 16, 7.5, "Eb/N0"),
    ("flex-r0.5", 32, 5.8, "Eb/N0"),
    ("flex-r0.5", 116, 2.9, "Eb/N0"),
    ("flex-r0.5", 1500, 1.4, "Eb/N0"),
    ("flex-r1.0", 1500, 6.1, "Es/N0"),
    ("flex-r0.2", 1500, -4.3, "Es/N0"),
    ("flex-r0.06", 20, -7.8, "Es/N0"),
)
PLOTTED = {
    "flex-r1.0": (8, 16, 32, 116, 500, 1500),
    "flex-r0.5": (8, 16, 32, 116, 500, 1500),
    "flex-r0.2": (8, 16, 32, 116, 1500),
    "flex-r0.06": (8, 20, 116, 500),
}


class Link:
    """Packets of one size at one rate."""

    def __init__(self, receiver: modem.Receiver, rate: str, size: int, seed: int) -> None:
        self._receiver, self._size, self._seed = receiver, size, seed
        self._transmitter = modem.Transmitter(rate, SPS)
        self.code = self._transmitter.format_for(icsrc.Frame(bytes(size))).code
        bursts = (self._transmitter.burst(icsrc.Frame(bytes(size), n)) for n in range(20))
        energy = np.mean([np.sum(np.abs(burst) ** 2) for burst in bursts])
        self.eb_over_es_db = 10 * math.log10(energy / (SPS * self._transmitter.power * 8 * size))

    def arrives(self, number: int, snr_db: float) -> bool:
        rng = np.random.default_rng([self._seed, self._size, number])
        frame = icsrc.Frame(rng.bytes(self._size), number)
        sent = self._transmitter.burst(frame)
        size = fft.next_fast_len(len(sent) + 1500)
        delays = np.exp(-2j * np.pi * rng.uniform(200, 900) * fft.fftfreq(size))
        turns = rng.random() + rng.uniform(-MOST_OFFSET, MOST_OFFSET) / SPS * np.arange(size)
        signal = fft.ifft(fft.fft(sent, size) * delays) * np.exp(2j * np.pi * turns)
        noise = rng.standard_normal(2 * size, np.float32).view(np.complex64)
        noise *= math.sqrt(self._transmitter.power * SPS / 2 / 10 ** (snr_db / 10))
        bursts = self._receiver.push(0.01 * (signal + noise)) + self._receiver.finish()
        frames = [burst.frame for burst in bursts if burst.ok]
        if frames not in ([], [frame]):
            raise click.ClickException(f"burst {number} came twice, or with wrong data")
        return bool(frames)

    def least_snr_db(self, frames: int) -> float:
        """The first step that loses at most 1%, on the way up from below the code's own SNR."""
        assert self.code.snr_db is not None
        order, allowed, snr_db = list(range(frames)), int(LOSS * frames), self.code.snr_db - STEP_DB
        while True:
            # A step stops at one loss too many, and starts with what the step before lost.
            lost = [
                *itertools.islice((n for n in order if not self.arrives(n, snr_db)), allowed + 1)
            ]
            if len(lost) <= allowed:
                return snr_db
            order.sort(key=lambda number: number not in lost)
            snr_db += STEP_DB


def print_table(receiver: modem.Receiver, least_frames: int, seed: int) -> None:
    print("| rate | payload | Es/N0 | Eb/N0 | bursts lost | loss is under, at 95% confidence |")
    print("|---" * 6 + "|")
    for rate, size, target_db, measure in TARGETS:
        link = Link(receiver, rate, size, seed)
        frames = least_frames * (SMALL_FACTOR if link.code.length <= SMALL_LENGTH else 1)
        snr_db = target_db - link.eb_over_es_db * (measure == "Eb/N0")
        lost = sum(not link.arrives(number, snr_db) for number in range(frames))
        bound = stats.beta.ppf(0.95, lost + 1, frames - lost) if lost < frames else 1
        print(
            f"| `{rate}` | {size:,} bytes | {snr_db:.1f} dB | {snr_db + link.eb_over_es_db:.1f} dB "
            f"| {lost} of {frames:,} | {bound:.2%} |",
            flush=True,
        )


def draw(receiver: modem.Receiver, frames: int, seed: int, path: Path) -> None:
    figure = Figure((7, 4.2), layout="constrained")
    axes = figure.subplots()
    for (rate, sizes), marker in zip(PLOTTED.items(), "os^D", strict=True):
        links = (Link(receiver, rate, size, seed) for size in sizes)
        needed_db = [link.least_snr_db(frames) + link.eb_over_es_db for link in links]
        print(
            rate,
            *(f"{n}: {db:.1f} dB" for n, db in zip(sizes, needed_db, strict=True)),
            sep=", ",
            flush=True,
        )
        axes.semilogx(sizes, needed_db, marker=marker, label=rate)
    ticks = 8, 16, 32, 64, 128, 256, 512, 1024
    axes.set_xticks(ticks, [f"{size:,}" for size in ticks])
    axes.minorticks_off()
    axes.set(xlabel="payload in bytes", ylabel="Eb/N0 in dB, with the whole burst counted")
    axes.set_title(f"Flex bursts through the modem, at 1% loss of {frames} bursts")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=100)


@click.command(help=__doc__)
@click.option("--frames", type=click.IntRange(1), help="A point.  [default: 500; 200 to plot]")
@click.option("--plot", type=click.Path(path_type=Path), help="Draw this file, and print no table.")
@click.option("--seed", default=8128, show_default=True)
def main(frames: int | None, plot: Path | None, seed: int) -> None:
    with modem.Receiver("flex", SPS, threads=1) as receiver:
        if plot:
            draw(receiver, frames or 200, seed, plot)
        else:
            print_table(receiver, frames or 500, seed)


if __name__ == "__main__":
    main()
