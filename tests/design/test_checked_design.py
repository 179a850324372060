# SPDX-License-Identifier: GPL-3.0-or-later
"""What a design promises, against simulation."""

import json

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import design, sim
from gnuradio.icsrc.cli.app import run
from gnuradio.icsrc.design import check, information
from gnuradio.icsrc.design.candidates import FINE_TENT, candidate_maps
from gnuradio.icsrc.design.geometry import choose_geometry
from gnuradio.icsrc.design.lambda_search import LambdaSearch
from gnuradio.icsrc.design.objectives import FiniteObjective

pytestmark = pytest.mark.usefixtures("kernel")


def lost(code, snr_db, frames):
    (point,) = sim.simulate(code, snr_db, frames=frames, errors=frames, seed=11, workers=1).points
    return point.frame_errors


def test_a_short_code_of_low_rate_is_not_given_too_high_an_snr():
    code = design.design_code(1 / 3, sections=256, signed=True, maps="fold")
    assert code.snr_db < -0.5
    assert lost(code, code.snr_db, 500) <= 4


def test_the_modelled_error_rate_falls_as_the_snr_rises():
    geometry, maps = choose_geometry(0.37, 211, 16, False, 1), candidate_maps("fold")
    problems = [FiniteObjective(geometry, maps, snr_db) for snr_db in np.arange(-0.6, 3, 0.2)]
    merits = [each.merit(LambdaSearch(geometry, maps).solve(each, tidy=False)) for each in problems]
    assert min(np.diff(merits)) > 0


def test_the_noise_estimate_costs_a_high_rate_next_to_nothing():
    code = design.design_code(1.5, signed=True, maps="fold")
    assert lost(code, code.snr_db, 500) <= 5  # a poor estimate loses 15


@pytest.mark.parametrize(("rate", "gap_db"), [(2, 2.2), (2.5, 2.6), (4, 4.5)])
def test_high_rates_are_near_the_limit(rate, gap_db):
    code = design.design_code(rate, signed=True, maps="fold")
    assert code.snr_db < design.shannon_limit_db(rate) + gap_db
    assert code.energies
    assert lost(code, code.snr_db, 40) <= 1


def test_the_predicted_section_errors_include_the_frames_that_stall():
    prediction = design.predict("fold-r0.5", 0.55)
    (point,) = sim.simulate("fold-r0.5", 0.55, frames=400, errors=400, seed=11).points
    assert 1 / 3 < prediction.ser / point.ser < 3
    assert 1 / 3 < prediction.fer / point.fer < 3
    assert design.predict("fold-r0.5", 0.7).ser == pytest.approx(2.9e-4, rel=0.6)


def test_the_check_names_an_snr_that_is_neither_too_low_nor_too_high(tmp_path, capsys):
    line = f"design --payload 40 --rate 0.6 --fer 0.02 --maps fold --json --out {tmp_path}/a.json"
    assert run(line.split()) == 0
    report, code = json.loads(capsys.readouterr().out), icsrc.load_code(tmp_path / "a.json")
    assert (code.payload_bytes, code.snr_db, report["target_fer"]) == (40, report["snr_db"], 0.02)
    assert sum(point["errors"] for point in report["measured"]) > 20
    assert lost(code, code.snr_db, 1000) <= 40
    assert lost(code, code.snr_db - 0.3, 1000) >= 20


@pytest.mark.parametrize("wrong_db", [-1.5, 2])
def test_the_check_corrects_a_model_that_is_far_off(wrong_db):
    code = icsrc.load_code("short-fold-1024")  # which loses 3% at 1.45 dB
    code = icsrc.Code(256, 8, 2048, code.groups, signed=True, snr_db=1.45 + wrong_db)
    assert check.find_snr_db(code, 0.03)[0] == pytest.approx(1.45, abs=0.15)


def test_an_snr_alone_gives_the_highest_rate_that_works():
    code = design.design_code(snr_db=5, bits=512, fer=0.03, peak_db=4)
    assert (code.bits, code.snr_db) == (512, 5)
    assert code.peak_db <= 4
    assert 5 <= lost(code, 5, 600) <= 54


def test_a_design_chooses_among_maps_of_ones_own():
    mine = icsrc.Points([(0, 0), (1, 1), (2, 3)], "even")
    maps = (map_ for map_ in (icsrc.Clip(300), mine, icsrc.Fold(12)))
    code = design.design_code(0.5, 2, sections=256, section_size=8, signed=True, maps=maps)
    assert mine in [group.map for group in code.groups]
    assert code.spread
    assert lost(code, 2.5, 100) <= 1


@pytest.mark.parametrize("map_", [icsrc.Clip(-300), FINE_TENT, icsrc.Fold(6, clip=0.5)], ids=str)
def test_sampling_agrees_with_quadrature(map_):
    exact, sampled = (information._table(map_, 2, count)[:, 0] for count in (0, 16_384))
    # The last four variances are under 1e-5, where few samples fall on a narrow, steep piece.
    np.testing.assert_allclose(sampled[:-4], exact[:-4], atol=0.03)
    np.testing.assert_allclose(sampled[-4:], exact[-4:], atol=0.1)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: design.threshold_db(None), "a preset's name"),
        (lambda: design.draw_chart(None, "radio-r0.5", 1), "Matplotlib"),
        (lambda: design.design_code(0.5, ratios_db=3), "list of numbers"),
        (lambda: design.design_code(0.5, maps=[np.tanh]), "not a map"),
        (lambda: design.design_code("half"), "the rate"),
    ],
)
def test_wrong_arguments_are_named(call, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        call()
