# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a burst whose preamble was wiped out by interference or a fade.

A window of the stream is compared with every stretch of the pilots. As in jumps.py, each pilot
is multiplied by the conjugate of the one before, which takes the frequency away.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ..._support.arrays import Complexes
from ..._support.vectors import median, power
from ..burst import ROLL_OFF, BurstFormat
from ..demodulate.interference import quietened
from .first_pilots import PILOT_SCORE, levelled
from .matched_filter import MatchedFilter
from .preamble import Peak

_WINDOWS_PER_BURST = 3
_SEGMENT_SYMBOLS = 256


class PilotWatch:
    """Takes windows of ``symbols`` symbols, one for every ``hop``.

    Attributes:
        layouts: those that it can find, from the shortest. A short burst has too few pilots.
    """

    def __init__(self, layouts: list[BurstFormat], lanes: list[float]) -> None:
        self._layout, self._lanes = (layout := layouts[-1]), lanes
        self._rows = layout.head if layout.is_named else 3 * layout.head // 4
        self.symbols = (self._rows + 1) * layout.pilot_spacing
        self.hop = (layout.symbols - self.symbols) // _WINDOWS_PER_BURST
        alike = (each for each in layouts if each.pilot_spacing == layout.pilot_spacing)
        self.layouts = [each for each in alike if len(each.pilot_places) >= 2 * self._rows]
        self._filter = MatchedFilter(layout, fft.next_fast_len(self.symbols, real=True))
        pilots = layout.known[layout.pilot_places]
        expected = pilots[1:] * pilots[:-1].conj()
        self._shifts = len(expected) - self._rows + 1
        self._templates = fft.fft([expected, expected.conj()], fft.next_fast_len(len(expected)))

    def find(self, window: Complexes) -> Peak | None:
        """Its place is the burst's start, counted from the window's."""
        spectrum = self._filter.transform(levelled(window, 1, self._layout.sps))
        best = max((self._match(spectrum, lane) for lane in self._lanes), key=lambda p: p.score)
        return best if best.score > PILOT_SCORE else None

    def _match(self, spectrum: Complexes, lane: float) -> Peak:
        output = quietened(self._filter.output(spectrum, lane), 0.5)
        grid = output[: 2 * self.symbols].reshape(self._rows + 1, -1).T
        products = grid[:, 1:] * grid[:, :-1].conj()
        products /= np.sqrt(power(products).sum(axis=1, keepdims=True) + np.float32(1e-20))
        spectra = fft.fft(products, self._templates.shape[1]).conj()
        matches = fft.ifft(self._templates[:, None] * spectra, overwrite_x=True)
        scores = power(matches[..., : self._shifts])
        mirrored, phase, pilot = np.unravel_index(scores.argmax(), scores.shape)
        start = int(phase - 2 * self._layout.pilot_places[pilot])
        return Peak(start, float(scores[mirrored, phase, pilot]), lane, bool(mirrored))


def centre_frequency(samples: Complexes, sps: int, near: float, reach: float) -> float:
    """A burst's frequency in cycles a symbol, which its pilots alone leave open.

    The two edges of its spectrum, one symbol rate apart, carry the same symbols. Only the phases
    of the bins count, so that tones and the shape of the noise have no say, and loud stretches
    count for little.
    """
    size = _SEGMENT_SYMBOLS * sps
    samples = np.pad(samples, (0, max(size - len(samples), 0)))
    segments = sliding_window_view(samples, size)[:: size // 2] * np.hanning(size)
    powers = power(segments).sum(axis=1) + 1e-300
    says = np.minimum(median(powers) / powers, 1) ** 2
    spectra = fft.fft(segments)
    spectra /= np.abs(spectra) + 1e-300
    width = round(ROLL_OFF * _SEGMENT_SYMBOLS)
    side = round(reach * _SEGMENT_SYMBOLS) + width // 2
    bins = round(near * _SEGMENT_SYMBOLS) + np.arange(-side, side + 1)
    upper, lower = (
        spectra.take(bins + edge * _SEGMENT_SYMBOLS // 2, axis=1, mode="wrap") for edge in (1, -1)
    )
    overlap = np.sin(np.linspace(0, np.pi, width + 1))
    pairs = sliding_window_view(upper * lower.conj(), width + 1, axis=1)
    likeness = np.einsum("s,sb->b", says, power(np.einsum("sbi,i->sb", pairs, overlap)))
    return float(bins[width // 2 + likeness.argmax()]) / _SEGMENT_SYMBOLS
