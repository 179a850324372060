# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated radio channel. The output depends on the seed, not on how the input is cut up."""

import cmath
import functools
import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._support.errors import real_number

LIMITS = {
    "snr_db": (-100, 300),
    "delay": (0, 1e6),
    "phase_deg": (-360, 360),
    "gain_db": (-200, 200),
    "frequency_offset": (-1, 1),
    "clock_offset_ppm": (-1e4, 1e4),
    "phase_noise_deg": (0, 180),
    "dc_db": (-200, 100),
    "echo_db": (-200, 20),
    "echo_delay": (0, 1000),
    "echo_phase_deg": (-360, 360),
}

_BLOCK = 2048  # output samples worked out at once, always on the same grid
_REACH = 12  # input samples on either side of an interpolated one
_FRACTIONS = 4096
_KAISER_BETA = 8.5
_GATE_SYMBOLS = 3
_GATE_SHARE = 0.03


@dataclass(frozen=True)
class Impairments:
    """What the channel does. The defaults do nothing.

    Attributes:
        snr_db: Es/N0 of the received signal, echo included. None adds no noise.
        delay: output samples before the signal starts; it may have a fraction.
        gain_db: scales signal, noise and DC alike.
        frequency_offset: a fraction of the symbol rate.
        clock_offset_ppm: positive when the receiver takes more samples than were sent.
        phase_noise_deg: the rms step of a random walk, per symbol.
        dc_db: relative to the received signal's power, at a phase that the seed picks.
        echo_db: relative to the direct path.
        echo_delay: in symbols.
    """

    snr_db: float | None = None
    delay: float = 0.0
    phase_deg: float = 0.0
    gain_db: float = 0.0
    frequency_offset: float = 0.0
    clock_offset_ppm: float = 0.0
    phase_noise_deg: float = 0.0
    dc_db: float | None = None
    echo_db: float | None = None
    echo_delay: float = 1.0
    echo_phase_deg: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                checked = real_number(field.name, value, *LIMITS[field.name])
                object.__setattr__(self, field.name, checked)


