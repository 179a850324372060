# SPDX-License-Identifier: GPL-3.0-or-later
import json
import shlex

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import design
from gnuradio.icsrc.channel.awgn import add_noise
from gnuradio.icsrc.cli.app import run
from gnuradio.icsrc.design.evolution import fractions_of
from gnuradio.icsrc.design.objectives import PaperObjective
from matplotlib.image import imread


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda line: (run(shlex.split(line)), *capsys.readouterr())


def least_gap(code):
    problem = PaperObjective(code, [map_ for map_, _ in code.spans], 1.6)
    return problem.merit(fractions_of(code))


def test_p2_is_at_least_as_good_as_table_one_and_lands_near_it():
    ours, table = design.design_code(0.5, 1.6, objective="paper"), icsrc.load_code("paper-r0.5")
    assert (ours.sections, ours.section_size, ours.length) == (2048, 64, 24576)
    assert least_gap(ours) >= least_gap(table) > 0
    hard = sum(group.fraction for group in ours.groups if group.map.ratio_db < -12)
    assert hard == pytest.approx(0.136, abs=0.02)


def test_the_best_single_ratio_is_near_the_paper_s():
    (group,) = design.design_code(0.5, 2, regular=True).groups
    assert -15 <= group.map.ratio_db <= -10


@pytest.mark.parametrize(
    ("rate", "settings"),
    [(0.1, {}), (1, {"signed": True}), (1.5, {}), (0.5, {"signed": True, "maps": "fold"})],
)
def test_with_no_snr_the_design_works_at_the_one_that_it_names(kernel, rate, settings):
    code = design.design_code(rate, **settings)
    assert code.rate == pytest.approx(rate, rel=1e-3)
    assert design.shannon_limit_db(rate) < design.threshold_db(code) < code.snr_db
    rng, decoder = np.random.default_rng(1), icsrc.Decoder(code)
    frames = add_noise(icsrc.encode(code, rng.bytes(10 * code.payload_bytes)), code.snr_db, rng)
    assert all(decoder.decode(frame).ok for frame in frames)


@pytest.mark.parametrize("limit", [0, 3.2, 7])
def test_the_peak_limit_holds_on_real_samples(limit):
    code = design.design_code(0.5, 4, signed=True, maps="fold", peak_db=limit)
    assert code.peak_db <= limit
    assert np.max(icsrc.encode(code, bytes(10_000)) ** 2) <= 10 ** (limit / 10) * 1.0001


@pytest.mark.parametrize("objective", ["finite", "paper"])
def test_a_closed_tunnel_names_an_snr_that_works(command, tmp_path, objective):
    status, _, error = command(f"design --rate 1/2 --snr 1 --out a.json --objective {objective}")
    assert (status, error.count("\n"), list(tmp_path.iterdir())) == (2, 1, [])
    lowest = float(error.split("works is ")[1].split()[0])
    assert 1.15 < lowest < 1.3
    assert design.predict(design.design_code(0.5, lowest, objective=objective), lowest).open


def test_design_then_analyze(command, tmp_path):
    line = (
        "design --rate 1/5 --snr \u22123.6 --cr -300,\u221212,-8 --no-check --out '$a$.json' --json"
    )
    status, report, _ = command(line)
    code = icsrc.load_code("$a$.json")
    assert (status, code.name, code.snr_db, code.length) == (0, "$a$", -3.6, 61440)
    assert command(f"{code.note.removeprefix('icsrc ')} --out again.json")[0] == 0
    assert icsrc.load_code("again.json") == code

    analysis = json.loads(command("analyze --code '$a$.json' --json --plot a.png --measure")[1])
    assert analysis["threshold_db"] == json.loads(report)["threshold_db"] < -3.8
    assert imread("a.png").std() > 0.05
    assert "tunnel closed" in command("analyze --code '$a$.json' --snr -5 --plot a.pdf")[1]
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_typed_lambda_is_kept(command):
    assert (
        command("design --rate .5 --cr -24,-4 --lambda '0.15 0.84994' --no-check --out a.json")[0]
        == 0
    )
    code = icsrc.load_code("a.json")
    assert code == icsrc.clipped_code(2048, 64, 24576, [-24, -4], [0.15, 0.84994])
    assert 0.2 < code.snr_db - design.threshold_db(code) < 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("design --rate 0,5", "with a point"),
        ("design --rate 0.1 --section-size 8", "cannot go below rate 0.375"),
        ("design --rate 0.5 --section-size 48", "power of two"),
        ("design --rate 0.5 --sections 99999999", "sections must be"),
        ("design --rate 0.5 --sections 1", "at least 64 samples"),
        ("design --rate 2 --section-size 64 --equal-energies", "closed at every SNR"),
        ("design --rate 0.5 --cr 0,3 --peak-db 1", "the lowest is"),
        ("design --rate 0.5 --lambda 1", "clipping ratios"),
        ("design --rate 0.5 --cr 300 --lambda 1 --snr 2", "works is 6.5"),
        ("design --payload 10", "a rate, an SNR or both"),
        ("design --rate 0.5 --payload 10 --bits 800", "just once"),
        ("design --rate 0.5 --payload 0", "the payload must be"),
        ("design --rate 0.5 --fer 0.9", "--fer"),
        ("design --snr -29 --bits 800", "no rate from 0.01 up"),
        ("design --rate 1.2 --bits 800 --peak-db 0", "these maps cannot carry"),
        ("design --rate 0.5 --out no/a.json", "folder does not exist"),
        ("analyze --plot a.gif", ".png, .svg or .pdf"),
        ("analyze --measure", "--plot"),
    ],
)
def test_bad_requests_get_one_line(command, tmp_path, line, cause):
    status, output, error = command(line)
    assert (status, output, error.count("\n"), list(tmp_path.iterdir())) == (2, "", 1, [])
    assert cause in error


def test_rate_two_gets_sections_small_enough_to_open_the_tunnel():
    code = design.design_code(2)
    assert code.rate == 2
    assert design.predict(code, code.snr_db).open
