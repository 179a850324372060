# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure what the receiver survives: the table in docs/burst.md.

Each case climbs a ladder of Es/N0 until at most a tenth of its bursts are lost. Every burst has its
own start, phase and frequency offset, and its own place for whatever hits it.
"""

import re
from collections.abc import Callable
from typing import Any

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc import modem
from gnuradio.icsrc.channel.impairments import Impairments, impair

SPS, LEAD = 4, 2400
BASE_DB = {"radio-r0.5": 1.1, "clip-r0.5": 1.5}
LADDER_DB = (0, 0.5, 1, 2, 3, 5, 8, 12)

Rng = np.random.Generator


def middle(rng: Rng) -> int:
    return int(rng.integers(15_000, 41_000))


def either(rng: Rng, size: float) -> float:
    return float(rng.choice([-size, size]))


def in_band(rng: Rng) -> float:
    return either(rng, rng.uniform(0.05, 0.35))


def packet(rng: Rng, level_db: float, frequency: float, symbols: int) -> dict[str, Any]:
    place = {"neighbour_length": symbols, "neighbour_at": middle(rng) - 2 * symbols}
    return {"neighbour_db": level_db, "neighbour_frequency": frequency, **place}


def pulses(rng: Rng, level_db: float) -> dict[str, Any]:
    return {"pulse_db": level_db, "pulse_width": 125, "pulse_frequency": in_band(rng)}


CASES: dict[str, Callable[[Rng], dict[str, Any]]] = {
    "Noise alone": lambda r: {},
    "8.192 samples a symbol, 1.6 symbol rates off centre": lambda r: {
        "resample": 2.048,
        "offset": -1.6,
    },
    "Mirrored spectrum": lambda r: {"mirror": True},
    "Frequency 25% of the symbol rate off": lambda r: {"frequency_offset": either(r, 0.25)},
    "Clock 300 ppm off": lambda r: {"clock_offset_ppm": either(r, 300)},
    "Drift of 150 Hz/s at 9,600 symbol/s": lambda r: {"drift": either(r, 150 / 9600**2)},
    "Phase noise of 1 degree a symbol": lambda r: {"phase_noise_deg": 1},
    "Tone in the band, +20 dB": lambda r: {"tone_db": 20, "tone_frequency": in_band(r)},
    "Keyed carrier in the band, on for 10%, +10 dB": lambda r: pulses(r, 10),
    "Keyed carrier in the band, on for 10%, +20 dB": lambda r: pulses(r, 20),
    "Clicks of 2 symbols, on for 4%, +25 dB": lambda r: {
        **pulses(r, 25),
        "pulse_width": 2,
        "pulse_duty": 0.04,
    },
    "Packet in the next channel over 30% of the burst, +30 dB": lambda r: packet(r, 30, 1.4, 3900),
    "Packet in the same channel over 10% of the burst, +20 dB": lambda r: packet(r, 20, 0, 1300),
    "The same, over the preamble": lambda r: {**packet(r, 20, 0, 1300), "neighbour_at": LEAD // 2},
    "24 symbols dropped": lambda r: {"drop": 94, "drop_at": middle(r)},
    "2,048 symbols dropped": lambda r: {"drop": 8192, "drop_at": middle(r)},
    "Underrun of 250 symbols": lambda r: {"underrun": 1000, "underrun_at": middle(r)},
    "Gain step of -20 dB": lambda r: {"gain_step_db": -20, "gain_step_at": middle(r)},
    "Echo of -3 dB, 6 symbols late": lambda r: {
        "echo_db": -3,
        "echo_delay": 6,
        "echo_phase_deg": r.uniform(-180, 180),
    },
    "Rayleigh fading, Doppler 0.04% of the symbol rate": lambda r: {"doppler": 4e-4},
}


def bursts_lost(code: icsrc.Code, case: str, snr_db: float, count: int, seed: int) -> int:
    """It stops once more than a tenth are lost."""
    transmitter, lost = modem.Transmitter(code, SPS), 0
    for number in range(count):
        rng = np.random.default_rng([seed, number])
        frame = icsrc.Frame(rng.bytes(code.payload_bytes), number)
        drawn = {"frequency_offset": rng.uniform(-0.02, 0.02), **CASES[case](rng)}
        settings = Impairments(
            snr_db, LEAD + rng.uniform(0, SPS), rng.uniform(-180, 180), -40, **drawn
        )
        sent = np.pad(transmitter.burst(frame), (0, LEAD))
        heard = impair(sent, settings, SPS, transmitter.power, int(rng.integers(1 << 62)))
        with modem.Receiver(code, SPS * settings.resample, offset=settings.offset, threads=1) as rx:
            bursts = rx.push(heard) + rx.finish()
        lost += not any(burst.ok and burst.payload == frame.payload for burst in bursts)
        if lost > count // 10:
            break
    return lost


@click.command(help=__doc__)
@click.option(
    "--code", "names", multiple=True, default=list(BASE_DB), type=click.Choice(list(BASE_DB))
)
@click.option("--bursts", default=40, show_default=True, help="At each step of the ladder.")
@click.option("--case", "pattern", default="", help="Only the cases that match.")
@click.option("--seed", default=8128, show_default=True)
def main(names: tuple[str, ...], bursts: int, pattern: str, seed: int) -> None:
    def cell(name: str, case: str) -> str:
        for extra in LADDER_DB:
            lost = bursts_lost(icsrc.load_code(name), case, BASE_DB[name] + extra, bursts, seed)
            if lost <= bursts // 10:
                return f"+{extra:g} dB ({lost})"
        return f"over +{extra:g} dB"

    print("| case |", " | ".join(f"`{name}`, from {BASE_DB[name]} dB" for name in names), "|")
    print("|---" * (len(names) + 1) + "|")
    for case in filter(re.compile(pattern).search, CASES):
        print(f"| {case} |", " | ".join(cell(name, case) for name in names), "|", flush=True)


if __name__ == "__main__":
    main()
