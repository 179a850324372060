# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the symbols lie in the matched filter's output, and their values there."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._support.arrays import Complexes, Floats, Integers
from ..._support.vectors import mean_power, power
from ..burst import BurstFormat
from ..detect.first_pilots import coherent_stretch

MAX_CLOCK_OFFSET = 350e-6
_USUAL_CLOCK_OFFSET = 60e-6
_POLISH_SNR = 3.0  # over this, the kernel's timing takes a Newton's step too

# Interpolation at 2 samples a symbol, in steps of 1/256 symbol.
_TAPS, _PHASES = 8, 128
_LAGS = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_PHASES)[:, None] / _PHASES
_KERNELS = np.sinc(_LAGS) * np.i0(4.5 * np.sqrt(1 - (2 * _LAGS / _TAPS) ** 2)) / np.i0(4.5)
_KERNELS = _KERNELS.astype(np.complex64)


class Timing(NamedTuple):
    first: float  # where symbol 0 is, in half symbols
    clock: float  # by how much a symbol is longer than it should be, as a fraction

    def at(self, symbols: Floats | Integers | float) -> Floats:
        places: Floats = np.asarray(symbols) * (2 * (1 + self.clock)) + self.first
        return places


def fit_timing(output: Complexes, layout: BurstFormat, values: Complexes, timing: Timing) -> Timing:
    """Newton's steps from a ``timing`` that is good to half a symbol, to the one that best lines up
    the known symbols. Their ``values`` include the carrier."""
    places = layout.known_places
    starts = np.arange(0, len(places), coherent_stretch(layout))
    counts, levers = np.diff(starts, append=len(places)), np.array([places**0, 2.0 * places])

    def steady(part: Complexes) -> Complexes:
        return np.repeat(np.add.reduceat(part, starts) / counts, counts)

    for _ in range(4):
        around = (timing.at(places) + np.array([[-0.25], [0], [0.25]])).ravel()
        earlier, heard, later = sampled(output, around).reshape(3, -1) * values.conj()
        gains, slopes = steady(heard), 2 * (later - earlier)
        share = mean_power(gains) / mean_power(heard)
        # The unknown symbols vanish at the right timing, which tells more the less noise there is.
        pull = levers @ (slopes.conj() * (gains - share * heard)).real
        stiffness = (levers * share * power(slopes - steady(slopes))) @ levers.T
        # A short burst cannot show its clock, and is better off near the usual one.
        prior = mean_power(heard - gains) / (2 * _USUAL_CLOCK_OFFSET) ** 2
        step = np.linalg.solve(stiffness + np.diag([1e-9, prior]), pull - [0, prior * timing.clock])
        step /= max(moved := np.abs(step @ levers).max(), 1)
        timing = Timing(timing.first + float(step[0]), timing.clock + float(step[1]))
        if moved < 0.1 * (1 - share):
            break
    return timing


def sampled(output: Complexes, places: Floats) -> Complexes:
    """The output between its samples. Past its ends, the result means nothing."""
    steps = np.rint(_PHASES * places).astype(np.int32)
    windows = sliding_window_view(output, _TAPS)
    rows = np.clip(steps // _PHASES - (_TAPS // 2 - 1), 0, len(windows) - 1)
    values: Complexes = np.einsum("kt,kt->k", windows[rows], _KERNELS.take(steps % _PHASES, axis=0))
    return values
