# SPDX-License-Identifier: GPL-3.0-or-later
import math

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import design
from gnuradio.icsrc.channel.awgn import add_noise
from gnuradio.icsrc.codec.backend_choice import make_backend
from gnuradio.icsrc.codec.noise import NoiseLevel
from gnuradio.icsrc.codec.oamp import iterate
from gnuradio.icsrc.codec.posterior import posterior
from gnuradio.icsrc.codec.sections import value_probabilities
from gnuradio.icsrc.design.candidates import candidate_maps
from gnuradio.icsrc.design.demodulator_curve import demodulator_curve
from gnuradio.icsrc.design.evolution import DeclipperCurve
from gnuradio.icsrc.design.information import InformationCurves
from gnuradio.icsrc.design.lambda_search import LambdaSearch

# From an independent implementation, good to 0.03 dB: Table I, best lambda, best single, unclipped.
THRESHOLDS = {
    "0.2": (-3.91, -3.93, -3.83, 2.52),
    "0.4": (-0.12, -0.17, 0.01, 5.53),
    "0.5": (1.21, 1.18, 1.57, 6.50),
    "0.6": (2.37, 2.33, 2.94, 7.29),
    "0.8": (4.30, 4.22, 5.45, 8.54),
    "1.0": (5.89, 5.79, 7.74, 9.51),
}


@pytest.mark.parametrize("rate", THRESHOLDS)
def test_thresholds_match_the_reference(rate):
    code = icsrc.load_code(f"paper-r{rate}")
    found = (
        design.threshold_db(code),
        LambdaSearch(code, candidate_maps()).lowest_snr_db(),
        LambdaSearch(code, candidate_maps(), regular=True).lowest_snr_db(),
        design.threshold_db(icsrc.clipped_code(2048, 64, code.length, [300], [1])),
    )
    assert found == pytest.approx(THRESHOLDS[rate], abs=0.05)


@pytest.mark.parametrize("snr_db", [-29, -4.4, 1.6, 17])
def test_a_linear_map_has_the_gaussian_information(snr_db):
    v = np.geomspace(1, 1e-7, 30)
    found = InformationCurves([icsrc.Clip(300)], snr_db)(v).mean[0]
    np.testing.assert_allclose(found, 1 / (v + 10 ** (-snr_db / 10)), rtol=5e-3)


MAPS = [icsrc.Clip(-300), icsrc.Clip(-20), icsrc.Fold(1.25), icsrc.Fold(2, False), icsrc.Fold(12)]


@pytest.mark.parametrize("map_", MAPS, ids=str)
@pytest.mark.parametrize("v", [0.8, 0.1, 0.003])
def test_information_matches_monte_carlo(map_, v):
    rng = np.random.default_rng(1)
    prior, error, noise = rng.normal(size=(3, 40_000)) * np.sqrt([[1 - v], [v], [0.7]])
    scores = posterior(map_, prior, v, map_(prior + error) + noise, 0.7).mean ** 2 / v
    found = InformationCurves([map_], -10 * math.log10(0.7))(np.array([v])).mean.item()
    assert found == pytest.approx(scores.mean(), rel=0.01, abs=4 * scores.std() / 200 + 1e-4)


@pytest.mark.parametrize(("size", "signed"), [(2, False), (2, True), (8, True), (64, False)])
@pytest.mark.parametrize("distance", [1, 2.5, 4])
def test_the_demodulator_curve_matches_monte_carlo(size, signed, distance):
    code, v_x = icsrc.clipped_code(30_000, size, 1, [0], [1], signed=signed), size / distance**2
    x_pri = np.random.default_rng(2).normal(0, math.sqrt(v_x), (code.sections, size))
    x_pri[:, 0] += math.sqrt(size)
    chances = value_probabilities(code, x_pri, v_x)
    misses = 1 - chances[:, 0] + signed * chances[:, 1]
    curve = demodulator_curve(icsrc.clipped_code(1, size, 1, [0], [1], signed=signed))
    mmse = 1 / (1 / curve.v_z(v_x) + 1 / v_x)
    assert mmse == pytest.approx(misses.mean(), abs=4 * misses.std() / 173)
    assert curve.v_x(curve.v_z(v_x)) == pytest.approx(v_x, rel=0.02)
    assert curve.section_error_rate(v_x) == pytest.approx(np.mean(chances.argmax(1) > 0), abs=0.01)


@pytest.mark.parametrize("name", ["paper-r0.5", "paper-r1.0", "fold-r0.5"])
def test_state_evolution_tracks_the_true_errors_of_real_decodes(kernel, name):
    code = icsrc.load_code(name)
    snr_db, steps, rng = code.snr_db + 0.4, make_backend(code, "native"), np.random.default_rng(3)
    errors, believed = np.zeros((20, 5)), np.zeros((20, 5))
    for frame in range(20):
        symbols = rng.integers(0, 2**code.section_bits, code.sections, dtype=np.uint32)
        x = np.zeros((code.sections, code.section_size))
        positions, negative = np.divmod(symbols, 1 + code.signed)
        x[np.arange(code.sections), positions] = math.sqrt(code.section_size) * (1 - 2.0 * negative)
        power = steps.start(add_noise(steps.encode(symbols, True), snr_db, rng))
        for place, state in enumerate(iterate(code, steps, NoiseLevel(code, power, None), 5)):
            errors[frame, place] = np.mean((steps.observations() - x) ** 2)
            believed[frame, place] = state.v_z
    prediction = design.predict(code, snr_db)
    np.testing.assert_allclose(errors.mean(axis=0), prediction.v_x[:5], rtol=0.03)
    np.testing.assert_allclose(believed.mean(axis=0), prediction.v_z[:5], rtol=0.06)


def test_the_prediction_turns_at_the_threshold():
    code = icsrc.load_code("paper-r0.5")
    below, above = (
        design.predict(code, design.threshold_db(code) + step) for step in (-0.03, 0.03)
    )
    assert (below.open, above.open) == (False, True)
    # A frame of finite length may still stall just above the threshold, but seldom well above.
    assert below.ser > above.ser > 10 * design.predict(code, above.snr_db + 0.4).ser
    stuck = design.predict(code, 0.5)
    assert stuck.iterations is None
    assert DeclipperCurve(code, 0.5).v_x(np.array(stuck.v_z[-1:])) == pytest.approx(stuck.v_x[-1])


def test_a_code_with_too_few_rows_has_no_threshold():
    assert design.threshold_db(icsrc.clipped_code(2048, 64, 6144, [300], [1])) == math.inf
