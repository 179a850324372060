# SPDX-License-Identifier: GPL-3.0-or-later
"""The demo compiles and runs the shipped flowgraph."""

import hashlib
import importlib.util
import os
import shutil
from pathlib import Path

import pytest

pytestmark = pytest.mark.timeout(120)
needs_gnuradio = pytest.mark.skipif(
    not importlib.util.find_spec("gnuradio.gr"), reason="needs GNU Radio"
)


@needs_gnuradio
def test_file_arrives_whole(cli):
    name = 'it\'s "odd" é.bin'
    shutil.copy("in.bin", name)
    done = cli(["demo", name, "--json"])
    assert done.status == 0, done.err
    assert (done.json["ok"], done.json["frames"]) == (True, 1)
    assert done.json["code"] == "radio-r0.5"
    assert done.json["received"]["sha256"] == hashlib.sha256(Path(name).read_bytes()).hexdigest()
    assert done.json["mean_snr_db"] == pytest.approx(done.json["snr_db"], abs=0.5)


@needs_gnuradio
def test_loss_is_reported(cli):
    done = cli("demo in.bin --code code.json --snr -10")
    assert done.status == 1, done.err
    assert "5, of which 5 failed" in done.out
    assert "NOT arrive" in done.out


def test_without_gnuradio_the_cure_is_named(refused, monkeypatch):
    monkeypatch.setenv("PATH", "")
    refused("demo", "apt install gnuradio")


@needs_gnuradio
def test_a_numpy_that_gnuradio_cannot_use_points_to_the_doctor(refused, monkeypatch, tmp_path):
    (tmp_path / "other").mkdir()
    (tmp_path / "other/numpy.py").write_text("raise ImportError('of another series')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "other"), prepend=os.pathsep)
    refused("demo in.bin", "`icsrc doctor` names the cure")


def test_code_without_an_operating_point_needs_snr(refused):
    refused("demo --code code.json", "--snr")
