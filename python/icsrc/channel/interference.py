# SPDX-License-Identifier: GPL-3.0-or-later
"""Other transmitters: a tone, pulses of a carrier, and a neighbour in another channel."""

import cmath
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .interpolation import FRACTIONS, REACH, Interpolator, kaiser, lags
from .settings import ROLL_OFF, Impairments

# Gives the samples with these numbers. Each call must take up where the last one ended.
Waveform = Callable[[NDArray[Any]], Any]

_QPSK = np.exp(0.5j * np.pi * (np.arange(4) + 0.5)).astype(np.complex64)
_RAMP_SYMBOLS = 16  # a packet that started at once would splatter into the signal's channel
_TAPER_BETA = 3.0
_PULSE_SYMBOLS = 128


def interferers(
    settings: Impairments, sps: float, power: float, rngs: Sequence[np.random.Generator]
) -> list[Waveform]:
    """Those that are on. Each draws from its own of three `rngs`, so none changes another."""
    kinds: tuple[tuple[float | None, float, Any], ...] = (
        (settings.tone_db, settings.tone_frequency, None),
        (settings.pulse_db, settings.pulse_frequency, _Pulses),
        (settings.neighbour_db, settings.neighbour_frequency, _Neighbour),
    )
    return [
        functools.partial(
            _carrier,
            cmath.rect(math.sqrt(power) * 10 ** (level_db / 20), rng.uniform(0, math.tau)),
            (settings.offset + frequency) / sps,
            envelope(settings, sps, rng) if envelope else None,
        )
        for (level_db, frequency, envelope), rng in zip(kinds, rngs, strict=True)
        if level_db is not None
    ]


def _carrier(phasor: complex, turns: float, envelope: Waveform | None, numbers: Any) -> Any:
    carrier = phasor * np.exp(1j * math.tau * turns * numbers)
    return carrier * envelope(numbers) if envelope else carrier


class _Pulses:
    """On for one stretch, at a random place, in each period."""

    def __init__(self, settings: Impairments, sps: float, rng: np.random.Generator) -> None:
        self._rng, self._duty = rng, settings.pulse_duty
        self._period = settings.pulse_width * sps / self._duty
        self._lead = rng.random()
        self._first = 0  # the period of the first of the starts
        self._starts = np.empty(0)

    def __call__(self, numbers: NDArray[Any]) -> Any:
        whole, within = np.divmod(numbers / self._period + self._lead, 1)
        periods = whole.astype(np.int64) - self._first
        fresh = self._rng.uniform(0, 1 - self._duty, periods[-1] + 1 - self._starts.size)
        starts = np.append(self._starts, fresh)
        self._first, self._starts = self._first + periods[-1], starts[-1:]
        return (within >= starts[periods]) & (within < starts[periods] + self._duty)


class _Neighbour:
    """Root-raised-cosine QPSK of unit power."""

    def __init__(self, settings: Impairments, sps: float, rng: np.random.Generator) -> None:
        self._settings, self._sps, self._rng = settings, sps, rng
        self._lead = REACH + rng.random()
        self._symbols = Interpolator(_root_raised_cosines())

    def __call__(self, numbers: NDArray[Any]) -> Any:
        times = numbers / self._sps + self._lead
        lacking = int(times[-1]) + REACH + 2 - self._symbols.taken
        self._symbols.extend(_QPSK[self._rng.integers(4, size=lacking)])
        self._symbols.forget_before(times[0])
        samples = self._symbols.at(times)
        if (length := self._settings.neighbour_length) is None:
            return samples
        age = (numbers - self._settings.neighbour_at) / self._sps
        ramp = np.minimum(age, length - age) / min(_RAMP_SYMBOLS, length / 2)
        return samples * np.sin(np.pi / 2 * np.clip(ramp, 0, 1)) ** 2


@functools.cache
def _root_raised_cosines() -> NDArray[np.complex64]:
    size = _PULSE_SYMBOLS * FRACTIONS
    roll = (np.fft.rfftfreq(size, 1 / FRACTIONS) - (1 - ROLL_OFF) / 2) / ROLL_OFF
    pulse = np.fft.irfft(np.cos(np.pi / 2 * np.clip(roll, 0, 1)))
    pulses = pulse[np.rint(lags() * FRACTIONS).astype(int)] * kaiser(_TAPER_BETA)
    return np.asarray(pulses / np.sqrt(np.square(pulses).sum() / FRACTIONS), np.complex64)
