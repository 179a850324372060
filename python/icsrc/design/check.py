# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds by simulation the SNR at which a code loses a given share of its frames.

Each round simulates where the curve fitted so far expects a few errors, working down the waterfall.
The work is counted in iterations, not seconds, so the same code always gets the same answer.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from .._support.arrays import Samples
from ..channel.awgn import add_noise
from ..codec import Code, Encoder, Frame
from ..codec.pool import DecoderPool

Progress = Callable[[float], object]  # is told the share of the work that is done

# In microseconds of one core, roughly. The NumPy back end gets a tenth of the frames.
WORK, _NUMPY_SLOWNESS = 60e6, 10
_FIRST_FER, _FER_STEP = 0.15, 3.5
_ROUND_ERRORS, _ENOUGH_ERRORS, _MAX_ROUNDS = 7, 18, 24
# Where frames are cheap, it goes on for this many errors or this share of the work.
_PLENTY_ERRORS, _CHEAP_SHARE = 60, 0.25
# The waterfall's shape is only roughly the one fitted, so rounds far from the target count less.
_FAR_WEIGHT = 0.35
_SEED = 0xC0DE


class Measurement(NamedTuple):
    snr_db: float
    frames: int
    errors: int


class _Runs:
    """Sends frames, and counts the work."""

    def __init__(
        self, code: Code, pool: DecoderPool, work: float, progress: Progress | None
    ) -> None:
        self._code, self._pool, self._progress = code, pool, progress
        self._encoder, self._rounds = Encoder(code, pool.backend), 0
        slowness = 1 if pool.backend == "native" else _NUMPY_SLOWNESS
        self._iteration = (0.0055 * code.columns + 0.004 * code.length + 30) * slowness / work
        self.spent, self.frame_cost = 0.0, 25 * self._iteration

    def measure(self, snr_db: float, frames: int, errors: int) -> Measurement:
        """Stops at either count, or when the work is spent."""
        self._rounds += 1
        rng, sent, lost, before = np.random.default_rng([_SEED, self._rounds]), 0, 0, self.spent

        def noisy() -> Iterator[Samples]:
            for number in range(frames):
                frame = Frame(rng.bytes(self._code.payload_bytes), number)
                yield add_noise(self._encoder.encode_frame(frame), snr_db, rng)

        for result in self._pool.map(noisy()):
            sent, lost = sent + 1, lost + (not result.ok)
            self.spent += (result.iterations + 4) * self._iteration
            if self._progress:
                self._progress(min(self.spent, 1))
            if lost >= errors or self.spent >= 1:
                break
        self._pool.discard()
        self.frame_cost = (self.spent - before) / sent
        return Measurement(snr_db, sent, lost)


class _Waterfall:
    """What is known of a curve FER = Q(z + (SNR - crossing) / width), where Q(z) is ``fer``."""

    def __init__(self, code: Code, fer: float) -> None:
        snr = 10 ** ((code.snr_db or 0) / 10)
        # Twice the width that the channel's own dispersion gives a code of this length.
        usual = 8.7 * math.sqrt(2 * (snr + 2) / (snr * code.length))
        self._z = -float(ndtri(fer))
        shifts, stretches = np.meshgrid(np.linspace(-1, 1, 801), np.linspace(-1.2, 1.8, 31))
        shifts = 8 * np.sinh(4 * shifts) / math.sinh(4)
        self._crossings, self._widths = (code.snr_db or 0) + shifts, usual * np.exp(stretches)
        spacing = np.log(np.gradient(shifts, axis=1))
        self._belief = (
            spacing - 2 * np.log1p((shifts / (0.1 + 2 * usual)) ** 2) - stretches**2 / 0.4
        )

    def learn(self, point: Measurement, weight: float) -> None:
        z = self._z + (point.snr_db - self._crossings) / self._widths
        self._belief += weight * (
            point.errors * log_ndtr(-z) + (point.frames - point.errors) * log_ndtr(z)
        )

    def snr_db(self, fer: float) -> float:
        snrs = self._crossings + self._widths * (-float(ndtri(fer)) - self._z)
        return round(float(np.average(snrs, weights=np.exp(self._belief - self._belief.max()))), 2)


def measure(
    code: Code, fer: float, progress: Progress | None = None, work: float = WORK
) -> Measurement:
    """At the code's own SNR, with frames enough to show ``fer`` if the work allows."""
    with DecoderPool(code) as pool:
        runs = _Runs(code, pool, work / 3, progress)
        return runs.measure(code.snr_db or 0, math.ceil(10 / fer), _ENOUGH_ERRORS)


def find_snr_db(
    code: Code, fer: float, progress: Progress | None = None, work: float = WORK
) -> tuple[float, list[Measurement]]:
    """The SNR for ``fer``, starting from the code's own, and what was measured on the way."""
    curve, level, near_errors = _Waterfall(code, fer), _FIRST_FER, 0
    points: list[Measurement] = []
    with DecoderPool(code) as pool:
        runs = _Runs(code, pool, work, progress)
        while runs.spent < 1 and len(points) < _MAX_ROUNDS:
            if near_errors >= (_PLENTY_ERRORS if runs.spent < _CHEAP_SHARE else _ENOUGH_ERRORS):
                break
            # An error rate too low to be seen with the work that is left is extrapolated to.
            lowest = min(max(fer, _ROUND_ERRORS * runs.frame_cost), max(_FIRST_FER, fer))
            level = max(level, lowest)
            point = runs.measure(
                curve.snr_db(level), math.ceil(_ROUND_ERRORS / level), 2 * _ROUND_ERRORS
            )
            points.append(point)
            as_expected = point.errors < 2.5 * level * point.frames
            is_near = level <= 1.5 * lowest and as_expected
            curve.learn(point, 1 if is_near else _FAR_WEIGHT)
            near_errors += point.errors * is_near
            level /= _FER_STEP if as_expected else 1
    return curve.snr_db(fer), points
