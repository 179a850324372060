# SPDX-License-Identifier: GPL-3.0-or-later
"""Every argument of the public surface takes a wrong value with an InputError, or not at all."""

import dataclasses
import inspect
from pathlib import Path

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc import modem, sim
from matplotlib.figure import Figure

NAME = "short-fold-1024"
CODE = icsrc.load_code(NAME)
FRAME = icsrc.Frame(b"x")
WORD = icsrc.encode(CODE, b"x")[0]
WRONG = [
    *(None, "text", "a\0b", b"text", 1j, -1.5, float("nan"), object(), {"a": 1}),
    *([], [None], ["text"], [[1, 2], [3]], np.array(1.5), np.ones((2, 3)), WORD.astype(complex)),
]
# Plain records, and an exception. What a Frame holds is checked when it is encoded.
RECORDS = {"BitsResult", "Burst", "DataLostError", "Frame", "InputError", "Iteration", "Result"}


def calls():
    """Each callable, with good values for the arguments that it needs."""
    encoder, decoder = icsrc.Encoder(CODE), icsrc.Decoder(CODE)
    receiver, results = modem.Receiver(CODE, threads=1), sim.Results([CODE], 1, {})
    clip, geometry = icsrc.Clip(0), {"sections": 32, "section_size": 16, "length": 256}
    maps = clip, icsrc.Clip(300), icsrc.Fold(1), icsrc.Points([(0, 0), (1, 1)])
    point = sim.Point(CODE, 8, frames=1, frame_errors=1)
    results.record(point)
    return [
        (icsrc.Clip, {"ratio_db": 0}),
        (icsrc.Fold, {"frequency": 1}),
        (icsrc.Points, {"points": [(0, 0), (1, 1)]}),
        *((map_.__call__, {"z": WORD}) for map_ in maps),
        (icsrc.Group, {"map": clip, "fraction": 1}),
        (icsrc.Code, {**geometry, "groups": [icsrc.Group(clip, 1)]}),
        (icsrc.clipped_code, {**geometry, "ratios_db": [0], "fractions": [1]}),
        (icsrc.load_code, {"source": NAME}),
        (icsrc.preset_names, {}),
        (icsrc.save_code, {"code": NAME, "path": "saved.json"}),
        (icsrc.apply_maps, {"code": NAME, "samples": WORD}),
        (icsrc.encode, {"code": NAME, "data": b"x"}),
        (icsrc.decode, {"code": NAME, "samples": WORD}),
        (icsrc.Encoder, {"code": NAME}),
        (encoder.encode_frame, {"frame": FRAME}),
        (encoder.encode_bits, {"bits": np.zeros(CODE.bits)}),
        (icsrc.Decoder, {"code": NAME}),
        (decoder.decode, {"samples": WORD}),
        (decoder.decode, {"samples": [WORD, WORD]}),
        (decoder.decode_bits, {"samples": WORD}),
        (modem.Transmitter, {"code": NAME}),
        (modem.Transmitter(CODE).burst, {"frame": FRAME}),
        (modem.Receiver, {"code": NAME}),
        (receiver.push, {"samples": np.zeros(9, complex)}),
        (receiver.collect, {}),
        (receiver.try_unfinished, {"least_share": 0.5}),
        (sim.AwgnTrial, {}),
        (sim.AwgnTrial().link, {"code": NAME}),
        (sim.RadioTrial, {}),
        (sim.RadioTrial().link, {"code": NAME}),
        (sim.RadioTrial(drop=1).draw, {"snr_db": 3, "rng": np.random.default_rng(0)}),
        (sim.Point, {"code": NAME, "snr_db": 8}),
        (sim.Results, {"codes": [NAME], "seed": 1, "trial": {}}),
        (results.point, {"code": NAME, "snr_db": 8}),
        (results.record, {"point": point}),
        (sim.simulate, {"codes": NAME, "snrs_db": 8, "frames": 1, "path": "run.json"}),
        (sim.load_results, {"path": "run.json"}),
        (sim.replay, {"code": NAME, "snr_db": 8, "frame": 0}),
        (sim.draw_curves, {"axes": Figure().subplots(), "results": results}),
    ]


class Accepted(Exception):
    """A simulation got as far as its workers."""


def test_every_public_name_is_tried():
    tried = {function.__name__ for function, _ in calls()} | RECORDS
    for package in icsrc, modem, sim:
        assert {name for name in package.__all__ if callable(getattr(package, name))} <= tried


def test_wrong_values_get_our_own_error(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    sim.simulate(NAME, 8, frames=1, path="run.json", workers=1)

    def no_workers(*_):
        raise Accepted

    monkeypatch.setattr("gnuradio.icsrc.sim.run._start_workers", no_workers)
    faults = []
    for function, good in calls():
        function(**good)
        for name in inspect.signature(function).parameters:
            for value in WRONG:
                try:
                    function(**{**good, name: value})
                except icsrc.InputError as error:
                    assert "\n" not in str(error)
                except Accepted:
                    pass
                except Exception as error:
                    faults.append(f"{function.__qualname__}({name}={value!r:.20}): {error!r:.60}")
                Path("text").unlink(missing_ok=True)  # a good path to save to
    assert not faults, "\n".join(faults)


@pytest.mark.parametrize("field", [field.name for field in dataclasses.fields(icsrc.Frame)])
@pytest.mark.parametrize("value", ["text", 1j, [[1, 2], [3]], np.array([None, None])])
def test_a_frame_is_checked_when_it_is_encoded(field, value):
    with pytest.raises(icsrc.InputError):
        icsrc.Encoder(CODE).encode_frame(icsrc.Frame(**{"payload": b"", "sender": 1, field: value}))


@pytest.mark.parametrize("value", [None, "1.5", WORD.astype(complex)])
def test_what_numpy_would_convert_is_refused(value):
    for function in icsrc.Clip(300), lambda samples: icsrc.apply_maps(CODE, samples):
        with pytest.raises(icsrc.InputError, match="real numbers"):
            function(value)


def test_a_name_or_a_path_stands_for_the_code(tmp_path):
    icsrc.save_code(NAME, path := tmp_path / "code.json")
    for code in NAME, path, str(path):
        assert icsrc.load_code(code) == sim.Point(code, 1).code == CODE
        assert (icsrc.apply_maps(code, WORD) == icsrc.apply_maps(CODE, WORD)).all()
        assert sim.Results([code], 1, {}).point(code, 2) == sim.Point(CODE, 2)
