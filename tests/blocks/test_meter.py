# SPDX-License-Identifier: GPL-3.0-or-later
"""The error-rate meter."""

import math

import pmt
import pytest
from gnuradio import blocks, gr, icsrc
from gnuradio.icsrc import blocks as icsrc_blocks


def test_totals_and_live_outputs(run, capsys, caplog):
    meter = icsrc_blocks.error_rate_meter(window=2, print_summary=True)
    top, sinks = gr.top_block(), [blocks.vector_sink_f() for _ in range(4)]
    for port, sink in enumerate(sinks):
        top.connect((meter, port), sink)
    meter._post(pmt.intern("status"), pmt.intern("not a status"))
    for ok, iterations, snr_db in [
        (False, 40, 1.0),
        (True, 10, 2.0),
        (True, 6, 3.0),
        (True, 4, 4.0),
    ]:
        status = {"crc_ok": ok, "iterations": iterations, "snr_db": snr_db}
        meter._post(pmt.intern("status"), pmt.to_pmt(status))
    meter._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    run(top)

    recent, total, iterations, snr_db = (list(sink.data()) for sink in sinks)
    assert recent == [1, 0.5, 0, 0]
    assert total == pytest.approx([1, 1 / 2, 1 / 3, 1 / 4])
    assert (iterations, snr_db) == ([40, 10, 6, 4], [1, 2, 3, 4])
    assert meter.summary() == {
        "frames": 4,
        "frame_errors": 1,
        "fer": 0.25,
        "mean_iterations": 15,
        "mean_snr_db": 2.5,
    }
    assert "1 of 4 frames failed" in capsys.readouterr().out
    assert "not a decoder's status" in caplog.text

    meter.reset()
    assert meter.summary()["frames"] == 0
    assert math.isnan(meter.summary()["fer"])


def test_an_empty_window_is_refused():
    with pytest.raises(icsrc.InputError, match="window"):
        icsrc_blocks.error_rate_meter(window=0)


def test_a_burst_with_no_snr_is_left_out_of_the_mean(run):
    meter, top = icsrc_blocks.error_rate_meter(), gr.top_block()
    sinks = [blocks.vector_sink_f() for _ in range(4)]
    for port, sink in enumerate(sinks):
        top.connect((meter, port), sink)
    for status in {"crc_ok": True, "snr_db": 3.0}, {"crc_ok": False}:
        meter._post(pmt.intern("status"), pmt.to_pmt({"iterations": 2, **status}))
    meter._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
    run(top)
    assert (meter.summary()["fer"], meter.summary()["mean_snr_db"]) == (0.5, 3)
    assert list(sinks[3].data()) == [3, 3]
