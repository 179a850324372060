# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of speed.py that sets our codes beside those that ship with GNU Radio."""

import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, fec, gr
from speed_decoder import Rows, preset_row, timed

# An Eb/N0 at which at most about one frame in a hundred is lost, and the frames that check it.
PRESETS = (
    ("fast-r0.5", 0.85, 200),
    ("radio-r0.5", 0.85, 200),
    ("tent-r0.5", 0.55, 200),
    ("fold-r0.5", 0.7, 200),
    ("clip-r0.5", 1.3, 100),
    ("paper-r0.5", 1.6, 100),
    ("short-fold-1024", 1.8, 1000),
    ("short-radio-1024", 1.8, 1000),
    ("short-clip-1024", 2.4, 500),
)
ALIST = Path(gr.prefix(), "share/gnuradio/fec/ldpc/n_1800_k_0902_gap_28.alist")


def polar_frozen(size: int, count: int) -> list[int]:
    """The least reliable positions, by Bhattacharyya bounds from the start that did best."""
    bounds = np.array([0.28])
    while len(bounds) < size:
        bounds = np.stack([2 * bounds - bounds**2, bounds**2], axis=1).ravel()
    return sorted(np.argsort(bounds)[-count:].tolist())


def ldpc(sigma: float) -> tuple[Any, Any, float]:
    # With the true sigma, this decoder does best on levels of +-4, and far worse on +-1.
    return fec.ldpc_encoder_make(str(ALIST)), fec.ldpc_decoder.make(str(ALIST), sigma, 50), 4


def polar(sigma: float) -> tuple[Any, Any, float]:
    code = 1024, 512, polar_frozen(1024, 512), [0] * 512
    return fec.polar_encoder.make(*code), fec.polar_decoder_sc_list.make(8, *code), 2 / sigma**2


def convolutional(sigma: float) -> tuple[Any, Any, float]:
    code = 1024, 7, 2, [79, 109], 0
    decoder = fec.cc_decoder.make(*code, -1, fec.CC_TERMINATED)
    return fec.cc_encoder_make(*code, fec.CC_TERMINATED), decoder, 1


def through(source: Any, block: Any) -> tuple[float, Any]:
    """The time is the lesser of the clock's and the processor's, as the machine may be busy."""
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(source, block, sink)
    busy, (passed, _) = timed(timed, top.run, clock=time.process_time)
    return min(busy, passed), np.array(sink.data(), dtype=np.uint8)


def gnuradio_row(
    label: str, make: Callable[[float], Any], ebn0_db: float, count: int, rounds: int
) -> list[str]:
    encoder, rng = make(1)[0], np.random.default_rng(1)
    bits, length = fec.get_encoder_input_size(encoder), fec.get_encoder_output_size(encoder)
    sigma = math.sqrt(length / (2 * bits) / 10 ** (ebn0_db / 10))
    sent = rng.integers(0, 2, (count + 2, bits), dtype=np.uint8)  # a decoder may hold some back
    _, coded = through(
        blocks.vector_source_b(sent.ravel()), fec.extended_encoder(encoder, None, "11")
    )
    soft, seconds = 2.0 * coded - 1 + rng.normal(0, sigma, len(coded)), math.inf
    for _ in range(rounds):
        _, decoder, scale = make(sigma)
        spent, heard = through(
            blocks.vector_source_f(scale * soft), fec.extended_decoder(decoder, None, puncpat="11")
        )
        seconds = min(seconds, spent)
    lost = (heard[: count * bits].reshape(count, bits) != sent[:count]).any(axis=1).sum()
    speed, snr = f"{count * bits / seconds / 1e6:.3g}", f"{ebn0_db:g}"
    return [label, f"{bits:,}", snr, f"{lost} / {count:,}", snr, speed, "", "", ""]


def compare() -> Rows:
    """Rate 1/2 on one core. Of two figures, the second is with AVX2."""
    yield [
        *("code", "bits", "dB needed", "frames lost there", "timed at, dB", "Mbit/s"),
        *("iterations", "an iteration / two FFTs", "Mbit/s in NumPy"),
    ]
    for preset in PRESETS:
        yield preset_row(*preset)
    yield gnuradio_row("GNU Radio LDPC, 50 iterations", ldpc, 1.8, 200, 1)
    yield gnuradio_row("GNU Radio polar, list of 8", polar, 2.4, 200, 1)
    yield gnuradio_row("GNU Radio convolutional, K = 7", convolutional, 4.3, 1000, 5)
