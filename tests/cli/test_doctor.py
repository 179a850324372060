# SPDX-License-Identifier: GPL-3.0-or-later
"""The doctor's findings and cures, and the links that let GRC find an installation."""

import importlib.util
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.icsrc.cli.doctor import packages, radios
from gnuradio.icsrc.cli.doctor.desktop import Desktop, grc_python
from gnuradio.icsrc.resources import examples_dir

needs_gnuradio = pytest.mark.skipif(
    not importlib.util.find_spec("gnuradio.gr"), reason="needs GNU Radio"
)


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    folder = tmp_path_factory.mktemp("home")
    monkeypatch.setenv("HOME", str(folder))
    for name in list(os.environ):
        if name.startswith(("XDG_", "GRC_", "SOAPY_", "UHD_", "PYTHONUSERBASE")):
            monkeypatch.delenv(name)
    return folder


def findings(done):
    return {check["name"]: check for check in done.json["checks"]}


def links(home):
    return [path for path in home.rglob("*") if path.is_symlink()]


def test_a_working_installation_has_no_fault(cli, kernel):
    done = cli("doctor --json")
    assert (done.status, done.json["ok"]) == (0, True), done.out
    found = findings(done)
    assert np.__version__ in found["NumPy"]["detail"]
    assert kernel.simd_targets()[0] in found["kernel"]["detail"]
    assert found["solver"]["status"] == "ok"
    assert all((check["status"] == "ok") == (check["cure"] is None) for check in found.values())


def test_a_broken_package_is_a_fault_with_a_cure(cli, monkeypatch, tmp_path):
    (tmp_path / "cvxpy.py").write_text("raise ImportError('built for another NumPy')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("PATH", "")
    done = cli("doctor")
    assert done.status == 1
    assert "fault   solver       ImportError: built for another NumPy\n        cure" in done.out
    assert f"numpy=={np.__version__}" in done.out


def test_a_broken_numpy_is_cured_before_anything_else(cli, monkeypatch, tmp_path):
    (tmp_path / "numpy.py").write_text("raise ImportError('of another series')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    done = cli("doctor --json")
    last = done.json["checks"][-1]
    assert (done.status, last["name"], last["status"]) == (1, "NumPy", "fault")
    assert "of another series" in last["detail"]
    assert "numpy" in last["cure"]


def test_a_command_names_the_cure_for_a_missing_package(refused, monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    line = "design --rate 0.5 --snr 2.2 --sections 256 --no-check --out new.json"
    refused(line, f"install cvxpy numpy=={np.__version__}")


@pytest.mark.parametrize(
    "error", ["ImportError('no _ARRAY_API')", "ValueError('may indicate binary incompatibility')"]
)
def test_a_command_points_to_the_doctor_for_a_broken_package(refused, monkeypatch, home, error):
    (home / "cvxpy.py").write_text(f"raise {error}")
    monkeypatch.syspath_prepend(home)
    monkeypatch.delitem(sys.modules, "cvxpy", raising=False)
    refused("design --rate 0.5 --snr 2.2 --sections 256 --no-check --out new.json", "icsrc doctor")


def test_the_doctor_knows_every_dependency():
    project = (Path(__file__).parents[2] / "pyproject.toml").read_text()
    required = project.split("\ndependencies = [")[1].split("\n]")[0]
    assert set(re.findall(r'"(\w+)>=', required)) == set(packages.NEEDED_FOR)


def test_pip_is_never_pointed_at_the_systems_python(monkeypatch):
    monkeypatch.setattr(sys, "prefix", "/usr")
    apt, venv, pip = packages.cure(["cvxpy", "tqdm"]).split(" && ")
    assert apt == "sudo apt-get install python3-tqdm"
    assert venv.endswith(f"venv --system-site-packages {packages.EXTRAS_VENV}")
    assert pip.startswith(f"{packages.EXTRAS_VENV}/bin/pip install cvxpy numpy==")


@needs_gnuradio
def test_links_let_grc_run_an_example_with_no_environment(cli, home):
    for _ in range(2):
        assert cli("doctor --link-grc").status == 0
    found = findings(cli("doctor --json"))
    assert (found["block path"]["status"], found["GRC import"]["status"]) == ("ok", "ok")
    for command in (
        [shutil.which("grcc"), "-o", ".", examples_dir() / "file_loopback.grc"],
        [grc_python(), "file_loopback.py", "-i", "in.bin", "-o", "out.bin"],
    ):
        subprocess.run(command, env={"HOME": str(home)}, check=True, timeout=60)
    assert Path("out.bin").read_bytes() == Path("in.bin").read_bytes()
    assert cli("doctor --unlink-grc").status == 0
    assert links(home) == []


@needs_gnuradio
@pytest.mark.parametrize("place", ["block", "package"])
def test_links_leave_the_users_files_alone(cli, home, place):
    desktop = Desktop.find()
    theirs = {
        "block": Path(desktop.user_blocks, "gr-icsrc", "icsrc_code.block.yml"),
        "package": Path(desktop.user_site, "gnuradio", "icsrc", "__init__.py"),
    }[place]
    theirs.parent.mkdir(parents=True)
    theirs.write_text("# mine")
    done = cli("doctor --link-grc")
    assert (done.status, links(home)) == (2, [])
    assert "in the way" in done.err
    assert cli("doctor --unlink-grc").status == 0
    assert theirs.read_text() == "# mine"


def test_linking_without_grc_names_the_cure(refused, monkeypatch):
    monkeypatch.setenv("PATH", "")
    refused("doctor --link-grc", "apt-get install gnuradio")


@needs_gnuradio
def test_radio_drivers_are_found_by_their_files(monkeypatch, tmp_path):
    def add(name):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).touch(0o755)  # empty, so it can be neither loaded nor run

    def cures():
        return {driver.radio: driver.cure for driver in radios.drivers() if driver.cure}

    monkeypatch.setattr(radios, "_PREFIXES", [tmp_path])
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    assert cures() == {
        "USRP": "sudo apt-get install uhd-host && sudo uhd_images_downloader",
        "HackRF": "sudo apt-get install soapysdr0.8-module-hackrf",
        "RTL-SDR": "sudo apt-get install soapysdr0.8-module-rtlsdr",
    }
    add("bin/uhd_find_devices")
    add("lib/x86_64-linux-gnu/SoapySDR/modules0.8/libHackRFSupport.so")
    add("mine/librtlsdrSupport.so")
    assert set(cures()) == {"USRP", "RTL-SDR"}
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(tmp_path / "mine"))
    assert cures() == {"USRP": "sudo uhd_images_downloader"}
    add("share/uhd/images/usrp_b200_fw.hex")
    assert cures() == {}


@needs_gnuradio
def test_the_doctor_lists_radios_and_loads_no_driver(cli):
    assert {"USRP", "Pluto", "HackRF", "RTL-SDR"} <= set(findings(cli("doctor --json")))
    assert not {"gnuradio.uhd", "gnuradio.iio", "gnuradio.soapy"} & set(sys.modules)
