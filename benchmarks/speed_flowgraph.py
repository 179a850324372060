# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of speed.py that times threads, in the library and in a flowgraph."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr, icsrc
from gnuradio.icsrc.blocks import oamp_decoder
from gnuradio.icsrc.codec.pool import DecoderPool
from speed_decoder import Rows, noisy_frames, timed

ROUNDS = 5


def library_seconds(code: icsrc.Code, frames: Any, count: int) -> float:
    if count == 1:
        decoder = icsrc.Decoder(code)
        return timed(lambda: [decoder.decode(y) for y in frames])[0]
    with DecoderPool(code, count) as pool:
        return timed(lambda: list(pool.map(frames)))[0]


def flowgraph_seconds(code: icsrc.Code, path: Path, count: int) -> float:
    top, source = gr.top_block(), blocks.file_source(gr.sizeof_float, str(path))
    top.connect(source, oamp_decoder(code, threads=count), blocks.null_sink(gr.sizeof_char))
    return timed(top.run)[0]


def threads() -> Rows:
    """Threads, at 1.6 dB: medians of ratios from runs taken in turns."""
    yield [
        *("preset", "library, 2 threads / 1", "flowgraph, 2 threads / 1"),
        *("flowgraph / library, 1 thread", "flowgraph / library, 2 threads"),
    ]
    for name, count in ("paper-r0.5", 120), ("clip-r0.5", 120), ("fold-r0.5", 600):
        code = icsrc.load_code(name)
        frames = noisy_frames(code, count)
        with tempfile.TemporaryDirectory() as folder:
            frames.tofile(path := Path(folder, "frames.f32"))
            one, two, graph_one, graph_two = np.transpose(
                [
                    [library_seconds(code, frames, n) for n in (1, 2)]
                    + [flowgraph_seconds(code, path, n) for n in (1, 2)]
                    for _ in range(ROUNDS)
                ]
            )
        ratios = one / two, graph_one / graph_two, one / graph_one, two / graph_two
        yield [f"`{name}`", *(f"{np.median(ratio):.2f}" for ratio in ratios)]
