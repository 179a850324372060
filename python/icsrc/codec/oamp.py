# SPDX-License-Identifier: GPL-3.0-or-later
"""The OAMP loop of Li, Liu and Kurkoski, over any back end, with the paper's names."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from .backend import Backend
from .code import Code

# One wrong section is a variance of 2 / L. A prior far surer than that makes an error blow up.
V_Z_FLOOR_SECTIONS = 0.3
# Assuming less noise than this gains nothing, and would make the de-clipper brittle.
MAX_SNR_OVER_CAPACITY = 100.0
# A frame is hopeless once v_post stands still: within this share, this many times running.
STILL, STILL_ITERATIONS = 1e-3, 3
# One that wanders often finds its way out, so it has this many iterations to fall by 1%.
PROGRESS, PATIENCE = 0.99, 30
# But not if the samples miss the model by this much more than the noise explains.
MISFIT, MISFIT_PATIENCE = 1.25, 5
_TINY = 1e-9


class Iteration(NamedTuple):
    """The decoder's own estimates in one iteration."""

    number: int
    v_z: float  # the variance of the de-clipper's prior
    v_x: float  # the variance of the demodulator's input
    v_post: float  # the variance left after the demodulator
    snr_db: float  # the SNR that the de-clipper assumed


class _Progress:
    def __init__(self) -> None:
        self._best = self._mark = self._last = math.inf
        self._since_mark = self._still = 0

    def record(self, v_post: float) -> bool:
        """Whether this iterate is the best so far."""
        self._still = self._still + 1 if abs(v_post - self._last) <= STILL * v_post else 0
        self._since_mark += 1
        if v_post < PROGRESS * self._mark:
            self._mark, self._since_mark = v_post, 0
        self._last, self._best = v_post, min(v_post, self._best)
        return v_post == self._best

    @property
    def stalled(self) -> bool:
        return self._since_mark >= MISFIT_PATIENCE

    def hopeless(self, misfit: bool) -> bool:
        patience = MISFIT_PATIENCE + 1 if misfit else PATIENCE
        return self._still >= STILL_ITERATIONS or self._since_mark >= patience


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
    v_z, progress = 1.0, _Progress()

    for number in range(1, max_iterations + 1):
        noise = max(noise, least_noise)
        # Declip. Rows that were not sent keep their prior, hence delta.
        kept, residual = steps.declip(v_z, noise, fit_noise or progress.stalled)
        gained = delta * min(max(1 - kept, _TINY), 1 - _TINY)
        # Orth, IDCT and Demod.
        v_x = v_z * (1 / gained - 1)
        v_post = max(steps.demodulate(1 / gained, v_x), 0.0)

        if progress.record(v_post):
            steps.keep()
        yield Iteration(number, v_z, v_x, v_post, -10 * math.log10(noise))
        if progress.hopeless(residual > MISFIT * noise) or number == max_iterations:
            return

        # Orth and DCT.
        onsager = min(v_post / v_x, 0.9)
        steps.project(1 / (1 - onsager), onsager / (1 - onsager))
        v_z = min(max(v_post / (1 - onsager), V_Z_FLOOR_SECTIONS / code.sections), 1.0)
        if fit_noise:
            noise = residual
