# SPDX-License-Identifier: GPL-3.0-or-later
"""Freezes the flex codes. A new code's line goes at the end of its rate's; no line ever changes."""

import csv
import hashlib
import itertools
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.cli import app
from gnuradio.icsrc.codec.codefile import FLEX_RATES, code_to_dict, flex_codes
from gnuradio.icsrc.modem.flex import NAMES_PER_RATE

ROOT = Path(__file__).parents[2]
VECTORS = json.loads((Path(__file__).parent / "data" / "flex_vectors.json").read_text())
DEFINING = "sections", "section_size", "length", "seed", "signed", "spread", "energies", "transform"
PIECES = 4
each_rate = pytest.mark.parametrize("rate", FLEX_RATES)


def octets(label, count):
    return np.frombuffer(hashlib.shake_128(label.encode()).digest(count), np.uint8)


def digest(code):
    definition = [*(getattr(code, key) for key in DEFINING), code_to_dict(code)["groups"]]
    return hashlib.sha256(json.dumps(definition, sort_keys=True).encode()).hexdigest()[:16]


def fingerprint(code, backend):
    """Weighted sums of a codeword's pieces. No weight is small, so every sample counts."""
    codeword = icsrc.Encoder(code, backend).encode_bits(octets("bits", code.bits) & 1)
    weights = octets("weights", code.length) / 128 - 1
    weights += np.copysign(0.5, weights)
    return [float(piece.sum()) for piece in np.array_split(codeword * weights, PIECES)]


@each_rate
def test_each_code_keeps_its_place_and_definition(rate):
    found = [(code.name, code.snr_db, digest(code)) for code in flex_codes(rate)]
    assert found == [(each["name"], each["snr_db"], each["definition"]) for each in VECTORS[rate]]


@each_rate
def test_each_code_keeps_its_codeword(rate, backend):
    for code, stored in zip(flex_codes(rate), VECTORS[rate], strict=True):
        assert fingerprint(code, backend) == pytest.approx(stored["codeword"], abs=0.01), code.name


@pytest.mark.parametrize(
    ("rate", "largest", "exact_fits", "peak_db"),
    [
        ("flex-r1.0", 1524, [], 6),
        ("flex-r0.5", 1524, [16, 32, 116], 2),
        ("flex-r0.2", 1524, [], 2),
        ("flex-r0.06", 500, [20], 2),
    ],
)
def test_a_rate_is_a_ladder_of_low_peak_codes(rate, largest, exact_fits, peak_db):
    codes = sorted(flex_codes(rate), key=lambda code: code.bits)
    payloads = [code.payload_bytes for code in codes]
    assert len(codes) <= NAMES_PER_RATE
    assert (payloads[0] in (8, 9), payloads[-1]) == (True, largest)
    assert set(exact_fits) <= set(payloads)
    assert all(1 < high.bits / low.bits <= 1.25 for low, high in itertools.pairwise(codes))
    for code in codes:
        assert icsrc.load_code(f"{rate}/{code.payload_bytes}") == code
        assert code.peak_db <= peak_db


@each_rate
def test_each_code_decodes_over_its_stated_snr(rate, kernel):
    rng = np.random.default_rng(1)
    for code in flex_codes(rate):
        payload = rng.bytes(code.payload_bytes)
        samples = icsrc.Encoder(code).encode_frame(icsrc.Frame(payload))
        noise = rng.normal(0, 10 ** (-(code.snr_db + 1) / 20), code.length)
        result = icsrc.Decoder(code).decode(samples + noise)
        assert (result.ok, result.payload) == (True, payload), code.name


def test_each_code_has_been_checked_for_a_floor():
    with open(ROOT / "benchmarks" / "flex_codes.csv", encoding="utf-8") as file:
        rows = {row["code"]: row for row in csv.DictReader(file)}
    for code in itertools.chain(*map(flex_codes, FLEX_RATES)):
        row = rows[code.name]
        assert float(row["snr_db"]) == pytest.approx(code.snr_db + 1)
        assert int(row["frames"]) >= max(3000, 1000 * int(row["lost"]))


def test_the_tool_replaces_no_file(tmp_path):
    (kept := tmp_path / "flex-r0.2.json").write_text("released")
    command = [sys.executable, ROOT / "tools" / "make-flex-codes", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, "released codes never change" in done.stderr) == (2, True)
    assert (list(tmp_path.iterdir()), kept.read_text()) == ([kept], "released")


def test_icsrc_codes_lists_the_rates(capsys):
    assert app.run(["codes", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)["flex"]
    assert [(rate["name"], [code["name"] for code in rate["codes"]]) for rate in listed] == [
        (rate, [each["name"] for each in VECTORS[rate]]) for rate in FLEX_RATES
    ]
    assert app.run(["codes"]) == 0
    rows = [line.split() for line in capsys.readouterr().out.splitlines() if line[:6] == "flex-r"]
    assert [row[0] for row in rows] == list(FLEX_RATES)
    assert rows[1][3:6] == ["8", "to", "1524"]
