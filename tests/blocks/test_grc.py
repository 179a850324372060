# SPDX-License-Identifier: GPL-3.0-or-later
"""The GRC block definitions."""

import re

import yaml
from gnuradio import icsrc
from gnuradio.icsrc import blocks as icsrc_blocks
from gnuradio.icsrc.cli.recommended import RECOMMENDED, presets_in_order
from gnuradio.icsrc.codec.codefile import FLEX, FLEX_RATES
from gnuradio.icsrc.resources import examples_dir, grc_blocks_dir

DEFINITIONS = {
    definition["id"]: definition
    for definition in (yaml.safe_load(p.read_text()) for p in grc_blocks_dir().glob("*.block.yml"))
}


def test_the_preset_list_is_the_librarys():
    (preset,) = (p for p in DEFINITIONS["icsrc_code"]["parameters"] if p["id"] == "preset")
    flex, labels = [FLEX, *FLEX_RATES], preset["option_labels"]
    assert preset["options"] == [*flex, *presets_in_order()]
    assert [label.split()[0] for label in labels[: len(flex)]] == flex
    assert labels[len(flex) :] == [f"{name} ({use})" for name, use in RECOMMENDED.items()]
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


def with_code_fields(folder, name, fields):
    """A flowgraph with every block that has a Code field, once for each of `fields`."""
    made = [
        ("icsrc_code_0", "icsrc_code", {}),
        ("chosen", "parameter", {"type": "str", "value": "radio-r0.5"}),
    ]
    connections = []
    for index, field in enumerate(fields):
        kinds = "sr_encoder irregular_clipper oamp_decoder pdu_encoder pdu_decoder"
        for kind in [*kinds.split(), "transmitter", "receiver"]:
            made.append((f"{kind}_{index}", f"icsrc_{kind}", {"code": field}))
        for source, output, sink, port in [
            ("sr_encoder", "0", "irregular_clipper", "0"),
            ("irregular_clipper", "0", "oamp_decoder", "0"),
            ("oamp_decoder", "0", "sr_encoder", "0"),
            ("pdu_encoder", "out", "pdu_decoder", "in"),
            ("pdu_decoder", "ok", "transmitter", "in"),
            ("transmitter", "0", "receiver", "0"),
            ("receiver", "ok", "pdu_encoder", "in"),
        ]:
            connections.append([f"{source}_{index}", output, f"{sink}_{index}", port])
    states = {"state": "enabled"}
    flowgraph = {
        "options": {"parameters": {"id": name, "generate_options": "no_gui"}, "states": states},
        "blocks": [{"name": n, "id": i, "parameters": p, "states": states} for n, i, p in made],
        "connections": connections,
        "metadata": {"file_format": 1},
    }
    path = folder / f"{name}.grc"
    path.write_text(yaml.safe_dump(flowgraph))
    return path


def test_the_code_field_takes_ids_names_and_paths(grcc, build_dir, tmp_path, code):
    path = str(tmp_path / "it's mine.json")
    icsrc.save_code(code, path)
    arguments = {
        "icsrc_code_0": "icsrc_code_0",
        "icsrc.load_code('radio-r0.5')": "icsrc.load_code('radio-r0.5')",
        "radio-r0.5": "'radio-r0.5'",
        "'radio-r0.5'": "'radio-r0.5'",
        '"radio-r0.5"': '"radio-r0.5"',
        "chosen": "chosen",
        "flex": "'flex'",
        "flex-r0.06": "'flex-r0.06'",
        path: repr(path),
    }
    done = grcc(with_code_fields(tmp_path, "fields", arguments))
    assert done.returncode == 0, done.stdout + done.stderr
    program = (build_dir / "fields.py").read_text()
    for index, argument in enumerate(arguments.values()):
        made = re.findall(rf"self\.\w+_{index} = icsrc_blocks\.\w+\((.*)", program)
        assert len(made) == 7
        assert all(line.startswith((f"{argument},", f"{argument})")) for line in made)


def test_a_transmitter_follows_its_code_definition_even_one_named_flex(grcc, build_dir, tmp_path):
    path = with_code_fields(tmp_path, "followed", ["flex"])
    flowgraph = yaml.safe_load(path.read_text())
    flowgraph["blocks"][0] |= {"name": "flex", "parameters": {"preset": "chosen"}}
    flowgraph["blocks"][-1]["parameters"]["slowest"] = "flex-r0.2"
    path.write_text(yaml.safe_dump(flowgraph))
    done = grcc(path)
    assert done.returncode == 0, done.stdout + done.stderr
    program = (build_dir / "followed.py").read_text()
    assert "icsrc_blocks.transmitter(flex," in program
    assert "self.set_flex(icsrc.load_code(self.chosen))" in program
    assert "self.transmitter_0.set_code(self.flex)" in program
    assert "slowest='flex-r0.2'" in program


def test_the_repair_field_takes_percentages_numbers_and_expressions(grcc, build_dir, tmp_path):
    def compiled(*fields):
        path = with_code_fields(tmp_path, "shares", ["icsrc_code_0"])
        flowgraph = yaml.safe_load(path.read_text())
        senders = [b for b in flowgraph["blocks"] if re.search("encoder|transmitter", b["id"])]
        for block, field in zip(senders, fields, strict=True):
            block["parameters"]["repair"] = field
        path.write_text(yaml.safe_dump(flowgraph))
        return grcc(path)

    done = compiled("15%", "0.15", "1 / 4")
    assert done.returncode == 0, done.stdout + done.stderr
    shares = re.findall(r"repair=(.*)\)", (build_dir / "shares.py").read_text())
    assert sorted(shares) == ["'15%'", "0.15", "1 / 4"]
    done = compiled("15", "-1%", "lots")
    assert (done.stdout + done.stderr).count("is_a_share_such_as_15_percent") >= 3


def test_grc_refuses_a_code_field_that_names_no_code(grcc, tmp_path):
    fields = ["radio-r0.55", "icsrc_code_1", "5", ""]
    done = grcc(with_code_fields(tmp_path, "no_code", fields))
    assert done.returncode != 0
    assert (done.stdout + done.stderr).count("is_a_code_id_preset_or_file") >= 7 * len(fields)


def test_ignore_sender_takes_a_transmitters_id_or_a_number(grcc, build_dir, tmp_path):
    def compiled(*fields):
        path = with_code_fields(tmp_path, "deaf", len(fields) * ["icsrc_code_0"])
        flowgraph = yaml.safe_load(path.read_text())
        receivers = [block for block in flowgraph["blocks"] if block["id"] == "icsrc_receiver"]
        for block, field in zip(receivers, fields, strict=True):
            block["parameters"]["ignore_sender"] = field
        path.write_text(yaml.safe_dump(flowgraph))
        return grcc(path)

    done = compiled("transmitter_1", "", "0", "len(chosen)")
    assert done.returncode == 0, done.stdout + done.stderr
    arguments = re.findall(r"ignore_sender=(.*)\)", (build_dir / "deaf.py").read_text())
    assert sorted(arguments) == ["0", "None", "lambda: self.transmitter_1.sender", "len(chosen)"]
    done = compiled("transmitter_9", "receiver_0", "8192")
    assert (done.stdout + done.stderr).count("is_a_transmitters_id_or_0_to_8191") >= 3
