# SPDX-License-Identifier: GPL-3.0-or-later
"""The C++ kernel, step by step against the NumPy back end."""

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.channel.awgn import add_noise
from gnuradio.icsrc.codec.backend_choice import make_backend
from gnuradio.icsrc.codec.sections import value_scores

GEOMETRIES = [
    (1, 2, 1),
    (1, 2, 2),
    (1, 4, 4),
    (3, 2, 6),
    (37, 2, 74),
    (45, 4, 180),
    (129, 8, 1032),
    (257, 16, 4112),
    (33, 32, 500),
    (101, 64, 777),
    (5, 1024, 99),
    (1024, 2, 2048),
    (192, 8, 1536),
    (1088, 8, 8704),
    (1024, 32, 9000),
]
HADAMARD_GEOMETRIES = [
    # Runs of 1, 2, 4 and 8 sections, and parts too short for the wide passes.
    (5, 2, 10),
    (7, 64, 99),
    (6, 4, 24),
    (4, 1024, 333),
    (56, 8, 448),
    (16, 2, 32),
    (48, 2, 91),
    # Each odd factor, with all rows and with some.
    (128, 8, 1024),
    (256, 16, 1001),
    (192, 8, 1536),
    (768, 4, 2000),
    (160, 8, 1280),
    (80, 32, 777),
    (224, 8, 1792),
    (1792, 2, 1001),
    # Each mix of passes, up to parts that outgrow the cache.
    (768, 32, 2500),
    (1024, 32, 2000),
    (80, 1024, 1500),
    (16, 4096, 900),
]
CASES = [(shape, "dct") for shape in GEOMETRIES] + [(s, "hadamard") for s in HADAMARD_GEOMETRIES]


def both_sides(code):
    from gnuradio.icsrc.codec.native_backend import native_backend

    return native_backend(code, is_exact=True), make_backend(code, "numpy")


@pytest.mark.parametrize(("signed", "weighted"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize(("geometry", "transform"), CASES, ids=str)
def test_each_step_matches_numpy(simd_kernel, geometry, transform, signed, weighted):
    maps = (
        icsrc.Clip(-3),
        icsrc.Clip(-300 if weighted else -20),
        icsrc.Fold(2),
        icsrc.Fold(3, False),
        icsrc.Clip(300),
    )
    if transform == "hadamard":
        # No jump, since it often gives exactly 0, where rounding would pick the side. And no fold,
        # whose narrower window would hide small errors.
        maps = (icsrc.Points([(0.3, -1), (1.2, 1)], "even"), *map(icsrc.Clip, (-20, -3, 2, 300)))
    energies = [1.5, 0.5, 1] if geometry[0] % 3 == 0 or geometry[0] == 1088 else []
    groups = [icsrc.Group(map_, 0.2) for map_ in maps]
    code = icsrc.Code(*geometry, groups, signed=signed, energies=energies, transform=transform)
    rng = np.random.default_rng(geometry)
    symbols = rng.integers(0, 2**code.section_bits, code.sections, dtype=np.uint32)
    native, exact = both_sides(code)

    def agree(step, *arguments, atol=2e-3):
        got, wanted = (getattr(side, step)(*arguments) for side in (native, exact))
        np.testing.assert_allclose(got, wanted, atol=atol, err_msg=step)
        return wanted

    agree("encode", symbols, False, atol=1e-5)
    agree("start", add_noise(agree("encode", symbols, True, atol=1e-4), 3, rng), atol=1e-5)
    if weighted:
        weights = rng.choice(np.float32([0, 1e-3, 0.5, 1, 1.1, 3]), code.length)
        for side in native, exact:
            side.weigh(weights, 0.4)
    # Near ties in many large sections would magnify the rounding.
    vagueness = max(code.section_size / 64, 1) if transform == "hadamard" else 1
    for v_z, v_x in (1.0, 3.0), (0.5, 1.0), (0.1, 0.3):
        agree("declip", v_z, 0.5, True)
        agree("demodulate", 2.0, v_x * vagueness)
        agree("observations")
        # Against its own x_pri, since float64 may settle a near tie the other way.
        likeliest = value_scores(code, native.observations()).argmax(axis=1)
        np.testing.assert_array_equal(native.decide(), likeliest)
        for side in native, exact:
            if v_z == 0.5:
                side.keep()
            side.project(1.2, 0.2)
        # In the mean, since the kernel's narrower window on a fold moves a rare sample a little.
        assert np.sqrt(np.mean((native.prior() - exact.prior()) ** 2)) < 1e-3
    for side in native, exact:
        side.restore()
    agree("residual", symbols, atol=1e-4)
    agree("observations")


@pytest.mark.parametrize("size", [2, 4, 8, 16, 32])
@pytest.mark.parametrize("sharpness", [1, 10, 27, 28.5, 300])
@pytest.mark.parametrize(("sections", "transform"), [(100, "dct"), (96, "hadamard")])
def test_signed_sections_match_numpy_however_sharp(
    simd_kernel, sections, transform, size, sharpness
):
    """The kernel changes its method where size / v_x passes 27.7."""
    groups = [icsrc.Group(icsrc.Clip(300), 1)]
    code = icsrc.Code(sections, size, sections * size, groups, signed=True, transform=transform)
    rng, v_x = np.random.default_rng(size), size / sharpness
    symbols = rng.integers(0, 2 * size, code.sections, dtype=np.uint32)
    sides = both_sides(code)
    y = add_noise(sides[1].encode(symbols, True), -10 * np.log10(max(v_x, size / 20)), rng)
    v_posts = []
    for side in sides:
        side.start(y)
        side.declip(1.0, v_x, False)
        v_posts.append(side.demodulate(1 + v_x, v_x))
        side.project(1.0, 0.0)
    assert v_posts[0] == pytest.approx(v_posts[1], rel=1e-3, abs=1e-5)
    np.testing.assert_allclose(sides[0].prior(), sides[1].prior(), atol=1e-3)
