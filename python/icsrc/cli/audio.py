# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts the bursts of ``icsrc tx --audio`` on a carrier that a sound card can play."""

import numpy as np

from .._support.arrays import Complexes
from .._support.errors import InputError
from ..channel.resampling import Resampler
from ..modem.detect.rates import in_hertz
from ..modem.detect.tuner import HALF_BANDWIDTH, MAX_INPUT_SPS

BASEBAND_SPS = 8  # so many that the limiter sees nearly every peak
_HEADROOM = 0.9  # for the peaks between those samples
_PLAYER_BUFFER_SECONDS = 0.5  # aplay plays nothing until it has this much


class AudioCarrier:
    """Resamples baseband and shifts it up. The sound is the real part of what it returns.

    For a ``player`` on a pipe, silence follows each message, to push it through the buffer.
    """

    def __init__(
        self,
        carrier: float,
        symbol_rate: float,
        sample_rate: float,
        *,
        continuous: bool,
        player: bool,
    ) -> None:
        _check_band(carrier, symbol_rate, sample_rate)
        self.sps = sample_rate / symbol_rate
        self._turns, self._phase = carrier / sample_rate, 0.0
        self._continuous = continuous
        self._silence = round(_PLAYER_BUFFER_SECONDS * sample_rate) if player else 0
        self._resampler = Resampler(self.sps / BASEBAND_SPS)

    def burst(self, baseband: Complexes) -> Complexes:
        """A lone burst comes out whole, since a pause inside it would break it."""
        pieces = list(self._resampler.push(baseband))
        if not self._continuous:
            pieces.append(self._resampler.finish())
        return self._shifted(pieces)

    def end_message(self, baseband: Complexes) -> Complexes:
        pieces = [*self._resampler.push(baseband), self._resampler.finish()]
        return np.pad(self._shifted(pieces), (0, self._silence))

    def _shifted(self, pieces: list[Complexes]) -> Complexes:
        samples = np.concatenate([np.zeros(0, np.complex64), *pieces])
        turns = self._phase + self._turns * np.arange(len(samples))
        self._phase = (self._phase + self._turns * len(samples)) % 1
        samples *= _HEADROOM * np.exp(2j * np.pi * turns)
        return samples


def _check_band(carrier: float, symbol_rate: float, sample_rate: float) -> None:
    reach, top = HALF_BANDWIDTH * symbol_rate, sample_rate / 2
    if not reach <= carrier <= top - reach:
        cure = "lower --symbol-rate or raise --sample-rate"
        if reach <= top - reach:
            cure = f"lower --symbol-rate, or give --audio from {reach:.10g} to {top - reach:.10g}"
        raise InputError(
            f"the signal would reach from {in_hertz(carrier - reach)} to "
            f"{in_hertz(carrier + reach)}, and must lie between 0 and half the sample rate, "
            f"{in_hertz(top)}: {cure}"
        )
    if sample_rate > MAX_INPUT_SPS * symbol_rate:
        raise InputError(
            f"a receiver takes at most {MAX_INPUT_SPS:,} samples a symbol: "
            "raise --symbol-rate or lower --sample-rate"
        )
