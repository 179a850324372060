# SPDX-License-Identifier: GPL-3.0-or-later
"""The section-by-section demodulator in float64."""

import numpy as np

from .._support.arrays import Floats
from .code import Code
from .energies import amplitudes_of


def value_scores(code: Code, x_pri: Floats) -> Floats:
    """x_pri along each value's own vector, of shape (L, values). Larger is likelier."""
    x_pri = x_pri * amplitudes_of(code)[:, None].astype(x_pri.dtype)
    if not code.signed:
        return x_pri
    return np.stack([x_pri, -x_pri], axis=-1).reshape(code.sections, -1)


def value_probabilities(code: Code, x_pri: Floats, v_x: float) -> Floats:
    """The posterior of each value of each section, where x_pri = x + N(0, v_x)."""
    logits = value_scores(code, x_pri) / v_x
    weights: Floats = np.exp(logits - logits.max(axis=1, keepdims=True))
    weights /= weights.sum(axis=1, keepdims=True)
    return weights
