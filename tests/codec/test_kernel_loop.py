# SPDX-License-Identifier: GPL-3.0-or-later
"""The kernel's OAMP loop against the one in Python, iteration by iteration."""

import itertools
import math

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec import oamp
from gnuradio.icsrc.codec.backend_choice import make_backend
from gnuradio.icsrc.codec.energies import weakest_sections
from gnuradio.icsrc.codec.noise import NoiseLevel, least_noise
from gnuradio.icsrc.codec.weights import scaled_weights

GROUPS = [icsrc.Group(icsrc.Fold(1.25), 0.8), icsrc.Group(icsrc.Clip(300), 0.2)]
CODES = [
    icsrc.load_code("short-fold-1024"),
    icsrc.Code(128, 16, 1200, GROUPS, energies=[1.2, 0.8], transform="hadamard"),
]


def started(code, seed, snr_db, told_db, is_weighted):
    rng, steps = np.random.default_rng(seed), make_backend(code, "native")
    word = steps.encode(rng.integers(0, 2**code.section_bits, code.sections, "u4"), True)
    weights = rng.choice([0, 0.5, 1, 1, 1, 2], code.length) if is_weighted else np.ones(code.length)
    noise = rng.normal(0, 10 ** (-snr_db / 20), code.length) / np.sqrt(np.maximum(weights, 0.01))
    power, scaled = steps.start(y := (word + noise).astype("f4")), None
    if is_weighted:
        scaled = scaled_weights(weights)
        steps.weigh(scaled.relative, least_noise(code))
        power = 1 + scaled.excess_power(y)
    known = None if told_db is None else 10 ** (-told_db / 10)
    return steps, NoiseLevel(code, power, known, scaled)


def compared(code, *frame, limit=60):
    """The Python loop's iterations, once the kernel's are found to be the same."""
    from gnuradio.icsrc.codec.native_backend import NativeLoop

    sides, loop = [started(code, *frame) for _ in range(3)], NativeLoop(code)
    wanted = list(oamp.iterate(code, *sides[0], limit))
    each, some = (list(loop.run(*sides[1 + k], limit, each=not k)) for k in range(2))
    np.testing.assert_allclose([state for state, _ in each], wanted, rtol=1e-4, atol=1e-9)
    wrong = [math.inf] + [state.v_post * weakest_sections(code) for state in wanted]
    assert [due for _, due in each] == [oamp.is_due(*pair) for pair in itertools.pairwise(wrong)]
    assert some == [pair for pair in each[:-1] if pair[1]] + each[-1:]
    for steps, _ in sides:
        steps.restore()
        np.testing.assert_allclose(steps.observations(), sides[0][0].observations(), atol=1e-3)
    return wanted


@pytest.mark.parametrize("code", CODES, ids=lambda code: code.transform)
@pytest.mark.parametrize("is_weighted", [False, True])
@pytest.mark.parametrize(("snr_db", "told_db"), [(-5, None), (1, None), (3, 3), (12, None)])
def test_the_loops_agree(kernel, code, snr_db, told_db, is_weighted):
    for seed in range(4):
        states = compared(code, seed, snr_db, told_db, is_weighted)
        if told_db is not None or is_weighted:
            assert (len({state.snr_db for state in states}) > 1) == (told_db is None)


def test_they_go_through_the_floors_alike(kernel):
    states = compared(CODES[0], 1, 2.5, None, False)
    floors = {round(state.v_z * CODES[0].sections, 6) for state in states}
    assert floors >= {oamp.V_Z_FLOOR_SECTIONS, *oamp.LATER_FLOORS}


def test_they_give_up_alike(kernel):
    assert len(compared(CODES[0], 1, 1, None, False, limit=3)) == 3
    # Standing still, samples that miss the model, and wandering.
    assert len(compared(CODES[0], 1, -5, -5, False)) < oamp.PATIENCE
    assert len(compared(CODES[0], 1, -1, 6, False)) < oamp.PATIENCE
    lengths = [len(compared(CODES[0], seed, 0.5, 0.5, False, limit=120)) for seed in range(12)]
    assert any(oamp.PATIENCE < length < 120 for length in lengths)
