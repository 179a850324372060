# SPDX-License-Identifier: GPL-3.0-or-later
"""A locked burst's taps and noise, and from them what the decoder takes."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._support.arrays import Complexes, Flags, Floats, Samples
from ..._support.vectors import moving_mean, power
from ..burst import BurstFormat
from .equaliser import equalise
from .levels import excess, steps
from .lock import Lock
from .taps import MARGIN, REACH, Taps, estimate_taps
from .timing import sampled

_BIN_SYMBOLS = 64


class ChannelFit(NamedTuple):
    samples: Complexes  # the lock's, with any steps of the receiver's gain undone
    present: Flags
    powers: Floats  # received, for each symbol
    taps: Taps
    floor: float  # the noise where nothing else is on the air
    noise: Floats  # for each symbol, with interference; inf where it is absent
    known: int  # how many symbols the first taps came from

    @property
    def snr_db(self) -> float:
        # This much noise has passed for signal: in the taps, and in the timing and the carrier.
        doubt = self.taps.doubt.mean() + 2 * self.floor / self.known
        return 10 * math.log10(max(self.taps.strength.mean() - doubt, 1e-30) / (self.floor + doubt))

    @property
    def capacity(self) -> float:
        """In bits per real sample, with all echoes cancelled."""
        noise = self.noise + self.along(self.taps.doubt)
        return float(np.log2(1 + self.along(self.taps.strength) / noise).mean() / 2)

    def along(self, values: Floats) -> Floats:
        """From each of the taps' bins to each symbol."""
        return np.interp(np.arange(len(self.powers)), self.taps.times, values)


def fit_channel(lock: Lock, layout: BurstFormat) -> ChannelFit:
    """Steps in power are the receiver's own gain, and are undone, if the signal takes them too."""
    fit, places = _fit(lock.samples, lock.present, layout), np.flatnonzero(lock.present)
    if not len(places) or (levels := steps(fit.powers[places])) is None:
        return fit
    spread = np.cov(np.log([levels, fit.along(fit.taps.strength)[places] + 1e-20]))
    if spread[0, 1] < spread[0, 0] / 2:
        return fit
    levels = np.interp(np.arange(layout.symbols), places, levels)
    scales = np.pad(np.repeat(levels**-0.5, 2), MARGIN, "edge").astype(np.float32)
    return _fit(lock.samples * scales, lock.present, layout)


def _fit(samples: Complexes, present: Flags, layout: BurstFormat) -> ChannelFit:
    powers = power(samples[MARGIN:-MARGIN:2])
    bins = np.sort(np.add.reduceat(powers, np.arange(0, len(powers), _BIN_SYMBOLS)))
    # Interference may last for most of the burst, so the usual power is a low one.
    usual = 1.15 * bins[len(bins) - 1 - int(0.7 * float(present.mean()) * (len(bins) - 1))]
    loudness = excess(powers * np.float32(_BIN_SYMBOLS / (usual + 1e-20)))
    trust, quiet = present / loudness, _preamble_noise(samples, layout)
    # Unknown symbols hide a weak echo of the pilots, but not one of the preamble.
    trust[: len(layout.preamble)] *= np.clip(usual / _BIN_SYMBOLS / (3 * quiet + 1e-20), 1, 8)
    taps = estimate_taps(samples, layout, layout.known, trust)
    fit = ChannelFit(samples, present, powers, taps, 0.0, powers, len(layout.known_places))

    # Where the symbols were too loud, or the pilots are lost, they have no say in the usual noise.
    share = fit.along(taps.strength) / (moving_mean(powers, 2 * _BIN_SYMBOLS) + 1e-20)
    known, says = layout.known_places, present * np.minimum(share, 1) ** 2 / loudness**2 + 1e-20
    main = np.interp(known, taps.times, taps.gains[0]) * layout.known[known]
    misses = power(sampled(samples, 2 * (known + taps.delays[0]) + MARGIN) - main)
    echoes = fit.along(taps.strength - power(taps.gains[0]))
    echo, missed = np.average(echoes, weights=says), np.average(misses, weights=says[known])
    # The echoes of unknown symbols pass for noise, except in the preamble.
    least, most = max(missed - 1.5 * echo, 0.01 * missed), max(missed - 0.5 * echo, 0.3 * missed)
    floor = float(np.clip(quiet, least, most)) + 1e-20
    return _with_noise(fit._replace(floor=floor))


def _preamble_noise(samples: Complexes, layout: BurstFormat) -> float:
    """Without the chirp, each path is a slow tone, and the rest of the spectrum is noise."""
    window = np.hanning(len(layout.preamble)) ** 0.5
    tones = samples[MARGIN::2][: len(window)] * layout.preamble.conj() * window
    return float(power(fft.fft(tones))[REACH + 2 : -REACH - 1].mean() / np.sum(window**2))


def _with_noise(fit: ChannelFit) -> ChannelFit:
    """Power beyond what the taps and the noise floor explain is interference."""
    signal, doubt = fit.taps.strength, fit.taps.doubt
    expected = fit.along(signal + np.sqrt(signal * doubt / 2)) + fit.floor
    noise = fit.floor + (excess(fit.powers * fit.present / expected) - 1) * expected
    return fit._replace(noise=np.where(fit.present, noise, np.inf))


def refined(fit: ChannelFit, layout: BurstFormat, reference: Complexes) -> ChannelFit:
    """The same against the decoder's guesses, which are many more than the pilots."""
    spread = fit.along(fit.taps.strength) * 0.5
    trust = (fit.floor + spread.mean()) / (fit.noise + spread)
    return _with_noise(fit._replace(taps=estimate_taps(fit.samples, layout, reference, trust)))


def noisy_codeword(
    fit: ChannelFit, layout: BurstFormat, reference: Complexes
) -> tuple[Samples, Floats]:
    """The codeword's samples at unit signal power, and the SNR of each."""
    noise = fit.noise + fit.along(fit.taps.doubt)
    symbols, snrs = equalise(fit.samples, fit.taps, reference, noise)
    symbols *= np.float32(_signal_power(symbols, snrs, layout) ** -0.5)
    return layout.extract(symbols), np.repeat(snrs[layout.data_places], 2)[: layout.code.length]


def _signal_power(symbols: Complexes, snrs: Floats, layout: BurstFormat) -> float:
    """From the known symbols' gain, and from the data's power less the pilots' noise, each by its
    precision. It is near 1, but a few per cent matter, and a stalled decoder's guesses bias it."""
    known, pilots, data = layout.known_places, layout.pilot_places, layout.data_places
    gain = np.average((symbols[known] * layout.known[known].conj()).real, weights=snrs[known])
    noise = np.mean(snrs[pilots] * power(symbols[pilots] - gain * layout.known[pilots])) + 1e-20
    rest = np.average(power(symbols[data]), weights=snrs[data]) - noise / snrs[data].mean()
    doubt = 2 * noise / snrs[known].sum()
    other_doubt = noise**2 / len(pilots) / snrs[data].mean() ** 2 + 2 * (1 + noise) ** 2 / len(data)
    # Noise that keeps time with the pilots, or spares them, misleads the second.
    agree = (rest - gain**2) ** 2 < 9 * (doubt + other_doubt)
    return float(
        np.clip(gain**2 + agree * (rest - gain**2) * doubt / (doubt + other_doubt), 0.5, 2)
    )
