# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure the receiver's speed fully loaded and on rubbish, and its memory on rubbish.

With --flex, set the search of a flex receiver through noise beside that for radio-r0.5 instead.
With --against, compare the modem's speed with an earlier commit's instead. Two child processes take
turns on one thread, and each figure is the least processor time of several rounds.
"""

import json
import math
import os
import resource
import subprocess
import sys
import time
from collections.abc import Iterable
from functools import cache
from typing import Any

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc import _kernel, modem
from gnuradio.icsrc.channel.impairments import Impairments, RadioChannel
from speed_release import built

CHUNK, SPS, BURSTS, IDLE_SAMPLES = 16_384, 4, 40, 1 << 21
# Each row's job, for the earlier commit and for this one.
COMPARISONS: dict[str, Any] = {
    "making a limited radio-r0.5 burst": [("send", "radio-r0.5")] * 2,
    "searching a million samples of noise": [("search", 0)] * 2,
    "the same beside a tone": [("search", 3)] * 2,
    "receiving radio-r0.5 at 2.5 dB": [("receive", "radio-r0.5", 2.5)] * 2,
    "receiving short-fold-1024 at 2.5 dB": [("receive", "short-fold-1024", 2.5)] * 2,
    **{
        f"receiving fast-r0.5 at {snr_db} dB, against radio-r0.5": [
            ("receive", name, snr_db) for name in ("radio-r0.5", "fast-r0.5")
        ]
        for snr_db in (1.6, 2.5)
    },
}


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


def strain(frames: int, rubbish: float) -> None:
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


def noise(count: int) -> Any:
    """Of unit power."""
    return np.random.default_rng(3).normal(0, 0.5**0.5, 2 * count).view(complex)


@cache
def heard(name: str, snr_db: float) -> Any:
    """Bursts back to back, at this Es/N0."""
    transmitter, rng = modem.Transmitter(name, SPS), np.random.default_rng(1)
    frames = [icsrc.Frame(rng.bytes(transmitter.format.code.payload_bytes)) for _ in range(BURSTS)]
    sent = np.concatenate([*map(transmitter.burst, frames)]) / transmitter.power**0.5
    sent = (
        sent * np.exp(0.01j * np.arange(len(sent)))
        + noise(len(sent)) * (SPS / 10 ** (snr_db / 10)) ** 0.5
    )
    return (sent / 100).astype(np.complex64)


@cache
def idle(tone: float) -> Any:
    samples = noise(IDLE_SAMPLES) + tone * np.exp(0.3j * np.arange(IDLE_SAMPLES))
    return (samples / 100).astype(np.complex64)


@cache
def receiver_for(name: str, slowest: str | None = None) -> modem.Receiver:
    settings: dict[str, Any] = {"slowest": slowest} if slowest else {}  # an earlier commit has none
    return modem.Receiver(name, SPS, threads=1, **settings)


def pushed(receiver: modem.Receiver, samples: Any) -> list[modem.Burst]:
    return [b for at in range(0, len(samples), CHUNK) for b in receiver.push(samples[at:][:CHUNK])]


def send(name: str) -> float:
    transmitter, started = modem.Transmitter(name, SPS), time.process_time()
    for number in range(10):
        transmitter.burst(icsrc.Frame(b"", number))
    return (time.process_time() - started) / 10


def search(tone: float, name: str = "radio-r0.5", slowest: str | None = None) -> float:
    receiver = receiver_for(name, slowest)
    pushed(receiver, idle(tone)[: IDLE_SAMPLES // 4])  # a stream's start gets a closer look
    started = time.process_time()
    pushed(receiver, idle(tone))
    receiver.finish()
    return (time.process_time() - started) / IDLE_SAMPLES * 1e6


def receive(name: str, snr_db: float) -> float:
    receiver, samples, started = receiver_for(name), heard(name, snr_db), time.process_time()
    bursts = pushed(receiver, samples) + receiver.finish()
    seconds = time.process_time() - started
    assert sum(burst.ok for burst in bursts) == BURSTS
    return seconds / BURSTS


def compare_flex(rounds: int) -> None:
    listeners = [("radio-r0.5", None), *(("flex", f"flex-r{rate}") for rate in (0.5, 0.2, 0.06))]
    seconds = np.min([[search(0, *each) for each in listeners] for _ in range(rounds)], axis=0)
    for (name, slowest), taken in zip(listeners, seconds, strict=True):
        label = f"{name} down to {slowest}" if slowest else name
        print(f"{label}: {1 / taken:.1f} Msample/s, {seconds[0] / taken:.2f} of radio-r0.5's speed")


JOBS: dict[str, Any] = {job.__name__: job for job in (send, search, receive)}


def compare(commit: str, rounds: int, simd: str) -> None:
    command = [sys.executable, __file__, "--serve", "--simd", simd]
    pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    children: list[Any] = [
        subprocess.Popen(command, env=os.environ | path, **pipes)
        for path in ({"PYTHONPATH": str(built(commit))}, {})
    ]

    def ask(child: Any, job: object) -> float:
        print(json.dumps(job), file=child.stdin, flush=True)
        return 1e3 * float(child.stdout.readline())

    print(f"SIMD target: {simd}")
    for label, jobs in COMPARISONS.items():
        before, now = np.min([[*map(ask, children, jobs)] for _ in range(rounds)], axis=0)
        print(
            f"{label}: {now:.2f} ms, was {before:.2f}; {before / now:.1f} times as fast", flush=True
        )
    for child in children:
        child.communicate()


@click.command(help=__doc__)
@click.option("--frames", default=400, show_default=True, help="In the loaded stream.")
@click.option("--rubbish", default=1e8, show_default=True, help="Samples of each kind.")
@click.option("--against", metavar="COMMIT", help="The commit to build and compare with.")
@click.option("--flex", is_flag=True, help="Compare the search for flex bursts with radio-r0.5's.")
@click.option("--rounds", default=12, show_default=True, help="Of the comparison.")
@click.option("--simd", help="The comparison's SIMD target, such as AVX2.  [default: the best]")
@click.option("--serve", is_flag=True, hidden=True)
def main(
    frames: int,
    rubbish: float,
    against: str | None,
    flex: bool,
    rounds: int,
    simd: str | None,
    serve: bool,
) -> None:
    if serve:
        _kernel.select_simd_target(simd)
        for job, *arguments in map(json.loads, sys.stdin):
            print(JOBS[job](*arguments), flush=True)
    elif flex:
        compare_flex(rounds)
    elif against:
        compare(against, rounds, simd or _kernel.simd_target())
    else:
        strain(frames, rubbish)


if __name__ == "__main__":
    main()
