# SPDX-License-Identifier: GPL-3.0-or-later
"""Array arithmetic that the receiver's stages share."""

import numpy as np

from .arrays import Complexes, Flags, Floats, Samples


def power(values: Complexes) -> Floats:
    return np.square(values.real) + np.square(values.imag)


def parts_of(values: Complexes) -> Samples:
    """I and Q in turn, as the kernel takes them."""
    return np.ascontiguousarray(values, np.complex64).reshape(-1).view(np.float32)


def mean_power(values: Complexes) -> float:
    """Never zero, so that it can divide."""
    parts = np.ascontiguousarray(values).view(values.real.dtype).ravel()
    return float(np.einsum("i,i->", parts, parts)) / max(values.size, 1) + 1e-20


def phasors(angles: Floats) -> Complexes:
    """exp(j angles), in single precision."""
    angles = angles.astype(np.float32)
    turned = np.empty(angles.shape, dtype=np.complex64)
    turned.real, turned.imag = np.cos(angles), np.sin(angles)
    return turned


def median(values: Floats) -> Floats:
    """The upper median along the last axis, which stays. It is far quicker than NumPy's."""
    middle = values.shape[-1] // 2
    return np.partition(values, middle, axis=-1)[..., middle, None]


def moving_mean(values: Floats | Flags, width: int) -> Floats:
    """The mean of ``width`` values around each one; near the ends, of the nearest such window."""
    width = min(width, len(values))
    running = np.concatenate([[0.0], np.cumsum(values, dtype=np.float64)])
    means = (running[width:] - running[:-width]) / width
    padded: Floats = np.pad(means, (width // 2, (width - 1) // 2), "edge")
    return padded
