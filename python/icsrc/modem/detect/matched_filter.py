# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched filter. Its output, and all after it, has 2 samples a symbol."""

import numpy as np
from scipy import fft

from ..._support.arrays import Complexes
from ..burst import BurstFormat


class MatchedFilter:
    """Filters blocks of ``symbols`` symbols along the last axis, with no delay."""

    def __init__(self, layout: BurstFormat, symbols: int) -> None:
        self.symbols, self.size = symbols, symbols * layout.sps
        bins = np.fft.ifftshift(np.arange(-symbols, symbols))
        taps = np.roll(
            np.pad(layout.pulse, (0, self.size - len(layout.pulse))), -(len(layout.pulse) // 2)
        )
        self.response = (fft.fft(taps).real[bins] * 2 / layout.sps**2).astype(np.float32)
        self._response = self.response.astype(np.complex64)

    def transform(self, samples: Complexes) -> Complexes:
        spectrum: Complexes = fft.fft(samples, self.size)
        return spectrum

    def bin_of(self, frequency: float) -> int:
        return round(frequency * self.symbols)

    def nearest(self, frequency: float) -> float:
        """The frequency, in cycles a symbol, that is removed when this one is asked for."""
        return self.bin_of(frequency) / self.symbols

    def filtered(self, spectrum: Complexes, frequency: float = 0.0) -> Complexes:
        """The output's spectrum, once ``frequency`` is moved to zero."""
        half, shift = self.symbols, self.bin_of(frequency)
        moved = np.roll(spectrum, -shift, axis=-1) if shift else spectrum
        band = np.concatenate([moved[..., :half], moved[..., -half:]], axis=-1)
        band *= self._response
        return band

    def output(self, spectrum: Complexes, frequency: float = 0.0) -> Complexes:
        samples: Complexes = fft.ifft(self.filtered(spectrum, frequency), overwrite_x=True)
        return samples
