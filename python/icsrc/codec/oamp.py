# SPDX-License-Identifier: GPL-3.0-or-later
"""The OAMP loop of Li, Liu and Kurkoski, over any back end, with the paper's names."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from .backend import Backend
from .code import Code

# One wrong section is a variance of 2 / L. A prior far surer than that makes an error blow up.
V_Z_FLOOR_SECTIONS = 0.5
# Assuming less noise than this gains nothing, and would make the de-clipper brittle.
MAX_SNR_OVER_CAPACITY = 100.0
# A frame is hopeless once v_post has not fallen by this factor in this many iterations.
PROGRESS = 0.99
PATIENCE = 12
_TINY = 1e-9


class Iteration(NamedTuple):
    """The decoder's own estimates in one iteration."""

    number: int
    v_z: float  # the variance of the de-clipper's prior
    v_x: float  # the variance of the demodulator's input
    v_post: float  # the variance left after the demodulator
    snr_db: float  # the SNR that the de-clipper assumed


def iterate(
    code: Code, steps: Backend, power: float, known_noise: float | None, max_iterations: int
) -> Iterator[Iteration]:
    """Run OAMP on a started back end, and yield after each demodulation.

    ``power`` is the mean of y^2. The best iterate so far is kept in the back end.
    """
    delta = code.length / code.columns
    least_noise = 1 / (MAX_SNR_OVER_CAPACITY * (4 ** min(code.rate, 8) - 1))
    # power - 1 is only this exact. Where that is coarse, each iteration refits the noise.
    doubt = 2 * power / math.sqrt(code.length)
    fit_noise = known_noise is None and power - 1 < 10 * doubt
    noise = max(power - 1, doubt) if known_noise is None else known_noise
    v_z, best, mark, mark_number = 1.0, math.inf, math.inf, 0

    for number in range(1, max_iterations + 1):
        noise = max(noise, least_noise)
        # Declip. Rows that were not sent keep their prior, hence delta.
        kept, shift, residual = steps.declip(v_z, noise, fit_noise)
        gained = delta * min(max(1 - kept, _TINY), 1 - _TINY)
        # Orth, IDCT and Demod.
        v_x = v_z * (1 / gained - 1)
        v_post = max(steps.demodulate(1 / gained, v_x), 0.0)

        if v_post < best:
            best = v_post
            steps.keep()
        yield Iteration(number, v_z, v_x, v_post, -10 * math.log10(noise))
        if v_post < PROGRESS * mark:
            mark, mark_number = v_post, number
        if number - mark_number >= PATIENCE or number == max_iterations:
            return

        # Orth and DCT.
        onsager = min(v_post / v_x, 0.9)
        steps.project(1 / (1 - onsager), onsager / (1 - onsager))
        v_z = min(max(v_post / (1 - onsager), V_Z_FLOOR_SECTIONS / code.sections), 1.0)
        if fit_noise:
            noise = residual
