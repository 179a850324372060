# SPDX-License-Identifier: GPL-3.0-or-later
"""The orthogonal N x N matrix whose rows make a codeword, in NumPy. See docs/format.md."""

import math

import numpy as np
from scipy import fft

from .._support.arrays import Floats
from .code import Code
from .layout import layout_of, run_width


def transformed(code: Code, x: Floats) -> Floats:
    """Every row, for x of shape (L, B)."""
    layout, width = layout_of(code), run_width(code)
    x = x.ravel() * layout.signs
    if layout.inner_signs is None:
        return np.asarray(fft.dct(x, norm="ortho"))
    runs = x.reshape(-1, width, code.section_size).swapaxes(1, 2).reshape(-1, width)
    return _mixed(_mixed(runs.T).T * layout.inner_signs.reshape(-1, width)).ravel()


def transposed(code: Code, rows: Floats) -> Floats:
    """The inverse of ``transformed``."""
    layout, width = layout_of(code), run_width(code)
    if layout.inner_signs is None:
        x = fft.idct(rows, norm="ortho")
    else:
        runs = _mixed(rows.reshape(-1, width)) * layout.inner_signs.reshape(-1, width)
        x = _mixed(runs.T).T.reshape(-1, code.section_size, width).swapaxes(1, 2).ravel()
    return np.reshape(x * layout.signs, (code.sections, code.section_size))


def _mixed(values: Floats) -> Floats:
    """Along the first axis: a reflection of its odd factor's size, times a Hadamard matrix."""
    size = len(values)
    odd = size // (even := size & -size)
    parts = values.reshape(odd, -1)
    mixed = (2 / odd * parts.sum(axis=0) - parts) / math.sqrt(even)
    for level in range(even.bit_length() - 1):
        low, high = mixed.reshape(odd << level, 2, -1).swapaxes(0, 1)
        mixed = np.stack([low + high, low - high], axis=1)
    return np.reshape(mixed, values.shape)
