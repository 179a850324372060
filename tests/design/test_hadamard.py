# SPDX-License-Identifier: GPL-3.0-or-later
import itertools
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import design
from gnuradio.icsrc.cli.app import run
from gnuradio.icsrc.codec.layout import layout_of, members_of
from gnuradio.icsrc.codec.transforms import transformed
from gnuradio.icsrc.design.geometry import choose_geometry, signed_geometries
from gnuradio.icsrc.design.near_misses import near_miss_rate
from scipy.special import ndtr


@pytest.mark.parametrize(
    ("bits", "sections"), [(1280, 320), (1281, 384), (1700, 512), (7000, 1792)]
)
def test_the_frame_is_rounded_up_to_sections_that_work_well(bits, sections):
    assert choose_geometry(0.5, None, 8, True, 1, bits, "hadamard").sections == sections
    for code in signed_geometries(0.5, bits, 1, "hadamard"):
        assert (code.transform, code.bits >= bits) == ("hadamard", True)


def test_other_sections_are_refused_with_the_nearest():
    with pytest.raises(icsrc.InputError, match="nearest that works is 1024"):
        design.design_code(0.5, 2, sections=1000, transform="hadamard")


def test_a_blind_fold_is_left_out():
    radio = icsrc.load_code("radio-r0.5")
    blind = icsrc.Fold(48, True, 0.25)  # its period is 0.131, and z moves by 0.125
    maps = [*(group.map for group in radio.groups[:3]), icsrc.Fold(12, True, 0.25), blind]
    for transform in "dct", "hadamard":
        code = design.design_code(
            0.5, 2.4, sections=256, section_size=8, signed=True, maps=maps, transform=transform
        )
        assert (blind in [group.map for group in code.groups]) == (transform == "dct")


@pytest.mark.parametrize(
    ("sections", "signed"), [(256, True), (48, False), (80, True), (112, True)]
)
def test_the_bound_is_that_of_real_neighbours(sections, signed):
    # With few sections z lies on a coarse lattice, which the bound leaves out.
    # The bound is a mean over the inner signs, so one seed does not show it.
    pairs = [bound_and_sum(sections, signed, seed) for seed in range(3)]
    bound, total = np.sum(pairs, axis=0)
    assert bound == pytest.approx(total, rel=0.1)


def bound_and_sum(sections, signed, seed):
    groups = icsrc.Group(icsrc.Clip(300), 0.8), icsrc.Group(icsrc.Fold(3), 0.2)
    code = icsrc.Code(sections, 4, 4 * sections, groups, seed, signed, transform="hadamard")
    rng, rows = np.random.default_rng(1), layout_of(code).rows
    values = 2 * np.vstack([np.eye(4), -np.eye(4)][: 1 + signed])

    def codeword(symbols):
        z = transformed(code, values[symbols])[rows]
        return np.concatenate([map_(z[places]) for map_, places in members_of(code)])

    total = 0
    for section, shift in itertools.product(range(sections), range(1, len(values))):
        symbols = rng.integers(len(values), size=sections)
        sent = codeword(symbols)
        symbols[section] = (symbols[section] + shift) % len(values)
        total += ndtr(-np.linalg.norm(codeword(symbols) - sent) / 2)
    return near_miss_rate(code, 0), total


def test_the_command_writes_a_version_3_file(tmp_path, capsys):
    path = tmp_path / "code.json"
    line = "design --rate 0.5 --snr 3 --bits 1000 --section-size 8 --signed --no-check --cr -12,0"
    assert run([*line.split(), "--transform", "hadamard", "--out", str(path)]) == 0
    assert "Hadamard transform" in capsys.readouterr().out
    assert json.loads(path.read_text())["version"] == 3
    code = icsrc.load_code(path)
    assert (code.sections, code.spread, "--transform hadamard" in code.note) == (256, True, True)
    assert pickle.loads(pickle.dumps(code)) == code != replace(code, transform="dct")
