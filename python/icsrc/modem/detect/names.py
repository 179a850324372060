# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the name that follows a flex burst's chirp, which also tells time from frequency."""

import numpy as np
from scipy import fft

from ..._support.arrays import Complexes, Floats
from ..._support.vectors import phasors, power
from ..burst import PULSE_REACH, BurstFormat
from ..demodulate.interference import excised, quietened
from ..flex import Family, formats_of, names_of
from .first_pilots import Head, levelled
from .matched_filter import MatchedFilter

# Log-likelihood ratios of a name in phase with its chirp. Noise gives up to about 8. A name that
# no code has needs more, since nothing else can bear it out.
_NAME_SCORE, _UNKNOWN_SCORE = 10.0, 15.0
_FINALISTS = 12
_PADDING = 8


class NameSearch:
    """Takes the ``symbols`` symbols that start ``margin`` before a peak."""

    def __init__(self, family: Family, sps: int, reach: int) -> None:
        self._formats, self._names = formats_of(family, sps), names_of(family).conj()
        layout: BurstFormat = self._formats[0]
        self.margin, self._chirp, self._sps = reach + PULSE_REACH, layout.preamble.conj(), sps
        self.symbols = layout.head + 2 * self.margin
        self._filter = MatchedFilter(layout, fft.next_fast_len(self.symbols, real=True))
        self._lags, times = np.arange(-2 * reach, 2 * reach + 1), np.arange(layout.head)
        self._places = 2 * (self.margin + times) + self._lags[:, None]
        # A burst that is really `lag` half symbols after the chirp's peak has this frequency.
        self._frequencies = self._lags / (2 * family.chirp)
        self._turns = phasors(-2 * np.pi * (self._frequencies[:, None] * times % 1))
        self._size = fft.next_fast_len(_PADDING * layout.head)
        self._bins = np.arange(-(side := self._size // family.chirp), side + 1)

    def find(self, samples: Complexes, lane: float) -> Head | None:
        spectrum = self._filter.transform(levelled(samples, 1, self._sps))
        output = self._filter.output(spectrum, lane)
        head = self._read(quietened(output)) or self._read(quietened(excised(output)[0]))
        return head and head._replace(frequency=head.frequency + self._filter.nearest(lane))

    def _read(self, output: Complexes) -> Head | None:
        chirp = len(self._chirp)
        rows = output[self._places] * self._turns
        energies = power(rows[:, chirp:]).sum(axis=1) + np.float32(1e-20)
        rough: Floats = power(rows[:, chirp:] @ self._names.T) / energies[:, None]
        finalists = np.argpartition(rough.ravel(), -_FINALISTS)[-_FINALISTS:]
        lags, names = np.divmod(finalists, len(self._names))

        # The finalists are scored with the chirp's phase, at the frequency that suits both.
        parts = np.zeros((2, _FINALISTS, rows.shape[1]), np.complex64)
        parts[0, :, :chirp] = rows[lags, :chirp] * self._chirp
        parts[1, :, chirp:] = rows[lags, chirp:] * self._names[names]
        of_chirp, of_name = fft.fft(parts, self._size)[..., self._bins]
        best, column = np.unravel_index(power(of_chirp + of_name).argmax(), of_name.shape)
        both = of_chirp[best, column] + of_name[best, column]
        in_phase = max((of_name[best, column] * both.conjugate()).real, 0) / (abs(both) + 1e-20)
        layout, score = self._formats.get(int(names[best])), in_phase**2 / energies[lags[best]]
        if score < (_NAME_SCORE if layout else _UNKNOWN_SCORE):
            return None
        frequency = self._frequencies[lags[best]] + self._bins[column] / self._size
        return Head(int(self._lags[lags[best]]), float(frequency), layout, float(score))
