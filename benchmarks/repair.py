# SPDX-License-Identifier: GPL-3.0-or-later
"""What repair frames achieve, and what they cost. Lost frames are left out, and not simulated.

Usage: python benchmarks/repair.py [random] [run] [time] [memory]
"""

import filecmp
import io
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import SimpleNamespace
from typing import Any, BinaryIO

import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc.codec.framing import Frame
from gnuradio.icsrc.messages.file_output import FileOutput
from gnuradio.icsrc.messages.repair.framer import make_framer
from gnuradio.icsrc.messages.sending import read_frames
from gnuradio.icsrc.messages.tracker import Tracker

CODES = [icsrc.load_code(name) for name in ("radio-r0.5", "short-radio-1024")]
SHARE, LOSS, TRIES = 0.15, 0.05, 1000


def send(code: icsrc.Code, size: int, share: float, is_file: bool) -> tuple[bytes, list[Frame]]:
    data, framer = random.Random(size).randbytes(size), make_framer(code, repair=share)
    return data, list(read_frames(framer, io.BytesIO(data), "the data", is_file))


def receive(code: icsrc.Code, frames: Iterable[Frame], stream: BinaryIO) -> bool:
    tracker = Tracker(code.payload_bytes, unseen_losses=True)
    output = FileOutput(tracker, stream, rewritable=True)
    result: Any = SimpleNamespace(ok=True)
    for result.frame in frames:
        output.push(tracker.push(result))
    output.push(tracker.finish())
    return output.complete


def arrives(code: icsrc.Code, frames: Iterable[Frame], data: bytes) -> bool:
    stream = io.BytesIO()
    return receive(code, frames, stream) and stream.getvalue() == data


def thinned(frames: Iterable[Frame], seed: int) -> Iterator[Frame]:
    rng = random.Random(seed)
    return (frame for frame in frames if rng.random() >= LOSS)


def random_loss() -> None:
    for code in CODES:
        for kind in "file", "pipe":
            data, frames = send(code, 200_000, SHARE, kind == "file")
            whole = sum(arrives(code, thinned(frames, seed), data) for seed in range(TRIES))
            print(f"{code.name}, 200 kB {kind}, 5% lost: whole in {whole} of {TRIES}", flush=True)


def long_run() -> None:
    code = CODES[0]
    data, frames = send(code, 20_000_000, SHARE, True)
    run = len(frames) // 10
    for start in 0, *random.Random(1).sample(range(len(frames) - run), 5), len(frames) - run:
        whole = arrives(code, frames[:start] + frames[start + run :], data)
        print(f"{code.name}, 20 MB, {run} of {len(frames)} lost from {start}: whole is {whole}")


def added_time() -> None:
    for code in CODES:
        seconds = []
        for share in 0, SHARE:
            data, frames = send(code, 1_000_000, share, True)
            heard = list(thinned(frames, 1))
            start = time.process_time()
            arrives(code, heard, data)
            seconds.append((time.process_time() - start) / len(heard))
        assert code.snr_db is not None
        encoder, decoder = icsrc.Encoder(code), icsrc.Decoder(code, threads=1)
        clean = np.array([encoder.encode_frame(frame) for frame in heard[:100]])
        noise = np.random.default_rng(1).normal(0, 10 ** (-(code.snr_db + 1) / 20), clean.shape)
        noisy = (clean + noise).astype(np.float32)
        decoder.decode(noisy[:2])
        start = time.process_time()
        decoder.decode(noisy)
        decoding = (time.process_time() - start) / len(noisy)
        plain, repaired = (each / decoding for each in seconds)
        print(
            f"{code.name}: decoding takes {decoding * 1e6:.0f} us a frame; tracking adds "
            f"{plain:.1%} without repair frames, and {repaired:.1%} with rebuilding"
        )


def peak_mib(folder: Path, is_received: bool) -> float:
    """The receiver's peak includes its sender, which feeds it in the same process."""
    code = CODES[0]
    with open(folder / "in", "rb") as source, open(folder / "out", "wb") as sink:
        frames = read_frames(make_framer(code, repair=SHARE), source, "the data", True)
        if is_received:
            assert receive(code, thinned(frames, 1), sink)
            assert filecmp.cmp(folder / "in", folder / "out", shallow=False)
        else:
            assert sum(1 for _ in frames)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def memory() -> None:
    for megabytes in 20, 200:
        with tempfile.TemporaryDirectory() as name:
            with open(Path(name) / "in", "wb") as file:
                file.writelines(random.Random(n).randbytes(10**6) for n in range(megabytes))
            for who in "sender", "sender and receiver":
                with multiprocessing.get_context("forkserver").Pool(1) as pool:
                    peak = pool.apply(peak_mib, (Path(name), who != "sender"))
                print(f"{megabytes} MB, {who}: {peak:.0f} MiB at the peak", flush=True)


if __name__ == "__main__":
    parts = {"random": random_loss, "run": long_run, "time": added_time, "memory": memory}
    for part in sys.argv[1:] or parts:
        parts[part]()
