# SPDX-License-Identifier: GPL-3.0-or-later
"""Hands a code, and the rules of the OAMP loop, to the C++ kernel."""

from collections.abc import Iterator

from .._kernel import Kernel, Oamp
from . import noise, oamp
from .backend import Backend
from .code import Code
from .energies import amplitudes_of, weakest_sections
from .layout import layout_of, members_of
from .maps import describe


def native_backend(code: Code, is_exact: bool = False) -> Backend:
    layout = layout_of(code)
    groups = [(places, describe(map_)) for map_, places in members_of(code)]
    amplitudes = amplitudes_of(code).astype("f4") if code.energies else None
    shape = code.sections, code.section_size, code.signed
    kernel: Backend = Kernel(
        *shape, layout.rows, layout.signs, groups, amplitudes, layout.inner_signs, is_exact
    )
    return kernel


class NativeLoop:
    """``oamp.iterate`` within the kernel."""

    def __init__(self, code: Code) -> None:
        self._loop = Oamp(
            [oamp.V_Z_FLOOR_SECTIONS, *oamp.LATER_FLOORS],
            sections=weakest_sections(code),
            near_sections=oamp.NEAR_SECTIONS,
            likely_right=oamp.LIKELY_RIGHT,
            near_patience=oamp.NEAR_PATIENCE,
            still=oamp.STILL,
            still_iterations=oamp.STILL_ITERATIONS,
            progress=oamp.PROGRESS,
            patience=oamp.PATIENCE,
            misfit=oamp.MISFIT,
            misfit_patience=oamp.MISFIT_PATIENCE,
            tiny=oamp.TINY,
            most_onsager=oamp.MOST_ONSAGER,
            least_noise=noise.least_noise(code),
            usual_noise=noise.usual_noise(code),
            usual_doubt=noise.USUAL_DOUBT,
            max_log_step=noise.MAX_LOG_STEP,
        )

    def run(
        self, steps: Backend, level: noise.NoiseLevel, max_iterations: int, each: bool
    ) -> Iterator[tuple[oamp.Iteration, bool]]:
        """Each iteration, or only the last and those that are due; and whether it is due."""
        self._loop.start(
            level.variance, level.say, level.roughness, level.needs_fit, max_iterations
        )
        is_last = False
        while not is_last:
            number, v_z, v_x, v_post, variance, is_due, is_last = self._loop.advance(steps, each)
            yield oamp.Iteration(number, v_z, v_x, v_post, level.snr_db_of(variance)), is_due
