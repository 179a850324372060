# SPDX-License-Identifier: GPL-3.0-or-later
"""Time the native decoder against the NumPy one, on the same frames in one run."""

import time

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc.codec.channel import add_noise


@click.command()
@click.option("--code", "name", default="paper-r0.5", show_default=True)
@click.option("--snr", "snr_db", default=1.6, show_default=True)
@click.option("--frames", default=10, show_default=True)
def main(name: str, snr_db: float, frames: int) -> None:
    code, rng = icsrc.load_code(name), np.random.default_rng(1)
    noisy = add_noise(icsrc.encode(code, rng.bytes(frames * code.payload_bytes)), snr_db, rng)
    decoders = [icsrc.Decoder(code, backend) for backend in ("native", "numpy")]
    seconds = np.zeros(2)
    for frame in noisy:
        for place, decoder in enumerate(decoders):
            start = time.process_time()
            decoder.decode(frame)
            seconds[place] += time.process_time() - start
    for decoder, spent in zip(decoders, seconds, strict=True):
        print(f"{decoder.backend}: {frames * code.bits / spent / 1e6:.3f} Mbit/s")
    print(f"native is {seconds[1] / seconds[0]:.1f} times as fast")


if __name__ == "__main__":
    main()
