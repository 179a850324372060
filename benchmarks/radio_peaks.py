# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure what a transmitter of limited peak power achieves: the table in docs/measurements.md.

Peak/N0 is the full-scale power of 1 times the symbol time, over the noise density. Every burst has
its own payload, start, phase and frequency offset.
"""

import time

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.channel.impairments import Impairments, impair
from gnuradio.icsrc.modem.burst import PULSE_REACH, ROLL_OFF
from scipy import signal

SPS, LEAD = 4, 600
# The code, its back-off (None for the default) and peak/N0, in dB.
CASES = [("radio-r0.5", 2, 3.5), ("radio-r0.5", None, 4.1), ("clip-r0.5", None, 9.3)]


def next_channel_db(samples: np.ndarray) -> float:
    """How far the stronger of the two neighbouring channels is below the signal's own."""
    f, density = signal.welch(samples, SPS, "blackmanharris", 1024, None, None, False, False)
    centres = np.array([0, -1, 1]) * (1 + ROLL_OFF)
    own, *others = (density[np.abs(f - centre) <= 0.5].sum() for centre in centres)
    return float(10 * np.log10(own / max(others)))


def distortion_db(transmitter: modem.Transmitter, frame: icsrc.Frame) -> float:
    """The error after a matched filter, relative to the symbols."""
    layout = transmitter.format
    meant = layout.insert(icsrc.Encoder(layout.code).encode_frame(frame))
    filtered = np.convolve(transmitter.burst(frame), layout.pulse)
    heard = filtered[2 * PULSE_REACH * SPS :: SPS][: len(meant)]
    error = heard * np.vdot(meant, meant) / np.vdot(meant, heard) - meant
    return float(20 * np.log10(np.linalg.norm(error) / np.linalg.norm(meant)))


def row(name: str, backoff_db: float | None, peak_db: float, count: int, seed: int) -> str:
    code, rng = icsrc.load_code(name), np.random.default_rng(seed)
    transmitter = modem.Transmitter(code, SPS, backoff_db=backoff_db)
    lost, energy, largest, first = 0, 0.0, 0.0, []
    with modem.Receiver(code, SPS, threads=1) as receiver:
        for number in range(count):
            frame = icsrc.Frame(rng.bytes(code.payload_bytes), number)
            sent = np.pad(transmitter.burst(frame), (0, LEAD))
            energy += float(np.vdot(sent, sent).real)
            largest = max(largest, float(np.abs(sent).max()))
            first += [sent] * (number < 20)
            start, phase = LEAD + rng.uniform(0, SPS), rng.uniform(-180, 180)
            offset = rng.uniform(-0.02, 0.02)
            settings = Impairments(peak_db, start, phase, -40, frequency_offset=offset)
            heard = impair(sent, settings, SPS, 1.0, int(rng.integers(1 << 62)))
            bursts = receiver.push(heard) + receiver.finish()
            lost += not any(burst.ok and burst.payload == frame.payload for burst in bursts)
    level_db = 10 * np.log10(energy / (count * transmitter.format.symbols * SPS))
    return (
        f"| `{name}` | {transmitter.backoff_db:g} dB | {level_db:.2f} dB | {largest:.2f} | "
        f"-{next_channel_db(np.concatenate(first)):.0f} dB | "
        f"{distortion_db(transmitter, frame):.0f} dB | {peak_db:g} dB | {lost} |"
    )


def share_of_air_time(sps: int) -> float:
    """Processor time to make a limited burst, over its length at 500 ksymbol/s."""
    transmitter = modem.Transmitter(icsrc.load_code("radio-r0.5"), sps, backoff_db=2)
    started = time.process_time()
    for number in range(40):
        transmitter.burst(icsrc.Frame(b"", number))
    return (time.process_time() - started) / (40 * transmitter.burst_samples / sps / 500e3)


@click.command(help=__doc__)
@click.option("--bursts", default=300, type=click.IntRange(1), show_default=True)
@click.option("--seed", default=1618, show_default=True)
def main(bursts: int, seed: int) -> None:
    print("| code | back-off | mean power | largest sample | next channel | distortion ", end="")
    print("| peak/N0 | lost |\n" + "|---" * 8 + "|")
    for case in CASES:
        print(row(*case, bursts, seed), flush=True)
    for sps in 4, 16:
        print(f"At {sps} samples a symbol, a burst takes {share_of_air_time(sps):.0%} of its time.")


if __name__ == "__main__":
    main()
