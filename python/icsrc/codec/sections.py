# SPDX-License-Identifier: GPL-3.0-or-later
"""The section-by-section demodulator in float64."""

import numpy as np

from .._support.arrays import Floats, Samples
from .code import Code
from .energies import amplitudes_of

# A term this far under the largest adds nothing to a sum, and a smaller one is slow in float32.
_NEGLIGIBLE_LOG = -60.0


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


def bit_llrs(code: Code, x_pri: Floats, v_x: float) -> Samples:
    """ln(P(1) / P(0)) of each bit as sent, that is, whitened. No probability is ever formed."""
    # One row a value, so that the sums run over whole rows.
    logits = np.array(value_scores(code, x_pri).T, order="C")
    logits -= logits.max(axis=0)
    logits /= v_x
    llrs = np.empty((code.sections, code.section_bits), np.float32)
    for column in llrs.T:
        halves = logits.reshape(2, -1, code.sections)  # by the highest bit that is left
        zero, one = _log_sum_exp(halves, axis=1)
        column[:] = one - zero
        logits = _log_sum_exp(halves, axis=0)
    return llrs.reshape(-1)


def _log_sum_exp(logs: Floats, axis: int) -> Floats:
    # SciPy has this, but decoding does not import it.
    top = logs.max(axis=axis, keepdims=True)
    terms = logs - top
    np.exp(np.maximum(terms, _NEGLIGIBLE_LOG, out=terms), out=terms)
    total: Floats = top.squeeze(axis) + np.log(terms.sum(axis=axis))
    return total
