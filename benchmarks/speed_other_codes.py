# SPDX-License-Identifier: GPL-3.0-or-later
"""The part of speed.py that sets our codes beside those that ship with GNU Radio."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, fec, gr, icsrc
from speed_decoder import Rows, noisy_frames, timed

FRAMES, TARGET_FER, STEP_DB = 500, 1e-2, 0.1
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
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(source, block, sink)
    return timed(top.run)[0], np.array(sink.data(), dtype=np.uint8)


def gnuradio_point(make: Callable[[float], Any], ebn0_db: float) -> tuple[int, int, float]:
    """The bits in a frame, the frames lost and the seconds spent decoding."""
    encoder, rng = make(1)[0], np.random.default_rng(1)
    bits, length = fec.get_encoder_input_size(encoder), fec.get_encoder_output_size(encoder)
    sigma = math.sqrt(length / (2 * bits) / 10 ** (ebn0_db / 10))
    _, decoder, scale = make(sigma)
    sent = rng.integers(0, 2, (FRAMES + 2, bits), dtype=np.uint8)  # a decoder may hold some back
    _, coded = through(
        blocks.vector_source_b(sent.ravel()), fec.extended_encoder(encoder, None, "11")
    )
    soft = scale * (2.0 * coded - 1 + rng.normal(0, sigma, len(coded)))
    seconds, heard = through(
        blocks.vector_source_f(soft), fec.extended_decoder(decoder, None, puncpat="11")
    )
    wrong = heard[: FRAMES * bits].reshape(FRAMES, bits) != sent[:FRAMES]
    return bits, int(wrong.any(axis=1).sum()), seconds


def our_point(name: str, ebn0_db: float) -> tuple[int, int, float]:
    decoder = icsrc.Decoder(code := icsrc.load_code(name))
    runs = [timed(decoder.decode, y) for y in noisy_frames(code, FRAMES, ebn0_db)]
    return code.bits, sum(not result.ok for _, result in runs), sum(spent for spent, _ in runs)


def compare() -> Rows:
    """Rate 1/2, one core: the first Eb/N0, in steps of 0.1 dB, that loses at most 5 of 500."""
    yield ["code", "bits", "Eb/N0", "frames lost", "Mbit/s there", "Mbit/s 1 dB higher"]
    for label, point, ebn0_db in (
        ("`fold-r0.5`", partial(our_point, "fold-r0.5"), 0.5),
        ("`clip-r0.5`", partial(our_point, "clip-r0.5"), 1.2),
        ("`paper-r0.5`", partial(our_point, "paper-r0.5"), 1.4),
        ("`short-fold-1024`", partial(our_point, "short-fold-1024"), 1.2),
        ("GNU Radio LDPC, 50 iterations", partial(gnuradio_point, ldpc), 1.7),
        ("GNU Radio polar, list of 8", partial(gnuradio_point, polar), 2.0),
        ("GNU Radio convolutional, K = 7", partial(gnuradio_point, convolutional), 3.5),
    ):
        while (found := point(ebn0_db))[1] > TARGET_FER * FRAMES and ebn0_db < 8:
            ebn0_db += STEP_DB
        bits, lost, seconds = found
        speeds = (
            f"{FRAMES * bits / spent / 1e6:.2f}" for spent in (seconds, point(ebn0_db + 1)[2])
        )
        yield [label, f"{bits:,}", f"{ebn0_db:.1f}", str(lost), *speeds]
