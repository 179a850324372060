# SPDX-License-Identifier: GPL-3.0-or-later
"""How well a Hadamard code tells a codeword from those that differ in one section.

State evolution takes the change in z to be Gaussian. Here it is zero in about half the
rows, and one of two sizes in the rest, so a fold can be blind to it. See docs/design-method.md.
"""

import math

import numpy as np
from scipy.special import ndtr

from .._support.arrays import Floats
from ..codec import Code
from ..codec.layout import layout_of, members_of, run_width
from ..codec.maps import Map

_Z = np.linspace(-5, 5, 8191)
_DENSITY = np.exp(-(_Z**2) / 2)


def near_miss_rate(code: Code, snr_db: float) -> float:
    """A union bound on the share of frames in which such a neighbour is the likelier word."""
    size, width = code.section_size, run_width(code)
    odd = code.sections // (code.sections & -code.sections)
    runs = layout_of(code).rows // width
    # All that matters of a row is its part of the reflection and its place among B runs.
    kinds = runs // (code.columns // width // odd) * size + runs % size
    counts = [
        (map_, np.bincount(kinds[places], minlength=odd * size).reshape(odd, size))
        for map_, places in members_of(code)
    ]
    # The inner signs of two columns agree in a binomial number of a run's places.
    leanings = np.linspace(-1, 1, width + 1)
    chances = np.array([math.comb(width, count) for count in range(width + 1)]) / 2**width
    energies, rates = np.array(code.energies or [1.0]), []
    for energy in energies / energies.mean():
        step = 2 * math.sqrt(energy / (odd * code.sections))
        seen = np.zeros((odd, size))
        for map_, own in counts:
            seen += own * _square_change(map_, (odd - 2) * step)
            seen += (own.sum(axis=0) - own) * _square_change(map_, 2 * step)
        # A move from column b to b' shows in those places or the others, as H[b xor b'] says.
        cube = seen.reshape(odd, *[2] * (size.bit_length() - 1))
        sums = np.fft.fftn(cube, axes=range(1, cube.ndim)).real.reshape(odd, size)
        whole, uneven = sums[:, :1], sums[:, 1:, None]
        moves = _mistaken((whole[..., None] + uneven * leanings) / 2, snr_db) @ chances
        rate = moves.sum(axis=1)
        rates.append(np.mean(2 * rate + _mistaken(whole[:, 0], snr_db) if code.signed else rate))
    return code.sections * float(np.mean(rates))


def _square_change(map_: Map, step: float) -> float:
    return float(np.average((map_(_Z + step / 2) - map_(_Z - step / 2)) ** 2, weights=_DENSITY))


def _mistaken(square_distance: Floats, snr_db: float) -> Floats:
    return np.asarray(ndtr(-np.sqrt(np.maximum(square_distance, 0) * 10 ** (snr_db / 10)) / 2))
