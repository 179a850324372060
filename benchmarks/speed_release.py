# SPDX-License-Identifier: GPL-3.0-or-later
"""Compare the receiver's and the decoder's speed with those of an earlier commit, in one run.

The commit is built once under build/. Two child processes then take turns on the same samples,
and each figure is the least processor time of several rounds.
"""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import click
import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc import _kernel, modem

ROOT = Path(__file__).resolve().parents[1]
PARTS = "receiver", "fast", "decoder"
CHUNK, SPS = 32_768, 4
RELEASE = "d5e3b8a"  # the last whose de-clipper was not fitted


@cache
def stream(name: str, bursts: int, sps: int = SPS) -> Any:
    """Bursts back to back at an Es/N0 of 2.5 dB; with none, noise alone."""
    code, rng = icsrc.load_code(name), np.random.default_rng(1)
    transmitter = modem.Transmitter(code, sps)
    frames = [icsrc.Frame(rng.bytes(code.payload_bytes), number) for number in range(bursts)]
    sent = np.concatenate([*map(transmitter.burst, frames), np.zeros(0 if bursts else 1 << 21)])
    noise = rng.normal(size=2 * len(sent)).view(complex) * (sps / 2 / 10**0.25) ** 0.5
    heard = sent / transmitter.power**0.5 * np.exp(0.04j / sps * np.arange(len(sent))) + noise
    return (heard / 100).astype(np.complex64)


def receive(name: str, bursts: int) -> float:
    samples = stream(name, bursts)
    with modem.Receiver(name, SPS, threads=1) as receiver:
        started = time.process_time()
        found = [
            b for at in range(0, len(samples), CHUNK) for b in receiver.push(samples[at:][:CHUNK])
        ]
        found += receiver.finish()
        seconds = time.process_time() - started
    assert sum(burst.ok for burst in found) == bursts
    return seconds


def decode(name: str, frames: int, snr_db: float | None = None, target: str = "") -> list[float]:
    """The seconds of each frame. There are as many bits as in so many frames of 12,288."""
    code, rng = icsrc.load_code(name), np.random.default_rng(1)
    encoder, decoder, seconds = icsrc.Encoder(code), icsrc.Decoder(code), []
    sigma = 10 ** (-(snr_db or code.snr_db + 0.2) / 20)
    _kernel.select_simd_target(target or _kernel.simd_targets()[0])
    for number in range(max(frames * 12_288 // code.bits, 1)):
        word = encoder.encode_frame(icsrc.Frame(rng.bytes(code.payload_bytes), number))
        y = (word + rng.normal(0, sigma, code.length)).astype("f4")
        decoder.decode(y)  # to warm the caches
        started = time.thread_time()
        decoder.decode(y)
        seconds.append(time.thread_time() - started)
    return seconds


def paces(name: str, snr_db: float, frames: int) -> list[float]:
    """For each frame, one over its iterations, or 0 if it is lost."""
    code, rng = icsrc.load_code(name), np.random.default_rng(2)
    encoder, decoder, found = icsrc.Encoder(code), icsrc.Decoder(code), []
    for _ in range(frames):
        word = encoder.encode_frame(icsrc.Frame(rng.bytes(code.payload_bytes)))
        result = decoder.decode(word + 10 ** (-snr_db / 20) * rng.standard_normal(len(word), "f4"))
        found.append(result.ok / result.iterations)
    return found


def live_speed(sps: int = 16, bursts: int = 40) -> float:
    """Samples a second of wall time, with all cores, for a signal one symbol rate off centre."""
    samples = stream("radio-r0.5", bursts, sps)
    samples = samples * np.exp(2j * np.pi / sps * np.arange(len(samples))).astype(np.complex64)
    with modem.Receiver("radio-r0.5", sps, offset=1) as receiver:
        started = time.perf_counter()
        found = [
            b for at in range(0, len(samples), CHUNK) for b in receiver.push(samples[at:][:CHUNK])
        ]
        found += receiver.finish()
    assert sum(burst.ok for burst in found) == bursts
    return len(samples) / (time.perf_counter() - started)


JOBS: dict[str, Any] = {job.__name__: job for job in (receive, decode, paces)}


def built(commit: str) -> Path:
    folder = ROOT / "build" / f"release-{commit}"
    if not (folder / "gnuradio").is_dir():
        install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.run([*install, "--target", folder, f"git+{ROOT.as_uri()}@{commit}"], check=True)
    return folder


class Child:
    def __init__(self, folder: Path | None) -> None:
        environment = {**os.environ, **({"PYTHONPATH": str(folder)} if folder else {})}
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = subprocess.Popen(
            [sys.executable, __file__, "--serve"], env=environment, **pipes
        )

    def ask(self, *job: object) -> Any:
        print(json.dumps(job), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def compare_receivers(seconds: Callable[..., Any]) -> None:
    for name, bursts in ("fold-r0.5", 40), ("short-fold-1024", 300):
        before, now = 1e3 * seconds("receive", name, bursts) / bursts
        print(
            f"receiver, {name}: {now:.2f} ms a burst, {before / now:.1f} times as fast", flush=True
        )
    before, now = seconds("receive", "fold-r0.5", 0)
    print(f"receiver, noise: {2**21 / now / 1e6:.0f} Msample/s, {before / now:.1f} times as fast")
    live = max(live_speed() for _ in range(3)) / 1e6
    print(f"receiver, radio-r0.5 at 16 samples a symbol: {live:.0f} Msample/s")


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option("--commit", default=RELEASE, show_default=True)
@click.option("--rounds", default=5, show_default=True)
@click.option("--serve", is_flag=True, hidden=True)
def main(parts: tuple[str, ...], commit: str, rounds: int, serve: bool) -> None:
    if serve:
        for job, *arguments in map(json.loads, sys.stdin):
            print(json.dumps(JOBS[job](*arguments)), flush=True)
        return
    folder = built(commit)
    children = Child(folder), Child(None)

    def seconds(*job: object) -> Any:
        return np.min([[child.ask(*job) for child in children] for _ in range(rounds)], axis=0)

    if "receiver" in (parts or PARTS):
        compare_receivers(seconds)
    if "fast" in (parts or PARTS):
        for target in [name for name in _kernel.simd_targets() if name.startswith("AVX")]:
            pairs = list(zip(children, ("radio-r0.5", "fast-r0.5"), strict=True))
            times = [[c.ask("decode", n, 20, 1.6, target) for c, n in pairs] for _ in range(rounds)]
            before, now = np.min(times, axis=0).sum(axis=1)
            print(f"fast-r0.5, {target}: {before / now:.2f} times as fast as radio-r0.5 was")
    if "decoder" in (parts or PARTS):
        for path in sorted(folder.glob("gnuradio/icsrc/presets/*.json")):
            before, now = seconds("decode", path.stem, 2).sum(axis=1)
            print(f"decoder, {path.stem}: {before / now:.2f} times as fast", flush=True)


if __name__ == "__main__":
    main()
