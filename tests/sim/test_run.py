# SPDX-License-Identifier: GPL-3.0-or-later
import dataclasses
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import sim
from gnuradio.icsrc.sim.results import Point, extended
from gnuradio.icsrc.sim.trial import Outcome, judge

ENDLESS = (
    "-m gnuradio.icsrc simulate --code code.json --snr 3 --frames 1e9 --workers 2 --out r.json"
)


def test_counts_do_not_depend_on_workers(code):
    one, three = (sim.simulate(code, [3, 6], frames=90, errors=7, workers=n) for n in (1, 3))
    assert one.points == three.points
    noisy, clean = one.points
    assert (noisy.frame_errors, noisy.failed_frames[-1]) == (7, noisy.frames - 1)
    assert (clean.frames, clean.frame_errors, clean.ser) == (90, 0, 0)
    assert clean.mean_power == pytest.approx(1, abs=0.02)


def test_replayed_frames_add_up_to_the_point(code, backend):
    trial = sim.AwgnTrial(backend=backend)
    (point,) = sim.simulate(code, 2.5, frames=12, seed=5, trial=trial, workers=1).points
    replays = [sim.replay(code, 2.5, n, seed=5, trial=trial) for n in range(12)]
    assert extended(Point(code, 2.5), [outcome for outcome, _ in replays], 0) == point
    assert sum(len(trace) for _, trace in replays) == point.iterations
    assert 0 < point.ber < point.ser < point.fer < 1


def test_frames_differ_by_number_seed_and_snr(code):
    cases = [(6, 0, 1), (6, 1, 1), (6, 0, 2), (7, 0, 1)]
    assert len({sim.replay(code, snr, n, seed=seed)[0].power for snr, n, seed in cases}) == 4


def test_the_decoder_is_told_the_snr_only_on_request(code):
    told = sim.replay(code, 4, 0, trial=sim.AwgnTrial(known_snr=True))[1][0]
    assert told.snr_db == pytest.approx(4)
    assert sim.replay(code, 4, 0)[1][0].snr_db != pytest.approx(4)


def test_a_wrong_frame_that_passes_its_crc_is_an_undetected_error():
    sent, decided = np.array([[0, 5, 9], [0, 4, 6]], np.uint32)
    result = icsrc.Result(True, b"other", 3, 0.0, 0, True, True, decided)
    outcome = judge(icsrc.Frame(b"sent"), sent, 5.0, result)
    assert outcome == Outcome(True, True, 2, 5, 3, 5.0)


def test_time_ends_a_point(code):
    (point,) = sim.simulate(code, 6, seconds=0.3, frames=10**9, path="r.json", workers=1).points
    assert point.frames > 0 and point.seconds >= 0.3
    assert sim.simulate(code, 6, seconds=0.3, frames=10**9, path="r.json").points == [point]


def test_more_frames_and_snrs_extend_a_run(code):
    sim.simulate(code, 0.1 + 0.2 + 2.7, frames=17, path="r.json", workers=1)
    more = sim.simulate(code, "3,5", frames=40, path="r.json", workers=2)
    assert more.points == sim.simulate(code, [3, 5], frames=40, workers=1).points
    saved = Path("r.json").read_bytes()
    assert sim.simulate(code, 3, frames=20, path="r.json").points == more.points
    assert Path("r.json").read_bytes() == saved
    assert len(more.runs) == 2


def test_other_settings_are_refused_and_lose_nothing(code):
    sim.simulate(code, 5, frames=2, path="r.json", workers=1)
    saved = Path("r.json").read_bytes()
    for change, cause in [
        ({"seed": 2}, "seed 1, not 2"),
        ({"trial": sim.AwgnTrial(known_snr=True)}, "known_snr False, not True"),
        ({"codes": "paper-r0.5"}, "other codes: 'code'"),
        ({"codes": dataclasses.replace(code, seed=7)}, "other definitions of 'code'"),
    ]:
        with pytest.raises(icsrc.InputError, match=cause):
            sim.simulate(**{"codes": code, "snrs_db": 5, "frames": 9, "path": "r.json", **change})
        assert Path("r.json").read_bytes() == saved


def test_each_change_of_version_is_recorded(code, monkeypatch, caplog):
    for version, frames in ("7", 2), ("8", 5), ("8", 6), ("9", 7):
        caplog.clear()
        monkeypatch.setattr("gnuradio.icsrc.sim.history.__version__", version)
        sim.simulate(code, 5, frames=frames, path="r.json", workers=1)
        assert ("holds frames from gr-icsrc 7" in caplog.text) == (version != "7")
    changes = [run.get("resumed_from") for run in sim.load_results("r.json").runs]
    ends = [
        change and (change["icsrc_version"], change["points"][0]["frames"]) for change in changes
    ]
    assert ends == [None, ("7", 2), None, ("8", 6)]


@pytest.mark.parametrize("trial", [sim.AwgnTrial(), sim.RadioTrial()], ids=["awgn", "radio"])
def test_the_spare_bits_of_a_frame_that_arrived_are_no_errors(trial, monkeypatch):
    code = icsrc.clipped_code(127, 2, 254, [300], [1])  # 7 whole sections follow the CRC
    differ = []

    def watched(frame, symbols, power, result):
        differ.append(result is not None and bool((result.symbols != symbols).any()))
        return judge(frame, symbols, power, result)

    monkeypatch.setattr(f"{type(trial).__module__}.judge", watched)
    outcomes = [sim.replay(code, 7, number, trial=trial)[0] for number in range(150)]
    arrived = [pair for pair in zip(outcomes, differ, strict=True) if not pair[0].failed]
    assert sum(wrong for _, wrong in arrived) >= 5, "too few frames show the case"
    assert not any(outcome.section_errors or outcome.bit_errors for outcome, _ in arrived)
    assert all(outcome.section_errors for outcome in outcomes if outcome.failed)


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL, "worker"])
def test_resumes_in_the_middle_of_a_point(code, spawn, wait_until, saved_frames, ending):
    process = spawn(*ENDLESS.split())
    wait_until(lambda: saved_frames("r.json"))
    with pytest.raises(icsrc.InputError, match="another simulation"):
        sim.simulate(code, 3, path="r.json")
    workers = psutil.Process(process.pid).children()
    assert len(workers) == 2
    if ending == "worker":
        workers[0].kill()
    else:
        process.send_signal(ending)
    _, err = process.communicate()
    assert "Traceback" not in err
    assert process.returncode == {2: 130, 15: 143, 9: -9, "worker": 2}[ending]
    wait_until(lambda: not any(map(alive, workers)))

    frames = saved_frames("r.json") + 20
    resumed = sim.simulate(code, 3, frames=frames, path="r.json", workers=1)
    assert resumed.points == sim.simulate(code, 3, frames=frames, workers=2).points
    assert not list(Path().glob(".*.lock"))
