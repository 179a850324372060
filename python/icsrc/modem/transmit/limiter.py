# SPDX-License-Identifier: GPL-3.0-or-later
"""Lowers a signal's peaks within its own band, by clipping and filtering."""

import math
import threading
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, special

from ..._support.arrays import Complexes, Samples
from ..._support.errors import InputError
from ..._support.vectors import parts_of, power
from ...codec import Code, apply_maps
from ...codec.layout import seeded_bytes
from ..burst import PULSE_REACH, ROLL_OFF, BurstFormat, burst_format, pulse

FULL_SCALE = np.float32(0.98)
# Peaks are sought at this rate whatever the output's, so those between its samples fall too.
_SPS = 4
_CLIP_LEVEL = np.float32(0.97)
# Filtering gives back about half of a narrow peak, so the later rounds take off more.
_ROUND_GAINS = (1.0, 1.5, 2.0, 2.0)
_FILTER_REACH, _FILTER_BETA = 16, 4.5  # symbols on each side; the Kaiser window's shape
REACH = len(_ROUND_GAINS) * _FILTER_REACH + 2 * PULSE_REACH  # symbols that bear on a sample
_KERNEL_BLOCK = 1024  # symbols that the kernel takes at a time, so that they stay in the cache
_FADE_SYMBOLS = PULSE_REACH // 2
# Over full scale. More drive adds distortion, and hardly any power.
_MAX_DRIVE_DB = 6.0
_TRIM_ROUNDS, _TRIM_STRIDE = 4, 1.4
_TRIAL_SYMBOLS = 24_000  # enough to know the mean power to about 0.01 dB


class Drive(NamedTuple):
    """The amplitudes with which a burst's parts enter the limiter, and the back-off that results.

    The limiter takes more from the data than from the known symbols, whose peaks are lower. All
    must come out with one gain, since the receiver measures the data's by the others.
    """

    data: float
    preamble: float
    pilots: float
    backoff_db: float

    def gains(self, layout: BurstFormat) -> Samples:
        """One for each symbol of a burst."""
        gains = np.full(layout.symbols, self.data, dtype=np.float32)
        gains[layout.known_places], gains[: len(layout.preamble)] = self.pilots, self.preamble
        return gains


class _Trial(NamedTuple):
    """Sample bursts on which a drive is tried."""

    layout: BurstFormat
    bursts: Complexes
    native: bool

    def sent(self, drive: Drive) -> Complexes:
        return shape_and_limit((self.bursts * drive.gains(self.layout)).ravel(), _SPS, self.native)


def shape_and_limit(symbols: Complexes, sps: int, native: bool = False) -> Complexes:
    """The symbols' pulses with both tails, and with no sample over full scale."""
    span = len(symbols) + 2 * PULSE_REACH
    size = fft.next_fast_len(span + 2 * _FILTER_REACH, real=True)
    if native:
        kernel = _kernel_limiter(sps, threading.get_ident())
        samples = kernel.run(parts_of(symbols), size).view(np.complex64)
    else:
        samples = _clipped_and_filtered(symbols, size, sps)[: span * sps]
    # The filter rings for longer than the pulse, and must not make a step at either end.
    fade = np.sin(np.linspace(0, np.pi / 2, _FADE_SYMBOLS * sps, endpoint=False)) ** 2
    samples[: len(fade)] *= fade
    samples[-len(fade) :] *= fade[::-1]
    return hard_limit(samples)


def _clipped_and_filtered(symbols: Complexes, size: int, sps: int) -> Complexes:
    pulse_response, band_filter = _responses(size)
    # A band is the spectrum within one symbol rate of the centre, which every output rate holds.
    band = np.tile(fft.fft(symbols, size), 2) * pulse_response
    for gain in _ROUND_GAINS:
        samples = _samples_of(band, _SPS)
        sizes = np.abs(samples)
        if sizes.max() <= _CLIP_LEVEL:
            break
        np.maximum(sizes, _CLIP_LEVEL, out=sizes)
        samples *= gain * (_CLIP_LEVEL / sizes - 1)
        band += _band_of(samples) * band_filter
    return _samples_of(band, sps)


@lru_cache(maxsize=8)
def _kernel_limiter(sps: int, _thread: int) -> Any:
    """The same in blocks of one size, whatever the burst's. Threads need not wait for another's."""
    from ..._kernel import Limiter

    shaping, low_pass = _responses(_KERNEL_BLOCK)
    filters = parts_of(shaping), low_pass, PULSE_REACH, REACH
    return Limiter(sps, _SPS, *filters, _ROUND_GAINS, _CLIP_LEVEL)


def hard_limit(samples: Complexes) -> Complexes:
    """Cuts, in place, the little that still passes full scale."""
    sizes = np.abs(samples)
    over = np.flatnonzero(sizes > FULL_SCALE)
    samples[over] *= FULL_SCALE / sizes[over]
    return samples


