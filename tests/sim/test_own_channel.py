# SPDX-License-Identifier: GPL-3.0-or-later
import functools
import threading
from pathlib import Path

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import sim
from gnuradio.icsrc.channel.awgn import add_noise


def jammed(samples, snr_db, rng, tell=True):
    hit = rng.random(len(samples)) < 0.1
    samples += rng.normal(size=len(samples)) * np.where(hit, 10, 10 ** (-snr_db / 20))
    return (samples, ~hit) if tell else samples


def scaled_noise(gain):
    def noisy(samples, snr_db, rng):
        return add_noise(samples, snr_db + gain, rng)

    return noisy


def test_white_noise_of_one_s_own_gives_the_built_in_counts(code):
    own = sim.simulate(code, 3, frames=30, channel=lambda *given: add_noise(*given), workers=2)
    assert own.points == sim.simulate(code, 3, frames=30, workers=1).points
    assert own.points[0].frame_errors > 0


def test_weights_reach_the_decoder(code):
    (told,) = sim.simulate(code, 7, frames=10, channel=jammed, workers=1).points
    blind = functools.partial(jammed, tell=False)
    assert told.fer == 0 and sim.replay(code, 7, 0, channel=blind)[0].failed
    assert told.mean_power == pytest.approx(1, abs=0.05)  # though the channel works in place


def test_a_run_loads_anywhere_and_resumes_only_under_its_name(code, cli, spawn):
    run = functools.partial(sim.simulate, code, 3, path="r.json", workers=1)
    run(frames=4, channel=scaled_noise(1))
    saved = Path("r.json").read_bytes()
    program = "from gnuradio.icsrc import sim; print(sim.load_results('r.json').trial['channel'])"
    assert spawn("-c", program).communicate()[0] == "noisy(gain=1)\n"
    assert "Own channel: noisy(gain=1)." in cli("--load r.json").out
    assert "does not hold the channel" in cli("--load r.json --snr 3 --replay 0").err
    for other, cause in [
        ({}, "kind 'channel', not 'awgn'"),
        ({"channel": jammed}, "not 'jammed'"),
        ({"channel": scaled_noise(2)}, r"not 'noisy\(gain=2\)'"),
        ({"channel": lambda x, *_: x}, "give channel_name"),
    ]:
        with pytest.raises(icsrc.InputError, match=cause):
            run(frames=9, **other)
        assert Path("r.json").read_bytes() == saved
    more = run(
        frames=9, channel=lambda *given: scaled_noise(1)(*given), channel_name="noisy(gain=1)"
    )
    assert more.points == sim.simulate(code, 3, frames=9, channel=scaled_noise(1), workers=1).points


def test_only_an_own_channel_needs_cloudpickle(code, spawn):
    program = (
        "import sys; sys.modules['cloudpickle'] = None; from gnuradio.icsrc import sim\n"
        "print(sim.simulate('code.json', 3, frames=2, workers=1).points[0].frames)\n"
        "sim.simulate('code.json', 3, channel=lambda x, *_: x)"
    )
    out, err = spawn("-c", program).communicate()
    assert out == "2\n" and "InputError: a channel of your own needs the 'cloudpickle'" in err


def test_a_result_file_cannot_carry_a_function():
    with pytest.raises(icsrc.InputError, match="pickled"):
        sim.kinds.trial_from_dict({"kind": "channel", "channel": "x", "pickled": "N."})


def test_a_fault_in_a_worker_is_one_line_with_its_place(code):
    with pytest.raises(icsrc.InputError, match=r"line \d+ in <lambda>: ZeroDivisionError"):
        sim.simulate(code, 3, channel=lambda *_: 1 / 0, workers=1)


@pytest.mark.parametrize(
    ("channel", "cause"),
    [
        (lambda x, *_: None, "real numbers, not None"),
        (lambda x, *_: x * 1j, "real numbers"),
        (lambda x, *_: x[1:], "1024 samples"),
        (lambda x, *_: np.stack([x, x]), "1024 samples"),
        (lambda x, *_: (x, -np.ones(len(x))), "not negative"),
        (lambda x: x, "TypeError"),
        (functools.partial(jammed, tell=threading.Lock()), "cannot be sent"),
    ],
)
def test_a_bad_channel_is_named(code, channel, cause):
    with pytest.raises(icsrc.InputError, match=f"the channel.*{cause}"):
        sim.replay(code, 3, 0, channel=channel)


def test_a_radio_trial_has_its_own_channel(code):
    with pytest.raises(icsrc.InputError, match="AwgnTrial"):
        sim.simulate(code, 3, trial=sim.RadioTrial(), channel=jammed)
