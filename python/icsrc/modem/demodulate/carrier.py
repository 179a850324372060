# SPDX-License-Identifier: GPL-3.0-or-later
"""The frequency of a run of pilots, and its drift."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..._support.arrays import Complexes, Floats, Integers
from ..._support.vectors import phasors, power

_DRIFT_EVIDENCE = 1.5  # in deviations of the sum of the pilots


class Carrier(NamedTuple):
    centre: float  # a symbol's number
    frequency: float  # there, in cycles a symbol
    drift: float  # in cycles a symbol squared
    reach: float  # the symbols from the centre to the run's ends

    def frequency_at(self, symbol: float) -> float:
        """The drift is not followed past the run, since a short run's may be chance."""
        return self.frequency + self.drift * min(max(symbol - self.centre, -self.reach), self.reach)

    def at(self, symbols: Integers | Floats) -> Complexes:
        times = symbols - self.centre
        return phasors(2 * np.pi * (times * (self.frequency + self.drift / 2 * times) % 1))

    def nearest(self, symbol: float, frequency: float, spacing: int) -> "Carrier":
        """Pilots ``spacing`` apart look alike at many frequencies: take the one nearest to this."""
        turns = round((frequency - self.frequency_at(symbol)) * spacing)
        return self._replace(frequency=self.frequency + turns / spacing)

    def refined(self, heard: Complexes, places: Integers) -> "Carrier":
        """Finer, from known symbols at any ``places``, less what was sent and this carrier."""
        offsets = np.linspace(-0.2, 0.2, 49) / (2 * self.reach)
        scores = power((heard * phasors(-2 * np.pi * offsets[:, None] * places)).sum(axis=1))
        return self._replace(frequency=self.frequency + float(offsets[scores.argmax()]))


def fit_carrier(heard: Complexes, places: Integers, most_drift: float) -> Carrier:
    """``heard`` is each of some evenly spaced pilots, times the conjugate of what was sent."""
    count, spacing = len(heard), int(places[1] - places[0])
    squares = np.linspace(-1, 1, count) ** 2
    # A drift is a tone in the products of neighbours. A search refines what that shows.
    products = power(fft.fft(heard[1:] * heard[:-1].conj(), 8 * count))
    rough = np.pi * fft.fftfreq(8 * count)[products.argmax()] * ((count - 1) / 2) ** 2
    half, reach = float(places[-1] - places[0]) / 2, 2 * np.sqrt(count)

    def best(bends: Floats, size: int) -> tuple[float, float]:
        """Each bend is a drift, in radians at the run's ends."""
        bends = np.append(0, bends[np.abs(bends) <= np.pi * half**2 * most_drift])
        scores = power(fft.fft(heard * phasors(-bends[:, None] * squares), size))
        # A drift must fit clearly better than a steady carrier, and than it would by chance.
        scores[0] = (np.sqrt(scores[0]) + _DRIFT_EVIDENCE * np.linalg.norm(heard)) ** 2
        row, column = divmod(int(scores.argmax()), size)
        return bends[row], fft.fftfreq(size)[column] / spacing

    bend, _ = best(rough + np.arange(-reach, reach + 2, 2.5), fft.next_fast_len(2 * count))
    bend, frequency = best(bend + np.arange(-2.0, 3), fft.next_fast_len(4 * count))
    drift = bend / (np.pi * half**2)
    return Carrier(float(places.mean()), float(frequency), float(drift), half)