@lru_cache(maxsize=32)
def find_drive(code: Code, backoff_db: float, native: bool = False) -> Drive:
    """The drive that leaves this back-off after limiting, or else the least one within reach."""
    trial = _Trial(burst_format(code, _SPS), _trial_bursts(code), native)
    # The chirp has almost no peaks, and so comes out nearly as it goes in.
    drive = _levelled(Drive(1.0, 10 ** (-backoff_db / 20), 1.0, backoff_db), trial, 0.1)
    for _ in range(_TRIM_ROUNDS):
        drive = _trimmed(drive, trial)
    return _levelled(drive._replace(backoff_db=backoff_db), trial, 0.002)


def _levelled(drive: Drive, trial: _Trial, within_db: float) -> Drive:
    """With data and pilots scaled alike, to give its back-off."""
    from scipy.optimize import brentq  # slow to import

    layout, bursts, _ = trial
    filled = len(bursts) * (len(layout.known_places) + len(layout.data_places))

    def scaled(data_db: float) -> Drive:
        data = 10 ** (data_db / 20)
        return drive._replace(data=data, pilots=drive.pilots * data / drive.data)

    @cache
    def excess_db(data_db: float) -> float:
        mean = np.sum(power(trial.sent(scaled(data_db))), dtype=np.float64) / (_SPS * filled)
        return 10 * math.log10(mean) + drive.backoff_db

    if (most_db := excess_db(_MAX_DRIVE_DB)) < 0:
        return scaled(_MAX_DRIVE_DB)._replace(backoff_db=drive.backoff_db - most_db)
    return scaled(brentq(excess_db, -drive.backoff_db - 3, _MAX_DRIVE_DB, xtol=within_db))


def _trimmed(drive: Drive, trial: _Trial) -> Drive:
    """With the known symbols' gains through the limiter nearer to that of the data."""
    (layout, bursts, _), sent = trial, trial.sent(drive)
    windows = np.lib.stride_tricks.sliding_window_view(sent, len(layout.pulse))[::_SPS]
    heard = np.einsum("ij,j", windows, layout.pulse).reshape(bursts.shape)
    data, preamble, pilots = (
        float(np.sum(heard[:, part] * bursts[:, part].conj()).real / power(bursts[:, part]).sum())
        for part in (layout.data_places, slice(len(layout.preamble)), layout.pilot_places)
    )
    # Only part of a change comes through the limiter, so each step overshoots.
    return drive._replace(
        preamble=drive.preamble * (data / preamble) ** _TRIM_STRIDE,
        pilots=drive.pilots * (data / pilots) ** _TRIM_STRIDE,
    )


def _trial_bursts(code: Code) -> Complexes:
    """Symbols of unit power, a row a burst, the same on every machine."""
    layout = burst_format(code, _SPS)
    count = -(-_TRIAL_SYMBOLS // layout.symbols)
    uniform = (seeded_bytes("level", 0, 4 * count * code.length).view(">u4") + 0.5) / 2**32
    codewords = apply_maps(code, special.ndtri(uniform)).reshape(count, -1)
    if not codewords.any():
        raise InputError("the code's maps give zero for nearly every input, so it cannot be sent")
    codewords /= np.sqrt(np.mean(np.square(codewords)))
    return np.array([layout.insert(codeword) for codeword in codewords])


def _band_of(samples: Complexes) -> Complexes:
    """The band of samples at the limiter's own rate, which it overwrites."""
    spectrum, size = fft.fft(samples, norm="forward", overwrite_x=True), len(samples) // _SPS
    return np.concatenate([spectrum[:size], spectrum[-size:]])


def _samples_of(band: Complexes, sps: int) -> Complexes:
    size = len(band) // 2
    spectrum = np.zeros(size * sps, dtype=np.complex64)
    spectrum[:size], spectrum[-size:] = band[:size], band[size:]
    samples: Complexes = fft.ifft(spectrum, norm="forward", overwrite_x=True)
    return samples


@lru_cache(maxsize=4)
def _responses(size: int) -> tuple[Complexes, Samples]:
    """Over the band of ``size`` symbols: the pulse, and a low-pass at the signal's edge."""
    shaping, taps = np.zeros((2, size * _SPS))
    shaping[: 2 * PULSE_REACH * _SPS + 1] = pulse(_SPS)
    places = np.arange(-_FILTER_REACH * _SPS, _FILTER_REACH * _SPS + 1)
    taps[places] = np.sinc((1 + ROLL_OFF) * places / _SPS) * np.kaiser(len(places), _FILTER_BETA)
    low_pass = _band_of((taps / taps.mean()).astype(np.complex64)).real.copy()
    return _band_of(shaping.astype(np.complex64)), low_pass
