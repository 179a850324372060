# SPDX-License-Identifier: GPL-3.0-or-later
"""The transfer chart."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support.errors import InputError, brief, whole_number
from .._support.text import plot_text
from ..channel.awgn import add_noise
from ..codec import Decoder, Encoder, load_code
from ..codec.codefile import CodeLike
from .evolution import DeclipperCurve, predict
from .tunnel import TARGET_VARIANCE, tunnel_of


def measure_trajectory(
    code: CodeLike, snr_db: float, seed: int = 0
) -> tuple[list[float], list[float]]:
    """v_z and v_x in each iteration of one real decode, as the decoder estimates them."""
    code, rng = load_code(code), np.random.default_rng(whole_number("the seed", seed, 0, 2**64 - 1))
    y = add_noise(Encoder(code).encode_bits(rng.integers(0, 2, code.bits)), snr_db, rng)
    trace = Decoder(code).decode_bits(y).trace
    return [step.v_z for step in trace], [step.v_x for step in trace]


def _staircase(v_z: Sequence[float], v_x: Sequence[float]) -> tuple[Any, Any]:
    return np.repeat(v_z, 2)[1:], np.repeat(v_x, 2)[:-1]


def draw_chart(
    axes: Any,
    code: CodeLike,
    snr_db: float,
    measured: tuple[Sequence[float], Sequence[float]] | None = None,
) -> None:
    """Draw both transfer curves and the predicted path between them on Matplotlib axes.

    ``measured`` is a trajectory from ``measure_trajectory``, to draw on top.
    """
    code = load_code(code)
    if not hasattr(axes, "loglog"):
        raise InputError(f"axes must be those of a Matplotlib figure, not {brief(axes)}")
    declipper, prediction = DeclipperCurve(code, snr_db), predict(code, snr_db)
    tunnel = tunnel_of(code, np.geomspace(1, TARGET_VARIANCE / 10, 400))
    given = declipper.v_x(tunnel.v_z)
    axes.loglog(tunnel.v_z, tunnel.v_x, label="demodulator")
    axes.loglog(tunnel.v_z, given, label="de-clipper")
    axes.fill_between(tunnel.v_z, given, tunnel.v_x, given > tunnel.v_x, color="C3", alpha=0.3)
    axes.plot(*_staircase(prediction.v_z, prediction.v_x), c="0.3", lw=0.7, label="predicted path")
    if measured:
        axes.plot(*measured, "o", c="C2", ms=4, label="one real decode")
    state = "open" if prediction.open else "closed"
    name = plot_text(str(code), 60)
    axes.set_title(f"{name} at {snr_db:g} dB: tunnel {state}")
    axes.set_xlabel("$v_z$, variance into the de-clipper (decoding runs right to left)")
    axes.set_ylabel("$v_x$, variance into the demodulator")
    axes.set_xlim(TARGET_VARIANCE / 10, 1.3)
    axes.set_ylim(0.5 * tunnel.v_x.min(), 1.5 * max(prediction.v_x[0], tunnel.v_x.min()))
    for set_formatter in axes.yaxis.set_major_formatter, axes.yaxis.set_minor_formatter:
        set_formatter(lambda value, _: f"{value:g}" if f"{value:e}"[0] in "1235" else "")
    axes.grid(which="both", alpha=0.25)
    axes.legend(loc="upper left")
