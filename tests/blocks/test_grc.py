# SPDX-License-Identifier: GPL-3.0-or-later
"""The GRC block definitions."""

import yaml
from gnuradio import icsrc
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.cli.recommended import RECOMMENDED, presets_in_order
from gnuradio.icsrc.resources import examples_dir, grc_blocks_dir

DEFINITIONS = {
    definition["id"]: definition
    for definition in (yaml.safe_load(p.read_text()) for p in grc_blocks_dir().glob("*.block.yml"))
}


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


def with_code(folder, name, **parameters):
    """The file loopback with other settings in its Code Definition."""
    flowgraph = yaml.safe_load((examples_dir() / "file_loopback.grc").read_text())
    flowgraph["options"]["parameters"]["id"] = name
    (block,) = (block for block in flowgraph["blocks"] if block["id"] == "icsrc_code")
    block["parameters"] = parameters
    path = folder / f"{name}.grc"
    path.write_text(yaml.safe_dump(flowgraph))
    return path


def test_a_code_can_be_typed_in_or_come_from_a_file(grcc, build_dir, send_file, tmp_path, code):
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
        done, received = send_file(build_dir / f"{name}.py", data, "--snr-db=10")
        assert received == data
        assert "0 of 3 frames failed" in done.stdout


def test_grc_shows_why_a_code_is_bad(grcc, tmp_path):
    done = grcc(with_code(tmp_path, "bad", source="custom", section_size="48"))
    assert done.returncode != 0
    assert "power of two" in done.stdout + done.stderr
