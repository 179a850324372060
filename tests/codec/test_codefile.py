# SPDX-License-Identifier: GPL-3.0-or-later
import dataclasses
import json

import pytest
from gnuradio import icsrc
from gnuradio.icsrc.codec.codefile import code_to_dict

CODE = icsrc.load_code("paper-r0.5")
TEXT = json.dumps(code_to_dict(CODE), indent=1)


def load(tmp_path, data):
    (tmp_path / "code.json").write_bytes(data)
    return icsrc.load_code(tmp_path / "code.json")


def test_the_paper_code_has_the_paper_sizes():
    assert (CODE.sections, CODE.section_size, CODE.length) == (2048, 64, 24576)
    assert (CODE.bits, CODE.rate, CODE.payload_bytes) == (12288, 0.5, 1524)
    assert CODE.peak_db == pytest.approx(2.2, abs=0.01)


def test_a_saved_code_loads_with_its_labels(tmp_path):
    code = dataclasses.replace(CODE, name='a "b" \u2212 // \u00e9,]', note="x\ny", seed=2**64 - 1)
    icsrc.save_code(code, tmp_path / "code.json")
    assert dataclasses.asdict(icsrc.load_code(tmp_path / "code.json")) == dataclasses.asdict(code)


@pytest.mark.parametrize(
    "data",
    [
        *(
            TEXT.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace(": -", ":\u00a0\u2212").encode(),
        TEXT.replace("2048", '"2048"').replace("24576", "24576.0").encode(),
        TEXT.replace("\n ]", ", // last\n ]").replace("{", "{ /* a\nb */", 1).encode(),
    ],
    ids=range(9),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, data):
    assert load(tmp_path, data) == CODE


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"sections"', '"sectoins"', "did you mean 'sections'"),
        ('"ratio_db"', '"ratio"', "group 1; did you mean 'ratio_db'"),
        ('"clip"', '"clp"', "did you mean 'clip'"),
        ('"length": 24576,', "", "'length' is missing"),
        ('"seed": 1', '"seed": 1, "seed": 2', "appears twice"),
        ('"version": 1', '"version": 99, "new": 1', "newer"),
        ("icsrc-code", "other", "not a code file"),
        ("2048", "2048.5", "whole number"),
        ("2048", "true", "whole number"),
        ("2048", "1000000", "over the limit"),
        (": 64", ": 48", "power of two"),
        ("24576", "131073", "more than sections x section_size"),
        ("0.12", "0.5", "sum to 1.37"),
        ("0.12", "NaN", "group 2"),
        ("0.12", "0,12", "line 21"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, cause):
    with pytest.raises(icsrc.InputError, match=cause):
        load(tmp_path, TEXT.replace(old, new).encode())


def test_a_misspelt_preset_names_the_nearest():
    with pytest.raises(icsrc.InputError, match=r"did you mean 'paper-r0\.5'"):
        icsrc.load_code("papre-r0.5")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, 'needs "version": 3'),
        ({"transform": "fourier"}, '"dct" or "hadamard"'),
        ({"sections": 3100}, "nearest that works is 3072"),
    ],
)
def test_a_wrong_hadamard_file_is_explained(tmp_path, change, message):
    fields = code_to_dict(icsrc.load_code("fast-r0.5")) | change
    with pytest.raises(icsrc.InputError, match=message):
        load(tmp_path, json.dumps(fields).encode())
