# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of speed.py that time the library. Each yields a table's rows, headings first."""

import ctypes
import ctypes.util
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc import _kernel
from gnuradio.icsrc.channel.awgn import add_noise

Rows = Iterator[list[str]]
SNR_DB = 1.6
ROUNDS, TIMED_COLUMNS = 8, 500_000
FAMILIES = ("paper-r0.5", "clip-r0.5", "fold-r0.5")


def noisy_frames(code: icsrc.Code, count: int, snr_db: float = SNR_DB) -> Any:
    rng = np.random.default_rng(1)
    return add_noise(icsrc.encode(code, rng.bytes(count * code.payload_bytes)), snr_db, rng)


def timed(
    work: Callable[..., Any], *arguments: Any, clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    start = clock()
    result = work(*arguments)
    return clock() - start, result


@cache
def fftw_pair(size: int) -> Callable[[], float]:
    """A timer of one real FFT and one inverse, with measured plans and warm caches."""
    fftw, pointer = ctypes.CDLL(ctypes.util.find_library("fftw3f")), ctypes.c_void_p
    planners = fftw.fftwf_plan_dft_r2c_1d, fftw.fftwf_plan_dft_c2r_1d
    for function in *planners, fftw.fftwf_alloc_real:
        function.restype = pointer
    real, bins = (pointer(fftw.fftwf_alloc_real(ctypes.c_size_t(size + 2))) for _ in range(2))
    measure = 0
    plans = planners[0](size, real, bins, measure), planners[1](size, bins, real, measure)
    ctypes.memset(real, 0, 4 * size)
    # Left in place, what FFTW learnt here could reach the kernel's own plans.
    fftw.fftwf_forget_wisdom()

    def both() -> None:
        for plan in plans:
            fftw.fftwf_execute(pointer(plan))

    return lambda: float(np.median([timed(both)[0] for _ in range(7)]))


def preset_row(name: str, needed_db: float, count: int) -> list[str]:
    """Each frame's time is the least of several rounds, so a busy machine matters little."""
    code, timed_db = icsrc.load_code(name), max(SNR_DB, needed_db)
    decoder, near = icsrc.Decoder(code, "native"), noisy_frames(code, count, needed_db)
    lost = sum(not decoder.decode(y).ok for y in near)
    frames = noisy_frames(code, max(TIMED_COLUMNS // code.columns, 4), timed_db)
    best = _kernel.simd_target()
    targets = [best, "AVX2"] if best.startswith("AVX3") else [best]
    seconds, fft = np.full((len(targets), len(frames)), np.inf), np.inf
    iterations = np.zeros_like(seconds)
    for _ in range(ROUNDS):
        for row, target in enumerate(targets):
            _kernel.select_simd_target(target)
            for column, y in enumerate(frames):
                spent, result = timed(decoder.decode, y, clock=time.thread_time)
                seconds[row, column] = min(seconds[row, column], spent)
                iterations[row, column] = result.iterations
            fft = min(fft, fftw_pair(code.columns)())
    _kernel.select_simd_target(best)
    slow = timed(icsrc.Decoder(code, "numpy").decode, frames[0], clock=time.thread_time)[0]
    return [
        *(f"`{name}`", f"{code.bits:,}", f"{needed_db:g}", f"{lost} / {count:,}", f"{timed_db:g}"),
        " / ".join(f"{code.bits / spent / 1e6:.1f}" for spent in seconds.mean(axis=1)),
        f"{iterations[0].mean():.1f}",
        " / ".join(f"{each / fft:.2f}" for each in seconds.sum(axis=1) / iterations.sum(axis=1)),
        f"{code.bits / slow / 1e6:.2f}",
    ]


def heap_bytes() -> int:
    """What the C library has handed out, which counts the kernel's memory and NumPy's."""

    class Usage(ctypes.Structure):
        _fields_ = (("counts", ctypes.c_size_t * 10),)

    mallinfo2 = ctypes.CDLL(None).mallinfo2
    mallinfo2.restype = Usage
    counts = mallinfo2().counts
    return int(counts[4] + counts[7])  # mapped blocks, and the heap in use


def growth() -> Rows:
    """Frames ten times as long. N log N would make an iteration about 12 times as slow."""
    yield ["preset", "MB a decoder", "x 10: time an iteration", "x 10: memory"]
    for name in FAMILIES:
        usual, figures = icsrc.load_code(name), []
        for scale in 1, 10:
            code = replace(usual, sections=usual.sections * scale, length=usual.length * scale)
            frames = noisy_frames(code, 40 // scale)
            before = heap_bytes()
            decoder = icsrc.Decoder(code)
            memory = heap_bytes() - before
            runs = [timed(decoder.decode, y, clock=time.thread_time) for y in frames]
            figures.append(
                (np.median([spent / result.iterations for spent, result in runs]), memory)
            )
            del decoder, runs
        (short, small), (long, large) = figures
        yield [f"`{name}`", f"{small / 1e6:.1f}", f"{long / short:.1f}", f"{large / small:.1f}"]


def start_up() -> Rows:
    """The whole of `icsrc decode` on one frame, from a new process."""
    yield ["preset", "seconds"]
    with tempfile.TemporaryDirectory() as folder:
        for name in FAMILIES:
            noisy_frames(icsrc.load_code(name), 1).tofile(path := Path(folder, "frame.f32"))
            command = [sys.executable, "-m", "gnuradio.icsrc", "decode", path, "-", "--code", name]
            start = time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            yield [f"`{name}`", f"{time.perf_counter() - start:.2f}"]
