# SPDX-License-Identifier: GPL-3.0-or-later
"""The burst format: preamble, pilots and pulse. docs/burst.md specifies it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._support.arrays import Complexes, Floats, Samples
from .._support.errors import InputError, whole_number
from ..codec import Code
from ..codec.framing import require_framing
from ..codec.layout import seeded_bytes

ROLL_OFF = 0.25
PULSE_REACH = 8  # symbols on each side of the pulse's centre
MIN_SPS, MAX_SPS = 2, 64
MAX_LENGTH = 1 << 17
MAX_PILOT_GAP = 24
# (The least rate in hundredths, the preamble's length): a lower rate works at a lower SNR.
_PREAMBLES = ((45, 128), (19, 256), (9, 512), (4, 1024))
_CLEAR_SCORE, _CLEAR_SHARE = 45.0, 0.35  # no score passes the length of the chirp


def pulse(sps: int) -> Floats:
    """The root-raised-cosine pulse, scaled so that unit symbols give unit power."""
    t = np.arange(-PULSE_REACH * sps, PULSE_REACH * sps + 1) / sps
    # This form of it has no singular points.
    taps: Floats = (1 - ROLL_OFF) * np.sinc((1 - ROLL_OFF) * t)
    for side in 1, -1:
        taps += ROLL_OFF * np.sinc(ROLL_OFF * t + side / 4) * np.cos(np.pi * (t + side / 4))
    return taps * math.sqrt(sps / np.sum(taps**2))


class Opening(NamedTuple):
    """The choices that set a burst's known symbols."""

    chirp: int
    name: Complexes  # the known symbols that follow the chirp
    gap: int  # the data symbols before each pilot


def _nameless_opening(code: Code, data: int) -> Opening:
    """That of format 0, for so many ``data`` symbols."""
    sizes = [size for rate, size in _PREAMBLES if 100 * code.bits >= rate * code.length]
    if not sizes:
        raise InputError(f"the modem takes rates of 0.04 or more, not {code.rate:.3g}")
    gap = min(max(4 * data // (3 * sizes[0]), 1), MAX_PILOT_GAP)
    return Opening(sizes[0], np.zeros(0, np.complex64), gap)


def seeded_symbols(label: str, seed: int, count: int) -> Complexes:
    bits = np.unpackbits(seeded_bytes(label, seed, -(-count // 4)), count=2 * count)
    return _paired(1 - 2 * bits.astype(np.float32))


class BurstFormat:
    """Where each symbol of a code's burst goes.

    Attributes:
        is_named: whether it is a flex burst, whose name follows the chirp.
        preamble: the chirp. With a flex burst's name, it takes the first ``head`` symbols.
        symbols: those, the data and the pilots.
        clear_score: a chirp that scores this much is a burst even if nothing else is found.
        samples: a whole burst, with the pulse's tails and the guard.
        known: the burst's symbols, with zeros for the data.
    """

    def __init__(self, code: Code, sps: int, opening: Opening | None = None) -> None:
        require_framing(code)
        self.code, self.sps = code, whole_number("samples per symbol", sps, MIN_SPS, MAX_SPS)
        if code.length > MAX_LENGTH:
            raise InputError(
                f"the modem takes codes of up to {MAX_LENGTH} samples, not {code.length}"
            )
        data, self.is_named = (code.length + 1) // 2, opening is not None
        size, name, gap = opening or _nameless_opening(code, data)
        pilots, self.clear_score = -(-data // gap), _CLEAR_SCORE
        if self.is_named:
            self.clear_score = min(_CLEAR_SCORE, _CLEAR_SHARE * size)
        else:  # the pilots must then tell time from frequency
            pilots = max(pilots, 3 * size // 4)
        self.head = head = size + len(name)

        self.preamble = np.exp(1j * np.pi * (np.arange(size) - size / 2) ** 2 / size)
        self.pilot_spacing = gap + 1
        self.pilot_places = head + gap + self.pilot_spacing * np.arange(pilots)
        self.known_places = np.concatenate([np.arange(head), self.pilot_places])
        self.data_places = head + np.arange(data) + np.arange(data) // gap
        self.symbols = head + pilots * self.pilot_spacing
        self.guard = size // 4
        self.samples = (self.symbols + 2 * PULSE_REACH + self.guard) * self.sps

        self.known: Complexes = np.zeros(self.symbols, dtype=np.complex64)
        self.known[:size], self.known[size:head] = self.preamble, name
        self.known[self.pilot_places] = seeded_symbols("pilots", 0, pilots)
        self.pulse = pulse(self.sps).astype(np.float32)

    @property
    def overhead(self) -> float:
        """The share of a burst's time that carries no data."""
        return 1 - len(self.data_places) * self.sps / self.samples

    def insert(self, codeword: Floats) -> Complexes:
        """The burst's symbols for a codeword."""
        symbols = self.known.copy()
        symbols[self.data_places] = _paired(codeword)
        return symbols

    def extract(self, symbols: Complexes) -> Samples:
        """The inverse of ``insert``."""
        data = np.asarray(symbols[self.data_places] * np.float32(math.sqrt(2)), dtype=np.complex64)
        return data.view(np.float32)[: self.code.length]


def _paired(reals: Floats) -> Complexes:
    pairs = np.zeros(len(reals) + len(reals) % 2, dtype=np.float32)
    pairs[: len(reals)] = reals * math.sqrt(0.5)
    return pairs.view(np.complex64)


burst_format = lru_cache(maxsize=8, typed=True)(BurstFormat)
