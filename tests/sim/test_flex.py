# SPDX-License-Identifier: GPL-3.0-or-later
"""Radio trials with a flex rate, or a payload size."""

import json
import math

import pytest
from gnuradio import icsrc
from gnuradio.icsrc import sim
from gnuradio.icsrc.modem.transmit.transmitter import Transmitter

TRIAL = sim.RadioTrial(payload_bytes=16)


@pytest.mark.parametrize("code", ["flex-r0.5", "short-radio-1024"])
def test_eb_n0_counts_the_whole_burst(code):
    transmitter = Transmitter(code)
    energy = sum(abs(transmitter.burst(icsrc.Frame(bytes(16)))) ** 2) / (2 * transmitter.power)
    (point,) = sim.simulate(code, 16, ebn0=True, frames=3, trial=TRIAL, workers=1).points
    assert point.payload_ebn0_db == point.ebn0_db == pytest.approx(16)
    assert point.snr_db == pytest.approx(16 - 10 * math.log10(energy / 128), abs=0.3)
    assert (point.frame_errors, point.mean_power) == (0, pytest.approx(1, abs=0.1))


def test_a_result_file_loads_and_resumes(tmp_path):
    path, settings = tmp_path / "r.json", {"trial": TRIAL, "workers": 1}
    sim.simulate("flex-r0.5", [-20, 6], frames=2, path=path, **settings)
    resumed = sim.simulate("flex-r0.5", [-20, 6], frames=4, path=path, **settings)
    whole = sim.simulate("flex-r0.5", [-20, 6], frames=4, **settings)
    assert sim.load_results(path).points == resumed.points == whole.points
    assert [point.fer for point in whole.points] == [1, 0]
    assert whole.points[0].ber == pytest.approx(0.5, abs=0.1)  # of the code that was sent
    assert json.loads(path.read_text())["version"] == 2
    with pytest.raises(icsrc.InputError, match="payload_bytes 16"):
        sim.simulate("flex-r0.5", 6, path=path, trial=sim.RadioTrial())
    with pytest.raises(icsrc.InputError, match="whose bursts are not"):
        sim.simulate("flex-r0.5/1524", 6, path=path, **settings)
