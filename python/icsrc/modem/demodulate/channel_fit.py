# SPDX-License-Identifier: GPL-3.0-or-later
"""From locked symbols to what the decoder takes: a noisy codeword and its weights."""

from typing import NamedTuple

import numpy as np

from ..._support.arrays import Complexes, Floats, Samples
from ..._support.vectors import mean_power, power
from ..burst import BurstFormat
from ..detect.first_pilots import CLEAR_DC
from .equaliser import equalise, normalise
from .levels import excess, steps
from .lock import Lock
from .taps import follow_gain, remove_phase

_BIN_SYMBOLS = 64
_LEAST_GAIN = 0.03  # of the mean; what is weaker has next to no weight anyway
_STEP_COST = 4.0  # by how much steps of the gain must raise the pilots' log-likelihood


class ChannelFit(NamedTuple):
    """symbols = gain * sent + noise, where the noise is ``jammed`` times its usual power."""

    symbols: Complexes
    gain: Floats | float
    noise: float
    jammed: Floats | None
    frequency: float  # what tracking has removed, in cycles a symbol
    speed: int  # how fast the phase moves, from 0
    likelihood: float  # of the known symbols

    @property
    def is_steady(self) -> bool:
        return self.speed <= 1 and np.ndim(self.gain) == 0


def fit_channel(lock: Lock, layout: BurstFormat, reference: Complexes) -> ChannelFit:
    """Steps in power may be the receiver's own gain, which scales the noise too, or may be fading
    or interference, which do not. The pilots decide."""
    present = (
        np.ones(layout.symbols, np.float32) if lock.absent is None else np.float32(1) - lock.absent
    )
    reference = reference * present if lock.absent is not None else reference
    powers = power(lock.symbols)
    plain = _fit(lock.symbols, powers, layout, reference, present)
    if (levels := steps(powers, present)) is None:
        return plain
    scales = (levels**-0.5).astype(np.float32)
    stepped = _fit(lock.symbols * scales, powers * scales**2, layout, reference, present)
    scaling = float(np.sum((present * np.log(levels))[layout.known_places]))
    # Steps of the receiver's gain cannot make a steady signal unsteady.
    credible = np.ndim(stepped.gain) <= np.ndim(plain.gain)
    better = stepped.likelihood - scaling > plain.likelihood + _STEP_COST
    return stepped if credible and better else plain


def _fit(
    symbols: Complexes, powers: Floats, layout: BurstFormat, reference: Complexes, present: Floats
) -> ChannelFit:
    bins = np.sort(np.add.reduceat(powers, np.arange(0, len(powers), _BIN_SYMBOLS)))
    # Interference may last for most of the burst, so the usual power is a low one.
    usual = 1.15 * bins[len(bins) - 1 - int(0.7 * float(present.mean()) * (len(bins) - 1))]
    jammed = excess(powers * np.float32(_BIN_SYMBOLS / (usual + 1e-20)))
    trust = None if jammed is None else 1 / jammed
    symbols, frequency, speed = remove_phase(symbols, reference, trust)
    # The transmitter's carrier leakage is DC only once the frequency is right.
    shares = present if trust is None else present * trust.astype(np.float32)
    data = layout.data_places
    total, count = np.sum((symbols * shares)[data]), max(float(shares[data].sum()), 1.0)
    if abs(total) ** 2 > CLEAR_DC * count * usual / _BIN_SYMBOLS:
        symbols -= total / count
    gain = follow_gain(symbols, reference, trust)

    known = layout.known_places
    gains = np.broadcast_to(gain, len(symbols))
    misses = power(symbols[known] - gains[known] * layout.known[known])
    # The symbols that were too loud have no say in the usual noise.
    says = shares[known] ** 4
    noise = float(np.sum(misses * says) / (says.sum() + 1e-20))
    # Noise that keeps time with the pilots is not the data's.
    noise = min(noise, max(1.05 * usual / _BIN_SYMBOLS - float(np.min(gain)) ** 2, noise / 10))
    noise += 1e-9 * float(np.max(gain)) ** 2 + 1e-20
    noises: Floats | float = noise
    if jammed is not None or np.ndim(gain):
        expected = np.square(gain) + noise
        jammed = excess(power(symbols) * present / expected)
        if jammed is not None:
            jammed = 1 + (jammed - 1) * expected / noise
            noises = noise * jammed[known]
    likelihood = -float(np.sum(present[known] * (misses / noises + np.log(noises))))
    return ChannelFit(symbols, gain, noise, jammed, frequency, speed, likelihood - 3 * speed)


def symbol_weights(lock: Lock, fit: ChannelFit) -> Floats | None:
    """Each symbol's SNR over that at the mean gain and the usual noise; None if all are equal."""
    if lock.absent is None and fit.jammed is None and not np.ndim(fit.gain):
        return None
    weights = (
        np.square(fit.gain) / (np.mean(np.square(fit.gain)) + 1e-20) * np.ones(len(fit.symbols))
    )
    if lock.absent is not None:
        weights[lock.absent] = 0
    return weights if fit.jammed is None else weights / fit.jammed


def noisy_codeword(
    fit: ChannelFit, weights: Floats | None, layout: BurstFormat, reference: Complexes
) -> tuple[Samples, Floats | None]:
    """The codeword's samples at unit signal power, and their weights."""
    if weights is None:
        return layout.extract(normalise(equalise(fit.symbols, reference), layout)), None
    usual = float(np.sqrt(np.mean(np.square(fit.gain)))) or mean_power(fit.symbols) ** 0.5
    symbols = (fit.symbols / np.maximum(fit.gain, _LEAST_GAIN * usual)).astype(np.complex64)
    # The equaliser knows one noise level, so it sees the worse symbols drawn toward the reference.
    tamed = reference + (symbols - reference) * np.sqrt(np.minimum(weights, 1)).astype(np.float32)
    symbols += equalise(tamed, reference) - tamed
    if not np.ndim(fit.gain):
        symbols = normalise(symbols, layout, weights)
    return layout.extract(symbols), np.repeat(weights[layout.data_places], 2)[: layout.code.length]
