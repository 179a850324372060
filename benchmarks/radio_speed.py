# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure the receiver's speed fully loaded and on rubbish, and its memory on rubbish."""

import math
import resource
import time
from collections.abc import Iterable
from typing import Any

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.channel.impairments import Impairments, RadioChannel

CHUNK = 16_384


def loaded_stream(code: icsrc.Code, frames: int) -> Any:
    transmitter, rng = modem.Transmitter(code, continuous=True), np.random.default_rng(1)
    settings = Impairments(
        2, frequency_offset=0.03, clock_offset_ppm=30, phase_noise_deg=0.1, dc_db=0
    )
    channel = RadioChannel(settings, 2, transmitter.power)
    sent = [transmitter.burst(icsrc.Frame(rng.bytes(code.payload_bytes), n)) for n in range(frames)]
    return np.concatenate([*map(channel.push, [*sent, transmitter.flush()]), channel.finish()])


def timed(label: str, code: icsrc.Code, pieces: Iterable[Any], threads: int = 0) -> None:
    samples, seconds, bursts = 0, 0.0, []
    with modem.Receiver(code, threads=threads) as receiver:
        for piece in pieces:
            start = time.perf_counter()
            for at in range(0, len(piece), CHUNK):
                bursts += receiver.push(piece[at : at + CHUNK])
            samples, seconds = samples + len(piece), seconds + time.perf_counter() - start
        start = time.perf_counter()
        bursts += receiver.finish()
        seconds += time.perf_counter() - start
    print(
        f"{label}: {samples / seconds / 1e6:.1f} Msample/s over {samples:.1e} samples; "
        f"{sum(burst.ok for burst in bursts)} packets of {len(bursts)} bursts, "
        f"{receiver.false_alarms} false alarms, {receiver.dropped} dropped; "
        f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MiB",
        flush=True,
    )


@click.command(help=__doc__)
@click.option("--frames", default=400, show_default=True, help="In the loaded stream.")
@click.option("--rubbish", default=1e8, show_default=True, help="Samples of each kind.")
def main(frames: int, rubbish: float) -> None:
    code, rng, size = icsrc.load_code("fold-r0.5"), np.random.default_rng(2), 250_000
    clock = np.arange(size)
    kinds = {
        "noise": lambda: rng.standard_normal(2 * size, np.float32).view(np.complex64),
        "silence": lambda: np.zeros(size, np.complex64),
        "DC": lambda: np.full(size, 0.3 - 0.2j, np.complex64),
        "tones": lambda: np.exp(1j * rng.uniform(-2, 2, (2, 1)) * clock).sum(axis=0),
        "NaN": lambda: np.full(size, math.nan, np.complex64),
    }
    for label, make in kinds.items() if rubbish else ():
        timed(label, code, (make() for _ in range(math.ceil(rubbish / size))))
    stream = loaded_stream(code, frames)
    for threads in 1, 2:
        timed(f"{code} at 2 dB, back to back, {threads} decoding threads", code, [stream], threads)


if __name__ == "__main__":
    main()
