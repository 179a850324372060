# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the symbols lie in the matched filter's output, and their values there."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._support.arrays import Complexes, Floats, Integers
from ..._support.vectors import mean_power, power
from ..burst import BurstFormat
from ..detect.first_pilots import coherent_stretch

MAX_CLOCK_OFFSET = 350e-6
_USUAL_CLOCK_OFFSET = 60e-6
_POLISH_SNR = 3.0

# Interpolation at 2 samples a symbol, in steps of 1/256 symbol; the search takes steps of 1/32.
_TAPS, _FINE_PHASES, _PHASES = 8, 128, 16
_LAGS = np.arange(_TAPS) - (_TAPS // 2 - 1) - np.arange(_FINE_PHASES)[:, None] / _FINE_PHASES
_KERNELS = np.sinc(_LAGS) * np.i0(4.5 * np.sqrt(1 - (2 * _LAGS / _TAPS) ** 2)) / np.i0(4.5)
_KERNELS = _KERNELS.astype(np.complex64)
_OFFSET_STEPS, _COARSE = 3 * _PHASES // 2, 4


class Timing(NamedTuple):
    first: float  # where symbol 0 is, in half symbols
    clock: float  # by how much a symbol is longer than it should be, as a fraction

    def at(self, symbols: Floats | Integers | float) -> Floats:
        places: Floats = np.asarray(symbols) * (2 * (1 + self.clock)) + self.first
        return places


def fit_timing(output: Complexes, layout: BurstFormat, values: Complexes, guess: Timing) -> Timing:
    """The timing that best lines up the known symbols, whose ``values`` include the carrier.

    ``guess`` must be good to half a symbol in the middle of the pilots.
    """
    places, pivot = layout.known_places, float(layout.pilot_places.mean())
    origin = round(float(guess.at(pivot)) - 2 * pivot)
    starts = np.arange(0, len(places), coherent_stretch(layout))
    counts = np.diff(starts, append=len(places))
    times = np.add.reduceat(places, starts) / counts - pivot
    lever = max(float(np.abs(times).max()), 1 / (2 * _PHASES * MAX_CLOCK_OFFSET))
    most = math.ceil(2 * _PHASES * MAX_CLOCK_OFFSET * lever / _COARSE) * _COARSE
    reach = (most + _OFFSET_STEPS + 2 * _COARSE) // _PHASES + _TAPS // 2 + 1

    around = output.take(origin + 2 * places[:, None] + np.arange(-reach, reach + 1), mode="clip")
    around *= values[:, None].conj()
    sums = np.add.reduceat(around, starts)
    kernels = _KERNELS[:: _FINE_PHASES // _PHASES]
    fine = np.einsum("swt,pt->swp", sliding_window_view(sums, _TAPS, axis=1), kernels)
    scores = power(fine.reshape(len(sums), -1)) / (counts[:, None] * mean_power(around))
    centres = (reach - (_TAPS // 2 - 1)) * _PHASES + scores.shape[1] * np.arange(len(sums))

    def best(offsets: Integers, slopes: Integers) -> tuple[int, int]:
        """Both are in interpolation steps: at the pivot, and from there to the farthest stretch."""
        paths = centres + np.rint(slopes[:, None] * (times / lever)).astype(int)
        totals = scores.take(paths[:, None, :] + offsets[:, None]).sum(axis=2)
        # A short burst cannot show its clock, and is better off near the usual one.
        clocks = slopes[:, None] / (2 * _PHASES * lever * _USUAL_CLOCK_OFFSET)
        row, column = divmod(int((totals - 3 * np.log1p(clocks**2 / 6)).argmax()), len(offsets))
        return int(offsets[column]), int(slopes[row])

    offset, slope = best(
        np.arange(-_OFFSET_STEPS, _OFFSET_STEPS + 1, _COARSE), np.arange(-most, most + 1, _COARSE)
    )
    near = np.arange(-_COARSE, _COARSE + 1)
    offset, slope = best(offset + near, slope + near)
    clock = slope / (2 * _PHASES * lever)
    timing = Timing(origin + offset / _PHASES - 2 * clock * pivot, clock)

    # At a high SNR, the unknown symbols blur the peak of a correlation more than noise does.
    # But they vanish at the right timing, so a Gauss-Newton step then makes the error least.
    earlier, heard, later = (
        sampled(output, timing.at(places) + step) * values.conj() for step in (-0.25, 0, 0.25)
    )
    gains = np.repeat(np.add.reduceat(heard, starts) / counts, counts)
    if mean_power(gains) < _POLISH_SNR * mean_power(heard - gains):
        return timing
    effects = 2 * (later - earlier) * np.array([np.ones(len(places)), 2 * places])
    stiffness, pull = (effects.conj() @ effects.T).real, (effects.conj() @ (gains - heard)).real
    step = np.linalg.pinv(stiffness) @ pull
    return Timing(timing.first + float(step[0]), clock + float(step[1]))


def sampled(output: Complexes, places: Floats) -> Complexes:
    """The output between its samples. Past its ends, the result means nothing."""
    steps = np.rint(_FINE_PHASES * places).astype(np.int32)
    windows = sliding_window_view(output, _TAPS)
    rows = np.clip(steps // _FINE_PHASES - (_TAPS // 2 - 1), 0, len(windows) - 1)
    values: Complexes = np.einsum(
        "kt,kt->k", windows[rows], _KERNELS.take(steps % _FINE_PHASES, axis=0)
    )
    return values
