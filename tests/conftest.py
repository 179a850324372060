# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec.backend_choice import native_problem
from hypothesis import settings

if native_problem():
    TARGETS = ["none"]
else:
    from gnuradio.icsrc._kernel import simd_targets

    TARGETS = simd_targets()

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture
def kernel():
    if native_problem():
        pytest.skip(f"no C++ kernel: {native_problem()}")
    from gnuradio.icsrc import _kernel

    return _kernel


@pytest.fixture(params=TARGETS)
def simd_kernel(request, kernel):
    """The kernel, on each SIMD target that this processor can run."""
    kernel.select_simd_target(request.param)
    yield kernel
    kernel.select_simd_target(TARGETS[0])


@pytest.fixture(params=["numpy", "native"])
def backend(request):
    if request.param == "native":
        request.getfixturevalue("kernel")
    return request.param


@pytest.fixture(scope="session")
def small_code():
    """Rate 1/2 with 84 bytes of payload; safe from about 5 dB."""
    return icsrc.clipped_code(192, 16, 1536, [-20, -4], [0.25, 0.75])
