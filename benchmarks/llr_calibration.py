# SPDX-License-Identifier: GPL-3.0-or-later
"""Compare the bit errors that log-likelihood ratios foretell with those that happen."""

import itertools

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc.channel.awgn import add_noise

CASES = (
    ("short-fold-1024", (0.0, 1.0, 1.8)),
    ("short-clip-1024", (1.0, 2.0)),
    ("short-fold-3072", (0.6,)),
)
EDGES = (0, 2, 5, 10, 20, np.inf)  # of the size of an LLR
SEED = 4021


def row(name: str, snr_db: float, frames: int) -> list[str]:
    code, rng = icsrc.load_code(name), np.random.default_rng(SEED)
    bits = rng.integers(0, 2, (frames, code.bits), np.uint8)
    received = add_noise(icsrc.Encoder(code).encode_bits(bits), snr_db, rng)
    result = icsrc.Decoder(code).decode_bits(received)
    sizes, wrong = np.abs(result.llrs).astype(float), (result.llrs > 0) != bits
    foretold = np.exp(-np.logaddexp(0, sizes))
    seen, expected = (np.histogram(sizes, EDGES, weights=w)[0] for w in (wrong * 1.0, foretold))
    failed = int((result.bits != bits).any(axis=1).sum())
    cells = [
        f"{s:,.0f} / {e:,.{0 if e >= 10 else 2}f}" for s, e in zip(seen, expected, strict=True)
    ]
    return [f"`{name}`", f"{snr_db:g}", f"{failed:,}", *cells]


@click.command(help=__doc__)
@click.option("--frames", type=click.IntRange(2), default=500, show_default=True)
def main(frames: int) -> None:
    ranges = [f"{low} to {high}" for low, high in itertools.pairwise(EDGES[:-1])]
    head = ["code", "SNR dB", "wrong frames", *ranges, f"over {EDGES[-2]}"]
    print(f"Wrong bits, seen / foretold, by the size of the LLR; {frames:,} frames a row\n")
    print(f"| {' | '.join(head)} |\n{'|---' * len(head)}|")
    for name, snrs_db in CASES:
        for snr_db in snrs_db:
            print(f"| {' | '.join(row(name, snr_db, frames))} |", flush=True)


if __name__ == "__main__":
    main()
