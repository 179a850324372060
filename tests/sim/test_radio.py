# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.icsrc import sim

RADIO = "--code short-fold-1024 --radio --workers 1"


def test_bursts_decode_and_missed_ones_are_errors(cli):
    report = cli(f"{RADIO} --snr -30,5 --frames 8 --echo -10 --dc off --gain 3 --json").json
    missed, good = report["points"]
    assert (missed["frame_errors"], missed["iterations"], good["frame_errors"]) == (8, 0, 0)
    assert missed["ber"] == pytest.approx(0.5, abs=0.05)
    assert good["mean_power"] == pytest.approx(1, abs=0.1)
    wanted = {"kind": "radio", "echo_db": -10, "dc_db": None, "min_gain_db": 3, "max_gain_db": 3}
    assert report["version"] == 1
    assert wanted.items() <= report["trial"].items()


def test_a_run_resumes_and_replays_under_the_same_channel_only(cli):
    line = f"{RADIO} --snr 1 --json"
    cli(f"{line} --frames 3 --out run.json")
    resumed = cli(f"{line} --frames 6 --out run.json").json["points"]
    assert resumed == cli(f"{line} --frames 6").json["points"]
    failed = resumed[0]["failed_frames"][0]
    (replay,) = cli(f"--load run.json --replay {failed} --json").json["replays"]
    assert replay["failed"]
    assert replay["trace"]
    assert "clock_offset_ppm 50" in cli(f"{line} --out run.json --clock-offset 5").err


def test_the_usual_channel_fills_its_limits():
    rng = np.random.default_rng(1)
    drawn = [sim.RadioTrial().draw(2, rng) for _ in range(500)]
    limits = {"gain_db": (-60, 20), "frequency_offset": (-0.05, 0.05), "phase_deg": (-180, 180)}
    for name, (low, high) in {**limits, "clock_offset_ppm": (-50, 50)}.items():
        shares = [(getattr(channel, name) - low) / (high - low) for channel in drawn]
        assert 0 <= min(shares) < 0.02 < 0.98 < max(shares) <= 1
    assert {(c.phase_noise_deg, c.dc_db, c.echo_db) for c in drawn} == {(0.1, 0, None)}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--echo -10", "give --radio"),
        ("--radio --known-snr", "does not go with"),
        ("--radio --echo-delay 1", "echo's level"),
        ("--tone 0", "give --radio"),
        ("--radio --zero-fill", "--drop"),
        ("--radio --neighbour 20", "outside the band"),
        ("--radio --underrun 1e9 --workers 1", "shorten the underrun"),
        ("--radio --gain 1,2,3", "one gain or two"),
    ],
)
def test_options_that_would_do_nothing_are_refused(cli, line, cause):
    done = cli(f"--snr 3 {line}")
    assert done.status == 2
    assert cause in done.err


def test_each_frame_draws_its_own_places_and_frequencies():
    trial = sim.RadioTrial(
        **{"resample": 2.5, "drift": 1e-6, "tone_db": 0, "pulse_db": 0, "pulse_frequency": 0.1},
        **{"neighbour_db": 0, "neighbour_length": 40, "gain_step_db": 3, "drop": 1, "underrun": 1},
    )
    rng = np.random.default_rng(1)
    drawn = [trial.draw(2, rng, 1000) for _ in range(300)]
    shares = [
        [
            *(c.drift / 2e-6 + 0.5, c.tone_frequency + 0.5, c.pulse_frequency / 0.2 + 0.5),
            *((at - c.delay) / 2500 for at in (c.neighbour_at + 100, c.gain_step_at, c.drop_at)),
            c.underrun_at / 1000,
        ]
        for c in drawn
    ]
    assert np.allclose(np.quantile(shares, [0, 1], axis=0).T, [0, 1], atol=0.03)
    assert {c.neighbour_frequency for c in drawn} == {-1.25, 1.25}


def test_only_the_settings_in_use_are_stored_and_all_are_compared(cli):
    line = f"{RADIO} --snr 8 --frames 2 --json --out run.json --resample 2 --symbol-rate 10k"
    report = cli(f"{line} --tone -30 --tone-frequency 1kHz").json
    assert report["points"][0]["frame_errors"] == 0
    assert {"resample": 2, "tone_db": -30, "tone_frequency": 0.1}.items() <= report["trial"].items()
    assert "drop" not in report["trial"]
    assert "tone_db -30.0, not None" in cli(line).err


@pytest.mark.parametrize("channel", ["--resample 1.37", "--mirror", "--resample 2.048 --mirror"])
def test_bursts_decode_at_a_fractional_rate_and_mirrored(cli, channel):
    (point,) = cli(f"{RADIO} --snr 5 --frames 4 --json {channel}").json["points"]
    assert (point["frames"], point["frame_errors"]) == (4, 0)


def test_each_frame_draws_its_own_pull_and_echo_frequency():
    trial, rng = sim.RadioTrial(echo_db=0, echo_frequency=1e-3, pull=0.01), np.random.default_rng(1)
    drawn = [trial.draw(2, rng) for _ in range(300)]
    shares = [(c.echo_frequency / 1e-3, c.pull / 0.01) for c in drawn]
    assert np.allclose(np.quantile(shares, [0, 1], axis=0).T, [-1, 1], atol=0.05)


def test_a_run_over_a_profile_resumes_under_the_same_paths_only(cli):
    line = f"{RADIO} --snr 25 --json --profile hf-moderate --symbol-rate"
    cli(f"{line} 2k --frames 2 --out run.json")
    resumed = cli(f"{line} 2k --frames 4 --out run.json").json
    assert resumed["points"] == cli(f"{line} 2k --frames 4").json["points"]
    assert resumed["points"][0]["frame_errors"] == 0
    assert resumed["trial"]["paths"] == [[0, 0], [2, 0]]
    assert "was run with" in cli(f"{line} 3k --out run.json").err
    trial = sim.RadioTrial.from_profile("hf-moderate", 2000)
    again = sim.simulate("short-fold-1024", 25, frames=5, trial=trial, path="run.json", workers=1)
    assert again.points[0].frames == 5
