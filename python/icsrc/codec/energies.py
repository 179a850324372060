# SPDX-License-Identifier: GPL-3.0-or-later
"""Unequal section energies, our extension for high rates. See docs/format.md."""

import math
from functools import lru_cache

import numpy as np

from .._support.arrays import Floats, Integers
from .code import Code
from .layout import seeded_bytes


def energy_levels(code: Code) -> tuple[Floats, Integers]:
    """Each energy, scaled to a mean of 1 over the sections, and how many sections have it."""
    energies = np.array(code.energies or [1.0])
    counts = np.diff(-(-np.arange(len(energies) + 1) * code.sections // len(energies)))
    return energies * (code.sections / np.sum(energies * counts)), counts


@lru_cache(maxsize=4)
def amplitudes_of(code: Code) -> Floats:
    """The size of each section's entry in x."""
    amplitudes = np.full(code.sections, math.sqrt(code.section_size))
    if code.energies:
        # Energies in any regular order would make the rows of the transform alike in pairs.
        keys = seeded_bytes("energies", code.seed, 8 * code.sections).view(">u8")
        amplitudes[np.argsort(keys, kind="stable")] *= np.sqrt(np.repeat(*energy_levels(code)))
    return amplitudes


@lru_cache(maxsize=64)
def weakest_sections(code: Code) -> float:
    """How many sections of the least energy would have the code's power.

    A variance times this counts wrong sections, since the weakest are the last to be decoded.
    """
    return code.sections / float(energy_levels(code)[0].min())
