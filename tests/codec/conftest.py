# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio.icsrc.codec.backend_choice import native_problem

if native_problem():
    TARGETS = ["none"]
else:
    from gnuradio.icsrc._kernel import simd_targets

    TARGETS = simd_targets()


@pytest.fixture(params=TARGETS)
def simd_kernel(request, kernel):
    """The kernel, on each SIMD target that this processor can run."""
    kernel.select_simd_target(request.param)
    yield kernel
    kernel.select_simd_target(TARGETS[0])
