# SPDX-License-Identifier: GPL-3.0-or-later
"""The OAMP loop of Li, Liu and Kurkoski, over any back end, with the paper's names."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from .backend import Backend
from .code import Code
from .energies import weakest_sections
from .noise import NoiseLevel

# One wrong section is a variance of 2 / L. A prior far surer than that makes an error blow up.
V_Z_FLOOR_SECTIONS = 0.3
# A frame is nearly right once it expects fewer wrong sections than this.
NEAR_SECTIONS = 12.0
# If it then stalls for this long, it may be sure of a wrong section. The floor goes through these
# values, one a stall, which makes the de-clipper doubt its prior again.
NEAR_PATIENCE, LATER_FLOORS = 6, (6.0, 2.0, V_Z_FLOOR_SECTIONS)
# A frame is hopeless once v_post stands still: within this share, this many times running.
STILL, STILL_ITERATIONS = 1e-3, 3
# One that wanders often finds its way out, so it has this many iterations to fall by 1%.
PROGRESS, PATIENCE = 0.99, 30
# But not if the samples miss the model by this much more than the noise explains.
MISFIT, MISFIT_PATIENCE = 1.25, 5
# With fewer wrong sections expected than this, the CRC is tried even while they fall fast.
LIKELY_RIGHT = 1.5
TINY, MOST_ONSAGER = 1e-9, 0.9


class Iteration(NamedTuple):
    """The decoder's own estimates in one iteration."""

    number: int
    v_z: float  # the variance of the de-clipper's prior
    v_x: float  # the variance of the demodulator's input
    v_post: float  # the variance left after the demodulator
    snr_db: float  # the SNR that the de-clipper assumed


class _Progress:
    def __init__(self, sections: float) -> None:
        self._sections = sections
        self._floors = [V_Z_FLOOR_SECTIONS, *LATER_FLOORS]
        self._best = self._mark = self._last = math.inf
        self._since_mark = self._still = 0
        self._misfit = False

    def record(self, v_post: float, misfit: bool) -> bool:
        """Whether this iterate is the best so far."""
        self._still = self._still + 1 if abs(v_post - self._last) <= STILL * v_post else 0
        self._since_mark += 1
        if v_post < PROGRESS * self._mark:
            self._mark, self._since_mark = v_post, 0
        self._last, self._best = v_post, min(v_post, self._best)
        stuck = self._still >= STILL_ITERATIONS or self._since_mark >= NEAR_PATIENCE
        self._misfit = misfit and self._since_mark > MISFIT_PATIENCE
        near = v_post * self._sections < NEAR_SECTIONS and not self._misfit
        if stuck and len(self._floors) > 1 and near:
            del self._floors[0]
            self._mark, self._since_mark, self._still = math.inf, 0, 0
        return v_post == self._best

    @property
    def least_v_z(self) -> float:
        return self._floors[0] / self._sections

    @property
    def stalled(self) -> bool:
        return self._since_mark >= MISFIT_PATIENCE

    @property
    def hopeless(self) -> bool:
        return self._misfit or self._still >= STILL_ITERATIONS or self._since_mark >= PATIENCE


def is_due(before: float, wrong: float) -> bool:
    """Whether to try the CRC, by the wrong sections expected an iteration ago and now.

    While the errors fall fast, another iteration is a better bet than a check.
    """
    return wrong < NEAR_SECTIONS and not LIKELY_RIGHT < wrong < before / 2


def iterate(
    code: Code, steps: Backend, noise: NoiseLevel, max_iterations: int
) -> Iterator[Iteration]:
    """Run OAMP on a started back end, and yield after each demodulation.

    The best iterate so far is kept in the back end. lib/decoder/oamp.cc is the same loop.
    """
    delta = code.length / code.columns
    v_z, progress = 1.0, _Progress(weakest_sections(code))

    for number in range(1, max_iterations + 1):
        # Declip. Rows that were not sent keep their prior, hence delta.
        kept, residual = steps.declip(v_z, noise.variance, noise.needs_fit or progress.stalled)
        residual = noise.variance_of(residual)
        gained = delta * min(max(1 - kept, TINY), 1 - TINY)
        # Orth, IDCT and Demod.
        v_x = v_z * (1 / gained - 1)
        v_post = max(steps.demodulate(1 / gained, v_x), 0.0)

        if progress.record(v_post, misfit=residual > MISFIT * noise.variance):
            steps.keep()
        yield Iteration(number, v_z, v_x, v_post, noise.snr_db)
        if progress.hopeless or number == max_iterations:
            return

        # Orth and DCT.
        onsager = min(v_post / v_x, MOST_ONSAGER)
        steps.project(1 / (1 - onsager), onsager / (1 - onsager))
        v_z = min(max(v_post / (1 - onsager), progress.least_v_z), 1.0)
        if noise.needs_fit:
            noise.fit(residual, kept)
