# SPDX-License-Identifier: GPL-3.0-or-later
"""The files that a release wrote still open, and mean the same."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import sim
from gnuradio.icsrc.cli.app import run
from gnuradio.icsrc.resources import grc_blocks_dir

CODE = "short-fold-1024"
FLOWGRAPH_SECONDS = 60
SIMULATIONS = pytest.mark.parametrize(
    ("name", "mode"), [("awgn", ""), ("radio", "--radio")], ids=["awgn", "radio"]
)


@pytest.fixture(autouse=True)
def message(release, tmp_path, monkeypatch):
    """Works among copies of the files, and gives the bytes that their samples carry."""
    monkeypatch.chdir(shutil.copytree(release / "files", tmp_path / "files"))
    return Path("message.txt").read_bytes()


def test_a_code_file_loads():
    groups = [
        icsrc.Group(icsrc.Clip(-12), 0.25),
        icsrc.Group(icsrc.Clip(300), 0.5),
        icsrc.Group(icsrc.Fold(1.5, True), 0.25),
    ]
    code = icsrc.load_code("code.json")
    assert code == icsrc.Code(128, 16, 1280, groups, seed=7, signed=True)
    assert (code.name, code.snr_db, code.note) == ("mine", 5.0, "both kinds of map")


@pytest.mark.parametrize(
    "line",
    [
        f"decode preset.f32 out --code {CODE}",
        "decode mine.f32 out --code code.json",
        f"rx bursts.cs8 out --code {CODE}",
        "rx recording.sigmf-meta out",  # the metadata must supply the code and the sps
    ],
)
def test_samples_decode(line, message, backend):
    if "sigmf" in line:
        pytest.importorskip("sigmf")
    assert run([*line.split(), "--backend", backend]) == 0
    assert Path("out").read_bytes() == message


def test_a_code_file_of_version_2_and_its_recording_open(message, backend):
    pytest.importorskip("sigmf")
    if not Path("newer.json").exists():
        pytest.skip("this release had only version 1")
    maps = icsrc.Fold(1.5, True, 0.8), icsrc.Points([(0, 0), (0.8, 1)], "odd")
    groups = list(map(icsrc.Group, maps, (0.25, 0.75)))
    code = icsrc.Code(128, 16, 1280, groups, seed=7, signed=True, energies=(1.2, 0.8))
    assert icsrc.load_code("newer.json") == code
    assert run(["rx", "newer.sigmf-meta", "out", "--backend", backend]) == 0
    assert Path("out").read_bytes() == message


def test_frames_keep_their_headers(message):
    code = icsrc.load_code(CODE)
    frames = np.fromfile("preset.f32", "<f4").reshape(-1, code.length)
    results = map(icsrc.Decoder(code).decode, frames)
    assert [(r.ok, r.sequence, r.first, r.last, r.payload) for r in results] == [
        (True, 0, True, False, message[:116]),
        (True, 1, False, True, message[116:]),
    ]


@SIMULATIONS
def test_results_load(name, mode):
    stored, results = json.loads(Path(f"{name}.json").read_text()), sim.load_results(f"{name}.json")
    assert (results.codes, results.seed) == ([icsrc.load_code(CODE)], 5)
    assert results.trial["kind"] == name
    assert results.trial.items() >= stored["trial"].items()
    assert [(p.snr_db, p.frames, p.frame_errors) for p in results.points] == [(-3, 2, 2), (8, 2, 0)]
    for point, entry in zip(results.points, stored["points"], strict=True):
        for key in "section_errors", "bit_errors", "iterations", "power_sum", "ser", "ber":
            assert getattr(point, key) == pytest.approx(entry[key]), key
    assert run(["simulate", "--load", f"{name}.json", "--replay", "1"]) == 0


def resume(path, mode):
    line = f"simulate --code {CODE} {mode} --snr -3,8 --seed 5 --frames 3 --workers 1 --out {path}"
    return run(line.split())


@SIMULATIONS
@pytest.mark.parametrize("version", sorted({icsrc.__version__, "99.0.0"}))
def test_results_resume(name, mode, version, monkeypatch, caplog):
    monkeypatch.setattr("gnuradio.icsrc.sim.history.__version__", version)
    path = Path(f"{name}.json")
    before = sim.load_results(path)
    assert resume(path, mode) == 0
    after = sim.load_results(path)
    assert [(p.snr_db, p.frames, p.frame_errors) for p in after.points] == [(-3, 3, 3), (8, 3, 0)]
    assert [entry["limits"]["frames"] for entry in after.runs] == [2, 3]
    assert after.points[0].bit_errors > before.points[0].bit_errors
    assert after.runs[0] == before.runs[0]
    assert after.runs[1]["icsrc_version"] == version
    if (released := before.runs[0]["icsrc_version"]) == version:
        assert "resumed_from" not in after.runs[1] and not caplog.text
    else:
        points = [{"code": CODE, "snr_db": snr_db, "frames": 2} for snr_db in (-3, 8)]
        assert after.runs[1]["resumed_from"] == {"icsrc_version": released, "points": points}
        assert f"holds frames from gr-icsrc {released}" in caplog.text


def python(home, *arguments):
    env = {**os.environ, "GRC_BLOCKS_PATH": str(grc_blocks_dir()), "HOME": str(home)}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(
        command, capture_output=True, text=True, timeout=FLOWGRAPH_SECONDS, env=env
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def compiled(release, surface, home, tmp_path_factory):
    if need := surface.lacking("desktop"):
        pytest.skip(f"no {need}")
    folder = tmp_path_factory.mktemp("grc")
    python(home, shutil.which("grcc"), "-o", folder, *(release / "files").glob("*.grc"))
    return folder


@pytest.mark.timeout(2 * FLOWGRAPH_SECONDS)
def test_flowgraphs_with_every_block_compile(compiled, release):
    used = set()
    for path in Path().glob("*.grc"):
        compile((compiled / f"{path.stem}.py").read_text(), path.name, "exec")
        used.update(re.findall(r"^  id: (icsrc_\w+)", path.read_text(), re.MULTILINE))
    facts = (release / "surface" / "grc.json").read_text()
    assert used == set(re.findall(r"GRC block (\w+)", facts))


@pytest.mark.timeout(2 * FLOWGRAPH_SECONDS)
@pytest.mark.parametrize("name", ["file_loopback", "file_transfer"])
def test_a_flowgraph_runs(compiled, home, name, message):
    out = python(home, compiled / f"{name}.py", "-o", "out", "-c", CODE, "--snr-db=8")
    assert Path("out").read_bytes() == message
    assert "0 of 2 frames failed" in out


def test_no_stored_file_holds_an_absolute_path(release):
    for path in release.glob("*/*"):
        found = re.search(rb"/(tmp|home|root|usr|opt|var|work)/", path.read_bytes())
        assert not found, path.name
