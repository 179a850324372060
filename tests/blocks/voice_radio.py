# SPDX-License-Identifier: GPL-3.0-or-later
"""A sideband voice radio between two sound cards, made of SciPy's parts alone."""

import numpy as np
from scipy import signal
from scipy.interpolate import CubicSpline

PASSBAND = 300, 2700


def over_the_air(sound, rate, *, snr_db, seed, mistuning=50, ppm=100, symbol_rate=1200):
    """The passband is applied at both ends, and so shapes the noise too. `snr_db` is Es/N0."""
    passband = signal.butter(4, PASSBAND, "bandpass", fs=rate, output="sos")
    power = np.mean(sound[sound != 0] ** 2)
    sent = signal.sosfilt(passband, np.pad(sound, rate // 2))
    times = np.arange(len(sent))
    shifted = (signal.hilbert(sent) * np.exp(2j * np.pi * mistuning / rate * times)).real
    fine = signal.resample_poly(shifted, 4, 1)
    clocked = CubicSpline(np.arange(len(fine)) / 4, fine)(times / (1 + ppm * 1e-6))
    deviation = np.sqrt(power * rate / 2 / symbol_rate * 10 ** (-snr_db / 10))
    noise = np.random.default_rng(seed).normal(0, deviation, len(clocked))
    heard = signal.sosfilt(passband, clocked + noise)
    return 0.5 * heard / abs(heard).max()