class RadioChannel:
    """Applies `settings` to one stream, which is `push`ed in pieces and then `finish`ed.

    `power` is the mean square of a received sample within a burst, echo included and before
    the gain: noise and DC are set against it. The signal must leave the outer quarter of the
    sampled band empty for delays and clock offsets to be accurate.
    """

    def __init__(self, settings: Impairments, sps: float, power: float, seed: int = 0) -> None:
        self._settings = settings
        self._stretch = 1 + 1e-6 * settings.clock_offset_ppm
        self._turns_per_sample = settings.frequency_offset / sps
        self._walk_step = math.radians(settings.phase_noise_deg) / math.sqrt(sps)
        self._echo = _phasor(settings.echo_db, math.radians(settings.echo_phase_deg))
        self._echo_lag = settings.echo_delay * sps if self._echo else 0.0
        self._noise_rng, self._walk_rng, dc_rng = map(
            np.random.default_rng, np.random.SeedSequence(seed).spawn(3)
        )
        self._dc = math.sqrt(power) * _phasor(settings.dc_db, dc_rng.uniform(0, math.tau))
        self._sigma = 0.0  # of I and of Q
        if settings.snr_db is not None:
            self._sigma = math.sqrt(power * sps / 2 * 10 ** (-settings.snr_db / 10))
        self._phase = math.radians(settings.phase_deg)
        self._held: NDArray[np.complex64] = np.empty(0, np.complex64)
        self._held_from = self._taken = self._given = 0

    def push(self, samples: ArrayLike) -> NDArray[np.complex64]:
        """The output that these samples complete."""
        fresh = np.asarray(samples, np.complex64)
        self._held = np.concatenate([self._held, fresh])
        self._taken += fresh.size
        ready = int(self._settings.delay + (self._taken - _REACH - 2) * self._stretch)
        return self._emit(ready // _BLOCK * _BLOCK)

    def finish(self) -> NDArray[np.complex64]:
        """The rest, up to the end of the echo."""
        end = self._settings.delay + (self._taken + self._echo_lag) * self._stretch
        return self._emit(math.ceil(end))

    def _emit(self, end: int) -> NDArray[np.complex64]:
        output = np.empty(max(end - self._given, 0), np.complex64)
        with np.errstate(invalid="ignore", over="ignore"):  # NaN and Inf pass through
            for at in range(0, output.size, _BLOCK):
                part = output[at : at + _BLOCK]
                part[:] = self._block(self._given + at + np.arange(part.size))
        self._given += output.size
        oldest = (self._given - self._settings.delay) / self._stretch - self._echo_lag - _REACH
        spent = min(max(int(oldest) - 1 - self._held_from, 0), self._held.size)
        self._held, self._held_from = self._held[spent:], self._held_from + spent
        return output

    def _block(self, numbers: NDArray[Any]) -> NDArray[Any]:
        times = (numbers - self._settings.delay) / self._stretch
        signal = self._input_at(times)
        if self._echo:
            signal = signal + self._echo * self._input_at(times - self._echo_lag)
        walk = np.full(numbers.size, self._phase)
        if self._walk_step:
            walk += np.cumsum(self._walk_step * self._walk_rng.standard_normal(numbers.size))
            self._phase = float(walk[-1])
        signal = signal * np.exp(1j * (walk + math.tau * self._turns_per_sample * numbers))
        if self._sigma:
            noise = self._noise_rng.standard_normal(2 * numbers.size, np.float32)
            signal += self._sigma * noise.view(np.complex64)
        scaled: NDArray[Any] = (signal + self._dc) * 10 ** (self._settings.gain_db / 20)
        return scaled

    def _input_at(self, times: NDArray[Any]) -> NDArray[Any]:
        """The band-limited input at rising times. It is zero outside the stream."""
        whole, fraction = np.divmod(np.rint(times * _FRACTIONS).astype(np.int64), _FRACTIONS)
        first = int(whole[0]) - _REACH + 1
        span = np.zeros(int(whole[-1] - whole[0]) + 2 * _REACH, np.complex64)
        skip = max(self._held_from - first, 0)
        known = self._held[first + skip - self._held_from :][: max(span.size - skip, 0)]
        span[skip : skip + known.size] = known
        places = whole - whole[0]
        if not fraction.any():
            return np.asarray(span[places + _REACH - 1])
        windows = np.lib.stride_tricks.sliding_window_view(span, 2 * _REACH)
        return np.asarray(np.einsum("ij,ij->i", windows[places], _interpolators()[fraction]))


def impair(
    samples: ArrayLike, settings: Impairments, sps: float, power: float, seed: int = 0
) -> NDArray[np.complex64]:
    """A whole signal through the channel. Here `power` is as sent: the echo's share is added."""
    channel = RadioChannel(settings, sps, power * echo_gain(samples, settings, sps), seed)
    return np.concatenate([channel.push(samples), channel.finish()])


def echo_gain(samples: ArrayLike, settings: Impairments, sps: float) -> float:
    """The factor on this signal's power. A close echo adds to it or cancels it, by its phase."""
    if settings.echo_db is None:
        return 1.0
    sent = np.nan_to_num(np.asarray(samples, np.complex64), posinf=0, neginf=0)
    paths = Impairments(echo_db=settings.echo_db, echo_delay=settings.echo_delay)
    channel = RadioChannel(replace(paths, echo_phase_deg=settings.echo_phase_deg), sps, 0.0)
    received = _powers(channel.push(sent)).sum() + _powers(channel.finish()).sum()
    return float(received / (_powers(sent).sum() or 1.0))


def burst_power(samples: ArrayLike, sps: float) -> float:
    """The mean square of a clean signal where it is on: padding and filter tails are left out."""
    powers = _powers(samples)
    if not powers.any():
        return 0.0
    width = min(round(_GATE_SYMBOLS * sps), powers.size)
    local = np.convolve(powers, np.full(width, 1 / width), "same")
    typical = (local * powers).sum() / powers.sum()
    return float(powers[local > _GATE_SHARE * typical].mean())


def _powers(samples: ArrayLike) -> NDArray[np.float64]:
    powers = np.abs(np.asarray(samples)).astype(np.float64) ** 2
    return np.nan_to_num(powers, posinf=0)


def _phasor(level_db: float | None, angle: float) -> complex:
    return 0j if level_db is None else cmath.rect(10 ** (level_db / 20), angle)


@functools.cache
def _interpolators() -> NDArray[np.complex64]:
    """A Kaiser-windowed sinc for each fraction of a sample."""
    lags = np.arange(1 - _REACH, _REACH + 1) - np.arange(_FRACTIONS)[:, None] / _FRACTIONS
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (lags / _REACH) ** 2)) / np.i0(_KAISER_BETA)
    return np.asarray(np.sinc(lags) * window, np.complex64)
