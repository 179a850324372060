# SPDX-License-Identifier: GPL-3.0-or-later
"""The matched filter. Its output, and all after it, has 2 samples a symbol."""

import numpy as np
from scipy import fft

from .burst import BurstFormat, Complexes


class MatchedFilter:
    """Filters blocks of ``size`` input samples into ``outputs`` samples, with no delay."""

    def __init__(self, layout: BurstFormat, symbols: int) -> None:
        self.size, self.outputs = symbols * layout.sps, 2 * symbols
        bins = np.fft.ifftshift(np.arange(-symbols, symbols))
        taps = np.roll(
            np.pad(layout.pulse, (0, self.size - len(layout.pulse))), -(len(layout.pulse) // 2)
        )
        self._response = (fft.fft(taps).real[bins] * 2 / layout.sps**2).astype(np.float32)

    def transform(self, samples: Complexes) -> Complexes:
        spectrum: Complexes = fft.fft(samples, self.size)
        return spectrum

    def filtered(self, spectrum: Complexes, shift: int = 0) -> Complexes:
        """The output's spectrum, once bin ``shift`` of the input's is moved to zero."""
        half, moved = self.outputs // 2, np.roll(spectrum, -shift) if shift else spectrum
        return np.concatenate([moved[:half], moved[-half:]]) * self._response
