# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure the modem's frame error rate through our channel and through GNU Radio's blocks.

Each burst draws its own start, phase, gain, frequency offset and clock offset. All bursts of a
point go through one receiver, end to end, so the level jumps by up to 80 dB between them.
"""

import cmath
import math
from collections.abc import Callable
from typing import Any

import click
import numpy as np
from gnuradio import analog, blocks, channels, gr, icsrc
from gnuradio.icsrc import modem, sim
from gnuradio.icsrc.channel.impairments import Impairments, impair

SPS = 2
# (code, the SNR at which it loses about 1 frame in 100 on plain noise, losses to try, with echo)
POINTS = [
    ("radio-r0.5", 0.75, [0.2], [0.8]),
    ("fold-r0.5", 0.62, [0.2], [0.8]),
    ("clip-r0.5", 1.24, [0.2], [0.8]),
    ("short-fold-1024", 1.45, [0.3], []),
    ("short-fold-3072", 1.0, [0.3], []),
    ("short-clip-1024", 2.05, [0.3], []),
    ("short-clip-3072", 1.55, [0.3], []),
    ("fold-r0.2", -4.5, [0.2], []),
    ("clip-r0.2", -3.8, [0.2], []),
]


def draw(rng: np.random.Generator, snr_db: float, echo: bool) -> Impairments:
    return Impairments(
        snr_db=snr_db,
        delay=rng.uniform(20, 1000),
        phase_deg=rng.uniform(-180, 180),
        gain_db=rng.uniform(-60, 20),
        frequency_offset=rng.uniform(-0.05, 0.05),
        clock_offset_ppm=rng.uniform(-50, 50),
        phase_noise_deg=0.1,
        dc_db=0,
        echo_db=-10 if echo else None,
        echo_delay=rng.uniform(0, 2),
        echo_phase_deg=rng.uniform(-180, 180),
    )


def burst_power(samples: Any, transmitter: modem.Transmitter) -> float:
    return float(np.sum(np.abs(samples) ** 2)) / (transmitter.format.symbols * SPS)


def our_channel(burst: Any, drawn: Impairments, transmitter: modem.Transmitter, seed: int) -> Any:
    return impair(burst, drawn, SPS, transmitter.power, seed)


def flowgraph(samples: Any, build: Callable[[Any, Any], Any]) -> Any:
    top, source, sink = gr.top_block(), blocks.vector_source_c(samples), blocks.vector_sink_c()
    top.connect(build(top, source), sink)
    top.run()
    return np.array(sink.data(), dtype=np.complex64)


def gnuradio_channel(
    burst: Any, drawn: Impairments, transmitter: modem.Transmitter, seed: int
) -> Any:
    def sinc(delay: float) -> Any:
        lags = np.arange(21) - 8 - delay
        return np.sinc(lags) * np.cos(np.pi * np.clip(lags / 16, -0.5, 0.5)) ** 2

    taps = sinc(drawn.delay % 1) + 0j
    if drawn.echo_db is not None:
        echo = cmath.rect(10 ** (drawn.echo_db / 20), math.radians(drawn.echo_phase_deg))
        taps += echo * sinc(drawn.delay % 1 + drawn.echo_delay * SPS)

    def distort(top: Any, source: Any) -> Any:
        # The model's own noise repeats a small pool of values, so it is left off.
        epsilon = 1 / (1 + 1e-6 * drawn.clock_offset_ppm)
        model = channels.channel_model(0, drawn.frequency_offset / SPS, epsilon, taps.tolist())
        top.connect(source, model)
        return model

    clean = flowgraph(np.pad(burst, (int(drawn.delay), 40)), distort)
    power = transmitter.power * burst_power(clean, transmitter) / burst_power(burst, transmitter)

    def disturb(top: Any, source: Any) -> Any:
        step = math.radians(drawn.phase_noise_deg) / math.sqrt(SPS)
        sigma = math.sqrt(power * SPS * 10 ** (-(drawn.snr_db or 0) / 10))
        turn, add = blocks.multiply_cc(), blocks.add_cc()
        walk = analog.noise_source_f(analog.GR_GAUSSIAN, step, 2 * seed + 1)
        top.connect(walk, analog.frequency_modulator_fc(1), (turn, 1))
        top.connect(analog.noise_source_c(analog.GR_GAUSSIAN, sigma, 2 * seed + 2), (add, 1))
        gain = cmath.rect(10 ** (drawn.gain_db / 20), math.radians(drawn.phase_deg))
        scale = blocks.multiply_const_cc(gain)
        top.connect(source, turn, add, blocks.add_const_cc(math.sqrt(power)), scale)
        return scale

    return flowgraph(clean, disturb)


def bursts_lost(name: str, snr_db: float, echo: bool, channel: Any, count: int, seed: int) -> str:
    code, rng = icsrc.load_code(name), np.random.default_rng(seed)
    transmitter, payloads, heard = modem.Transmitter(code, SPS), [], []
    with modem.Receiver(code, SPS) as receiver:
        for number in range(count):
            payloads.append(rng.bytes(code.payload_bytes))
            burst = transmitter.burst(icsrc.Frame(payloads[-1], number))
            drawn, own_seed = draw(rng, snr_db, echo), int(rng.integers(1 << 29))
            heard += receiver.push(channel(burst, drawn, transmitter, own_seed))
        heard += receiver.finish()
    whole = {b.sequence for b in heard if b.ok and b.payload == payloads[b.sequence]}
    retried = sum(burst.ok and burst.attempts > 1 for burst in heard)
    return f"{count - len(whole)} ({max(count - len(heard), 0)} missed, {retried} saved by a retry)"


@click.command(help=__doc__)
@click.option("--bursts", default=200, show_default=True, help="At each point.")
@click.option("--code", "only", multiple=True, help="Only these presets.")
@click.option("--seed", default=5150, show_default=True)
def main(bursts: int, only: tuple[str, ...], seed: int) -> None:
    for name, plain_db, losses, echo_losses in POINTS:
        if only and name not in only:
            continue
        (plain,) = sim.simulate(name, plain_db, frames=bursts, seed=seed).points
        print(f"{name}, plain noise, {plain_db:g} dB: {plain.frame_errors} of {bursts} lost")
        tries = [(loss, False) for loss in losses] + [(loss, True) for loss in echo_losses]
        for loss, echo in tries:
            for channel in our_channel, gnuradio_channel:
                lost = bursts_lost(name, plain_db + loss, echo, channel, bursts, seed)
                print(f"  +{loss:g} dB{', echo' * echo}, {channel.__name__}: {lost}", flush=True)


if __name__ == "__main__":
    main()
