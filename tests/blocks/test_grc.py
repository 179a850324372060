# SPDX-License-Identifier: GPL-3.0-or-later
"""The GRC block definitions, and the examples as grcc compiles them."""

import os
import re
import shutil
import subprocess
import sys

import pytest
import yaml
from gnuradio import icsrc
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.cli.recommended import RECOMMENDED, presets_in_order
from gnuradio.icsrc.resources import examples_dir, grc_blocks_dir

DEFINITIONS = {
    definition["id"]: definition
    for definition in (yaml.safe_load(p.read_text()) for p in grc_blocks_dir().glob("*.block.yml"))
}


def python(*args, **options):
    command = [sys.executable, *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)


@pytest.fixture(scope="module")
def build_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("grc")


@pytest.fixture(scope="module")
def grcc(build_dir):
    env = {**os.environ, "GRC_BLOCKS_PATH": str(grc_blocks_dir()), "HOME": str(build_dir)}
    return lambda *paths: python(shutil.which("grcc"), "-o", build_dir, *paths, env=env)


@pytest.fixture(scope="module")
def compiled(grcc, build_dir):
    done = grcc(*examples_dir().glob("*.grc"))
    assert done.returncode == 0, done.stdout + done.stderr
    return build_dir


def test_the_preset_list_is_the_librarys():
    (preset,) = (p for p in DEFINITIONS["icsrc_code"]["parameters"] if p["id"] == "preset")
    assert preset["options"] == presets_in_order()
    assert preset["option_labels"] == [f"{name} ({use})" for name, use in RECOMMENDED.items()]
    assert preset["default"] == icsrc.DEFAULT_CODE


def test_every_block_has_a_definition_that_explains_its_parameters():
    assert set(DEFINITIONS) == {f"icsrc_{name}" for name in [*icsrc_blocks.__all__, "code"]}
    for definition in DEFINITIONS.values():
        assert definition["asserts"]
        for parameter in definition["parameters"]:
            assert parameter["label"].split(" (")[0] in definition["documentation"]


def test_every_example_compiles(compiled):
    # Those for radios are never run or imported here: that would search for devices.
    for example in examples_dir().glob("*.grc"):
        compile((compiled / f"{example.stem}.py").read_text(), example.name, "exec")


def send_file(script, folder, data, *options):
    sent, received = folder / "sent", folder / "received"
    sent.write_bytes(data)
    done = python(script, "-i", sent, "-o", received, *options)
    return done, received.read_bytes()


@pytest.mark.parametrize("size", [0, 3333])
def test_file_loopback(compiled, tmp_path, random_bytes, size):
    data = random_bytes(size)
    done, received = send_file(compiled / "file_loopback.py", tmp_path, data)
    assert (done.returncode, received) == (0, data), done.stderr


def test_file_loopback_exits_1_when_frames_are_lost(compiled, tmp_path):
    done, received = send_file(compiled / "file_loopback.py", tmp_path, b"hi", "--snr-db=-5")
    assert (done.returncode, received) == (1, b"")
    assert "1 of 1 frames failed" in done.stdout


def test_file_loopback_spares_its_input(compiled, tmp_path):
    path = tmp_path / "only-copy"
    path.write_bytes(b"precious")
    done = python(compiled / "file_loopback.py", "-i", path, "-o", path)
    assert (done.returncode, path.read_bytes()) == (2, b"precious")


@pytest.mark.parametrize("size", [0, 3333])
def test_file_transfer(compiled, tmp_path, random_bytes, size):
    data, options = random_bytes(size), ("-c", "short-fold-1024", "--snr-db=6")
    done, received = send_file(compiled / "file_transfer.py", tmp_path, data, *options)
    assert (done.returncode, received) == (0, data), done.stderr


def test_file_transfer_exits_1_when_nothing_arrives(compiled, tmp_path):
    options = ("-c", "short-fold-1024", "--snr-db=-30")
    done, received = send_file(compiled / "file_transfer.py", tmp_path, b"hi", *options)
    assert (done.returncode, received) == (1, b"")


def with_code(folder, name, **parameters):
    """The file loopback with other settings in its Code Definition."""
    flowgraph = yaml.safe_load((examples_dir() / "file_loopback.grc").read_text())
    flowgraph["options"]["parameters"]["id"] = name
    (block,) = (block for block in flowgraph["blocks"] if block["id"] == "icsrc_code")
    block["parameters"] = parameters
    path = folder / f"{name}.grc"
    path.write_text(yaml.safe_dump(flowgraph))
    return path


def test_a_code_can_be_typed_in_or_come_from_a_file(grcc, build_dir, tmp_path, code):
    icsrc.save_code(code, tmp_path / "it's mine.json")
    geometry = {"sections": "128", "section_size": "16", "length": "1501"}
    groups = {"ratios_db": "-12, 300", "fractions": "0.3, 0.7"}
    done = grcc(
        with_code(tmp_path, "typed", source="custom", **geometry, **groups),
        with_code(tmp_path, "stored", source="file", path=str(tmp_path / "it's mine.json")),
    )
    assert done.returncode == 0, done.stdout + done.stderr
    data = bytes(3 * code.payload_bytes)
    for name in ("typed", "stored"):
        done, received = send_file(build_dir / f"{name}.py", tmp_path, data, "--snr-db=10")
        assert received == data
        assert "0 of 3 frames failed" in done.stdout


def test_grc_shows_why_a_code_is_bad(grcc, tmp_path):
    done = grcc(with_code(tmp_path, "bad", source="custom", section_size="48"))
    assert done.returncode != 0
    assert "power of two" in done.stdout + done.stderr


RUN_SOME_FRAMES = """
import importlib, sys, time
name = sys.argv[1]
module = importlib.import_module(name)
if hasattr(module, "Qt"):
    app = module.Qt.QApplication([])
top = getattr(module, name)()
top.start()
while top.meter.summary()["frames"] < 3:
    time.sleep(0.05)
if hasattr(module, "Qt"):
    top.set_snr_db(-2)
    while not top.meter.summary()["frame_errors"]:
        app.processEvents()
        time.sleep(0.05)
top.stop()
top.wait()
summary = top.meter.summary()
print("decoded", summary["frames"] - summary["frame_errors"])
"""


@pytest.mark.parametrize("name", ["live_error_rate", "pdu_loopback", "simulated_link"])
def test_endless_examples_decode_and_stop(compiled, name):
    env = {**os.environ, "QT_QPA_PLATFORM": "offscreen", "HOME": str(compiled)}
    done = python("-c", RUN_SOME_FRAMES, name, cwd=compiled, env=env)
    assert done.returncode == 0, done.stderr
    # What Message Debug printed may be flushed after our line.
    assert int(re.search(r"decoded (\d+)", done.stdout)[1]) >= 2
