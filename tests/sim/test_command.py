# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import dataclasses
import json
import os
import shutil
from pathlib import Path

import pytest
from gnuradio import icsrc
from gnuradio.icsrc import sim

SAMPLE = Path(__file__).with_name("result-v1.json")
RUN = "--code code.json --workers 1"


@pytest.fixture
def sample(code):
    shutil.copy(SAMPLE, "r.json")
    return json.loads(SAMPLE.read_text())


def test_the_report_is_a_result_file(cli, code):
    done = cli(f"{RUN} --snr \u22121:3.5:6 --snr 6 --frames 1e1 --seed 3 --json")
    assert (done.status, done.err) == (0, "")
    points = done.json["points"]
    assert [(p["snr_db"], p["frames"]) for p in points] == [(-1, 10), (2.5, 10), (6, 10)]
    assert (points[0]["fer"], points[2]["frame_errors"], points[2]["ser"]) == (1, 0, 0)
    assert points[0]["mean_iterations"] > points[2]["mean_iterations"] >= 1
    assert points[2]["ebn0_db"] == pytest.approx(6)
    assert points[2]["payload_ebn0_db"] == pytest.approx(6.902, abs=1e-3)
    Path("r.json").write_text(done.out)
    results = sim.load_results("r.json")
    assert (results.codes, results.seed) == ([code], 3)
    assert results.runs[0]["icsrc_version"] == icsrc.__version__


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_version_1_still_loads(cli, sample, encoding):
    Path("r.json").write_text(SAMPLE.read_text(), encoding, newline="\r\n")
    report = cli("--load r.json --json").json
    assert report["codes"] == sample["codes"]
    for loaded, stored in zip(report["points"], sample["points"], strict=True):
        assert loaded.pop("failed_frames") == stored.pop("failed_frames")
        assert {key: loaded[key] for key in stored} == pytest.approx(stored)


def test_a_failed_frame_replays_from_the_file(cli):
    point = cli(f"{RUN} --snr 3 --errors 1 --seed 4 --out r.json --json").json["points"][0]
    (replay,) = cli(f"--load r.json --replay {point['failed_frames'][0]} --json").json["replays"]
    assert replay["failed"] and replay["section_errors"] == point["section_errors"]
    assert len(replay["trace"]) == replay["iterations"]
    assert "frame 0: decoded" in cli("--code code.json --snr 8 --replay 0").out


def test_names_stay_text(cli, code):
    import matplotlib

    names = ["=1+1", r"_$\oops$", "=1+1"]
    codes = [dataclasses.replace(code, seed=n, name=name) for n, name in enumerate(names)]
    sim.simulate(codes, [1, 7], frames=3, path="r.json", workers=1)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        assert cli("--load r.json --csv r.csv --plot r.svg").status == 0
    with open("r.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["code"] for row in rows[::2]] == ["'=1+1", names[1], "'=1+1 (2)"]
    assert [float(row["fer"]) for row in rows[:2]] == [1, 0]
    for label in (names[1], "Shannon limit", "Normal approximation"):
        assert f"{label}</text>" in Path("r.svg").read_text()


@pytest.mark.parametrize(("name", "start"), [("r.PNG", b"\x89PNG"), ("r.pdf", b"%PDF")])
def test_a_run_without_errors_plots(cli, name, start):
    done = cli(f"{RUN} --snr 9 --frames 2 --plot {name} --ebn0")
    assert done.status == 0
    assert Path(name).read_bytes().startswith(start)


def test_curves_go_on_the_callers_axes(sample):
    from matplotlib.figure import Figure

    axes = Figure().subplots()
    sim.draw_curves(axes, sim.load_results("r.json"), "ser", color="red", label="ours")
    expected = [[p["snr_db"], p["ser"]] for p in sample["points"] if p["ser"]]
    assert axes.lines[0].get_xydata().tolist() == expected
    assert (axes.lines[0].get_color(), axes.lines[0].get_label()) == ("red", "ours")


def test_an_unknown_kind_of_trial_loads_but_does_not_run(cli, sample):
    Path("r.json").write_text(json.dumps({**sample, "trial": {"kind": "fading", "taps": 3}}))
    assert cli("--load r.json --json").json["trial"] == {"kind": "fading", "taps": 3}
    assert "needs a newer" in cli("--load r.json --snr 3 --replay 0").err


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "give --snr"),
        ("--snr 1 --ebn0 2", "--snr does not go with --ebn0"),
        ("--snr 1 --ebn0", "give --plot too"),
        ("--snr 1:2", "start:step:stop"),
        ("--snr 1 --frames 0", "--frames"),
        ("--snr 1 --frames 2.5", "whole number"),
        ("--snr 1 --code paper-r.5", "did you mean"),
        ("--snr 1 --code code.json --code code.json", "twice"),
        ("--snr 1 --code code.json --out ./code.json", "same file as the code"),
        ("--snr 1 --out code.json", "not a result file"),
        ("--snr 1 --out a --csv a", "same file as --out"),
        ("--snr 1 --out missing/a.json", "folder does not exist"),
        ("--snr 1 --plot a.gif", ".png"),
        ("--snr 1 --workers 2 --scheduler tcp://127.0.0.1:1", "not both"),
        ("--load r.json --csv r.json", "same file as --load"),
        ("--load r.json --frames 5", "--frames does not go with --load"),
        ("--load r.json --replay 999", "give --snr"),
        ("--load none.json", "cannot read"),
    ],
)
def test_bad_usage_is_refused_before_any_work(cli, sample, line, cause):
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    done = cli(line)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert cause in done.err
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda file: file.update(version=3), "needs a newer"),
        (lambda file: file.update(sead=2), "did you mean 'seed'"),
        (lambda file: file["points"][0].update(frame_errors=10**6), "point 1: frame_errors"),
        (lambda file: file["points"][1].update(code="x"), "point 2: 'x' is not among"),
        (lambda file: file["points"].append(file["points"][0]), "same code and SNR"),
    ],
)
def test_a_damaged_file_is_refused(sample, edit, cause):
    edit(sample)
    Path("r.json").write_text(json.dumps(sample))
    with pytest.raises(icsrc.InputError, match=cause):
        sim.load_results("r.json")


def test_the_table_says_when_two_versions_made_the_counts(cli):
    line = "--code code.json --snr 3 --workers 1 --out r.json --frames"
    assert "Mixed" not in cli(f"{line} 2").out
    file = Path("r.json")
    file.write_text(file.read_text().replace(f'"{icsrc.__version__}"', '"0.9.0"'))
    assert "Mixed" not in cli("--load r.json").out
    assert cli(f"{line} 4").status == 0
    assert f"from gr-icsrc 0.9.0 and {icsrc.__version__}" in cli("--load r.json").out


@pytest.mark.parametrize("words", ["--ebn0 -1,3", "--ebn0=-1,3", "--ebn0 \u22121 --ebn0 3"])
def test_points_can_be_given_in_ebn0(cli, words):
    icsrc.save_code(icsrc.clipped_code(64, 16, 1024, [0], [1]), "quarter.json")
    points = cli(f"{RUN} --code quarter.json {words} --frames 1 --json").json["points"]
    assert [p["ebn0_db"] for p in points] == pytest.approx([-1, 3, -1, 3], abs=1e-5)
    assert [p["snr_db"] for p in points] == pytest.approx([-1, 3, -4.0103, -0.0103], abs=1e-4)
