# SPDX-License-Identifier: GPL-3.0-or-later
"""What is past a limit of docs/limits.md is refused before anything large is allocated."""

import json
import tracemalloc

import pytest
from gnuradio import icsrc
from gnuradio.icsrc import design, modem, sim
from gnuradio.icsrc._support.text import parse_numbers
from gnuradio.icsrc.codec import pool
from gnuradio.icsrc.codec.code import MAX_COLUMNS

LARGEST = icsrc.clipped_code(MAX_COLUMNS // 8, 8, MAX_COLUMNS, [-8], [1])


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: icsrc.clipped_code(MAX_COLUMNS // 8 + 1, 8, 64, [0], [1]), "16777216"),
        (lambda: icsrc.clipped_code(1, 1 << 17, 64, [0], [1]), "65536"),
        (lambda: icsrc.clipped_code(64, 8, 512, [0] * 257, [1 / 257] * 257), "256 groups"),
        (lambda: icsrc.load_code("/dev/zero"), "1048576 bytes"),
        (lambda: parse_numbers("0:1e-12:1"), "10000"),
        (lambda: pool.DecoderPool(LARGEST, threads=257), "256"),
        (lambda: icsrc.Decoder(LARGEST, max_iterations=10_001), "10000"),
        (lambda: modem.Transmitter(LARGEST), "131072"),
        (lambda: modem.Receiver(LARGEST), "131072"),
        (lambda: design.design_code(0.5, section_size=65536), "16777216"),
        (lambda: design.design_code(0.5, ratios_db=range(65)), "64 clipping"),
        (lambda: sim.simulate(LARGEST, range(101), workers=1025), "1024"),
        (lambda: sim.simulate([LARGEST] * 101, 0), "100 codes"),
    ],
)
def test_a_refusal_allocates_little(call, cause):
    tracemalloc.start()
    try:
        with pytest.raises(icsrc.InputError, match=cause):
            call()
        assert tracemalloc.get_traced_memory()[1] < MAX_COLUMNS  # under a byte a column
    finally:
        tracemalloc.stop()


def test_large_jobs_get_fewer_threads(small_code, monkeypatch):
    assert pool.usable_threads(256, MAX_COLUMNS) == 4
    widest = max(icsrc.load_code(name).columns for name in icsrc.preset_names())
    assert pool.usable_threads(256, widest) == 256
    monkeypatch.setattr(pool, "MAX_SIZE_IN_WORK", 3 * small_code.columns)
    with pool.DecoderPool(small_code, threads=256) as decoders:
        assert decoders.threads == 3
    with modem.Receiver(small_code, sps=8, threads=256) as receiver:
        assert receiver._pool.threads == 1


def test_the_receiver_survives_a_hopeless_rate():
    code = icsrc.clipped_code(1024, 2, 1, [0], [1])
    with modem.Receiver(code) as receiver:
        bursts = receiver.push(modem.Transmitter(code).burst(icsrc.Frame(b""))) + receiver.finish()
    assert [burst.ok for burst in bursts] == [False]


def test_a_result_file_with_too_many_codes_is_refused(tmp_path):
    head = {"format": "icsrc-result", "version": 1, "seed": 1, "trial": {"kind": "awgn"}}
    path = tmp_path / "results.json"
    path.write_text(json.dumps({**head, "runs": [], "codes": [{}] * 101, "points": []}))
    with pytest.raises(icsrc.InputError, match="101 codes"):
        sim.load_results(path)
