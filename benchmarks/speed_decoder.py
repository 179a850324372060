# SPDX-License-Identifier: GPL-3.0-or-later
"""The parts of speed.py that time the library. Each yields a table's rows, headings first."""

import ctypes
import ctypes.util
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import icsrc
from gnuradio.icsrc.channel.awgn import add_noise
from gnuradio.icsrc.codec.frame_decoder import FrameDecoder

Rows = Iterator[list[str]]
SNR_DB = 1.6
SHORT = ("short-clip-1024", "short-fold-1024", "short-radio-1024")
FAMILIES = ("paper-r0.5", "clip-r0.5", "fold-r0.5")


def noisy_frames(code: icsrc.Code, count: int, snr_db: float = SNR_DB) -> Any:
    rng = np.random.default_rng(1)
    return add_noise(icsrc.encode(code, rng.bytes(count * code.payload_bytes)), snr_db, rng)


def timed(work: Callable[..., Any], *arguments: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work(*arguments)
    return time.perf_counter() - start, result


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


def presets() -> Rows:
    """One core, with the noise level estimated. Frames and FFTs are timed in turns."""
    yield [
        *("preset", "SNR", "iterations", "Mbit/s", "ms a frame, median / worst"),
        *("µs an iteration", "µs for two FFTs", "ratio", "native / NumPy", "encoder / decoder"),
    ]
    for name in *FAMILIES, "radio-r0.5", "tent-r0.5", *SHORT:
        code = icsrc.load_code(name)
        snr_db = max(SNR_DB, code.snr_db or 0)
        native, slow = icsrc.Decoder(code, "native"), icsrc.Decoder(code, "numpy")
        encoder, frame = icsrc.Encoder(code), icsrc.Frame(bytes(code.payload_bytes))
        frames, rows = noisy_frames(code, 200, snr_db), []
        for y in frames:
            fft = fftw_pair(code.columns)()
            seconds, result = timed(native.decode, y)
            rows.append((seconds, result.iterations, fft, timed(encoder.encode_frame, frame)[0]))
        decoding, iterations, ffts, encoding = np.array(rows).T
        each = decoding.sum() / iterations.sum()
        pairs = [[timed(side.decode, y)[0] for side in (native, slow)] for y in frames[:8]]
        native_seconds, numpy_seconds = np.sum(pairs, axis=0)
        yield [
            *(f"`{name}`", f"{snr_db:g}", f"{iterations.mean():.1f}"),
            f"{code.bits / decoding.mean() / 1e6:.2f}",
            f"{np.median(decoding) * 1e3:.1f} / {decoding.max() * 1e3:.0f}",
            *(f"{each * 1e6:.0f}", f"{ffts.mean() * 1e6:.0f}", f"{each / ffts.mean():.2f}"),
            f"{numpy_seconds / native_seconds:.0f}",
            f"{decoding.sum() / encoding.sum():.0f}",
        ]


class Stopwatch:
    """Stands in for a back end, and adds up the time of each step."""

    def __init__(self, steps: Any) -> None:
        self._steps = steps
        self.seconds: Counter[str] = Counter()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        def step(*arguments: Any) -> Any:
            seconds, result = timed(getattr(self._steps, name), *arguments)
            self.seconds[name] += seconds
            return result

        return step


def stages() -> Rows:
    """Shares of the decoding time. The rest is the CRC, the measured SNR and Python."""
    yield ["preset", "de-clipper", "IDCT and demodulator", "DCT", "rest"]
    for name in FAMILIES:
        decoder = FrameDecoder(icsrc.load_code(name))
        watch = decoder.steps = Stopwatch(decoder.steps)
        total = sum(timed(decoder.decode, y)[0] for y in noisy_frames(decoder.code, 60))
        shares = [watch.seconds[step] / total for step in ("declip", "demodulate", "project")]
        yield [f"`{name}`", *(f"{share:.0%}" for share in (*shares, 1 - sum(shares)))]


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
            memory, runs = heap_bytes() - before, [timed(decoder.decode, y) for y in frames]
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
