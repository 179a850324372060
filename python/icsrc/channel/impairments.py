# SPDX-License-Identifier: GPL-3.0-or-later
"""A simulated radio channel. The output depends on the seed, not on how the input is cut up."""

import cmath
import math
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .fading import fading_paths
from .interference import interferers
from .interpolation import REACH, Interpolator
from .resampling import Resampler
from .settings import Impairments

__all__ = ["Impairments", "RadioChannel", "burst_power", "echo_gain", "impair"]

_BLOCK = 2048  # output samples worked out at once, always on the same grid
_PIECE = 16 * _BLOCK
_GATE_SYMBOLS = 3
_GATE_SHARE = 0.03

_Pieces = Iterator[NDArray[np.complex64]]


class RadioChannel:
    """Applies `settings` to one stream, which is `push`ed in pieces and then `finish`ed.

    `sps` is the input's. `power` is the mean square of a received sample within a burst, echo
    included and before the gain: noise, DC and interference are set against it. The signal must
    leave the outer quarter of the sampled band empty for delays and rates to be accurate.
    """

    def __init__(self, settings: Impairments, sps: float, power: float, seed: int = 0) -> None:
        self._settings = settings
        self.output_sps = sps = settings.output_sps(sps)
        self._stretch = 1 + 1e-6 * settings.clock_offset_ppm
        self._resampler = Resampler(settings.resample) if settings.resample != 1 else None
        if self._resampler:  # what its fraction misses of the ratio is one more clock offset
            self._stretch *= settings.resample / float(self._resampler.ratio)
        self._turns_per_sample = (settings.offset + settings.frequency_offset) / sps
        self._walk_step = math.radians(settings.phase_noise_deg) / math.sqrt(sps)
        self._echo = _phasor(settings.echo_db, math.radians(settings.echo_phase_deg))
        self._echo_lag = settings.echo_delay * sps if self._echo else 0.0
        self._noise_rng, self._walk_rng, dc_rng, fading_rng, *other_rngs = map(
            np.random.default_rng, np.random.SeedSequence(seed).spawn(7)
        )
        self._dc = math.sqrt(power) * _phasor(settings.dc_db, dc_rng.uniform(0, math.tau))
        self._paths = fading_paths(settings, sps, fading_rng)
        self._longest_lag = self._echo_lag + max((path.lag for path in self._paths), default=0.0)
        self._interferers = interferers(settings, sps, power, other_rngs)
        self._sigma = 0.0  # of I and of Q
        if settings.snr_db is not None:
            self._sigma = math.sqrt(power * sps / 2 * 10 ** (-settings.snr_db / 10))
        self._phase = math.radians(settings.phase_deg)
        self._signal = Interpolator()
        self._taken = self._given = 0

    def push(self, samples: ArrayLike) -> NDArray[np.complex64]:
        """The output that these samples complete."""
        return _joined(self._push(samples))

    def finish(self) -> NDArray[np.complex64]:
        """The rest, up to the end of the last echo."""
        return _joined(self._finish())

    def stream(self, blocks: Iterable[ArrayLike]) -> _Pieces:
        """Push all blocks and finish, in pieces that stay small whatever the delay and rate."""
        for block in blocks:
            yield from self._push(block)
        yield from self._finish()

    def _push(self, samples: ArrayLike) -> _Pieces:
        for sent in self._transmitted(np.asarray(samples, np.complex64)):
            for piece in self._resampler.push(sent) if self._resampler else [sent]:
                self._signal.extend(piece)
                ready = self._settings.delay + (self._signal.taken - REACH - 2) * self._stretch
                yield from self._emit(int(ready) // _BLOCK * _BLOCK)

    def _finish(self) -> _Pieces:
        if self._resampler:
            self._signal.extend(self._resampler.finish())
        end = self._settings.delay + (self._signal.taken + self._longest_lag) * self._stretch
        yield from self._emit(math.ceil(end))

    def _transmitted(self, fresh: NDArray[np.complex64]) -> _Pieces:
        if self._settings.mirror:
            fresh, plain = np.empty_like(fresh), fresh
            fresh.real, fresh.imag = plain.imag, plain.real
        silence, cut = self._settings.underrun, self._settings.underrun_at - self._taken
        self._taken += fresh.size
        if silence and 0 <= cut < fresh.size:
            yield fresh[:cut]
            for at in range(0, silence, _PIECE):
                yield np.zeros(min(silence - at, _PIECE), np.complex64)
            fresh = fresh[cut:]
        yield fresh

    def _emit(self, end: int) -> _Pieces:
        while (first := self._given) < end:
            output = np.empty(min(end - first, _PIECE), np.complex64)
            with np.errstate(invalid="ignore", over="ignore"):  # NaN and Inf pass through
                for at in range(0, output.size, _BLOCK):
                    part = output[at : at + _BLOCK]
                    part[:] = self._block(first + at + np.arange(part.size, dtype=np.int64))
            self._given += output.size
            now = (self._given - self._settings.delay) / self._stretch
            self._signal.forget_before(now - self._longest_lag)
            yield self._after_loss(output, first)

    def _block(self, numbers: NDArray[Any]) -> NDArray[Any]:
        settings = self._settings
        times = (numbers - settings.delay) / self._stretch
        faded = [self._echoed(times - path.lag) * path.at(numbers) for path in self._paths]
        signal = sum(faded[1:], faded[0]) if faded else self._echoed(times)
        signal = signal * np.exp(1j * self._carrier_phases(numbers))
        for interferer in self._interferers:
            signal += interferer(numbers)
        if self._sigma:
            noise = self._noise_rng.standard_normal(2 * numbers.size, np.float32)
            signal += self._sigma * noise.view(np.complex64)
        scaled: NDArray[Any] = (signal + self._dc) * 10 ** (settings.gain_db / 20)
        if settings.gain_step_db:
            scaled[numbers >= settings.gain_step_at] *= 10 ** (settings.gain_step_db / 20)
        return scaled

    def _echoed(self, times: NDArray[Any]) -> NDArray[Any]:
        signal = self._signal.at(times)
        if not self._echo:
            return signal
        echo = self._echo * self._signal.at(times - self._echo_lag)
        if shift := self._settings.echo_frequency:
            echo = echo * np.exp(1j * math.tau * shift / self.output_sps * times)
        return np.asarray(signal + echo)

    def _carrier_phases(self, numbers: NDArray[Any]) -> NDArray[Any]:
        phases = np.full(numbers.size, self._phase)
        if self._walk_step:
            phases += np.cumsum(self._walk_step * self._walk_rng.standard_normal(numbers.size))
            self._phase = float(phases[-1])
        if drift := self._settings.drift:
            phases += math.pi * drift * ((numbers - self._settings.delay) / self.output_sps) ** 2
        if pull := self._settings.pull:
            symbols = np.maximum(numbers - self._settings.delay, 0) / self.output_sps
            settling = self._settings.pull_symbols
            phases -= math.tau * pull * settling * np.expm1(-symbols / settling)
        return phases + math.tau * self._turns_per_sample * numbers

    def _after_loss(self, output: NDArray[np.complex64], first: int) -> NDArray[np.complex64]:
        start = self._settings.drop_at - first
        lost = slice(max(start, 0), max(start + self._settings.drop, 0))
        if self._settings.zero_fill:
            output[lost] = 0
            return output
        return np.delete(output, lost)


def impair(
    samples: ArrayLike, settings: Impairments, sps: float, power: float, seed: int = 0
) -> NDArray[np.complex64]:
    """A whole signal through the channel. Here `power` is as sent: the echo's share is added."""
    channel = RadioChannel(settings, sps, power * echo_gain(samples, settings, sps), seed)
    return _joined(channel.stream([samples]))


def echo_gain(samples: ArrayLike, settings: Impairments, sps: float) -> float:
    """The factor on this signal's power. A close echo adds to it or cancels it, by its phase."""
    if settings.echo_db is None:
        return 1.0
    sent = np.nan_to_num(np.asarray(samples, np.complex64), posinf=0, neginf=0)
    echo = {name: value for name, value in vars(settings).items() if name.startswith("echo_")}
    channel = RadioChannel(Impairments(**echo), sps, 0.0)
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


def _joined(pieces: _Pieces) -> NDArray[np.complex64]:
    return np.concatenate([np.empty(0, np.complex64), *pieces])
