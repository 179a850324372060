# SPDX-License-Identifier: GPL-3.0-or-later
"""The sound card examples and the commands, through a voice radio. No audio block is built."""

import importlib.util
import json

import numpy as np
import pmt
import pytest
import yaml
from gnuradio import blocks
from gnuradio.icsrc.cli.app import run
from gnuradio.icsrc.resources import examples_dir
from scipy.io import wavfile

from .radio_link import running
from .voice_radio import over_the_air

RATES = 8000, 44100, 48000
TEXT = b"Hello from gr-icsrc. " * 5  # --auto needs more SNR for a shorter burst


def without_card(name, folder, stand_in, **parameters):
    """A copy of an example, in which the file that `device` names takes the sound card's place."""
    flowgraph = yaml.safe_load((examples_dir() / f"{name}.grc").read_text())
    flowgraph["options"]["parameters"]["id"] = f"{name}_copy"
    named = {block["name"]: block for block in flowgraph["blocks"]}
    assert named["card"]["parameters"] == {"samp_rate": "samp_rate", "device_name": "device"}
    named["card"].update(id=stand_in, parameters={"type": "float", "file": "device", **parameters})
    if "receiver" in named:
        named["receiver"]["parameters"]["when_busy"] = "wait"  # a file is faster than a card
    else:
        pace = {"type": "float", "samples_per_second": "4 * samp_rate"}
        flowgraph["blocks"].append(
            {**named["card"], "name": "pace", "id": "blocks_throttle", "parameters": pace}
        )
        (last,) = (each for each in flowgraph["connections"] if each[2] == "card")
        last[2] = "pace"
        flowgraph["connections"].append(["pace", "0", "card", "0"])
    assert not any(block["id"].startswith("audio") for block in flowgraph["blocks"])
    path = folder / f"{name}_copy.grc"
    path.write_text(yaml.safe_dump(flowgraph))
    return path


@pytest.fixture(scope="module")
def example(grcc, build_dir):
    done = grcc(
        without_card("audio_transmit", build_dir, "blocks_file_sink", unbuffered="True"),
        without_card("audio_receive", build_dir, "blocks_file_source", repeat="False"),
    )
    assert done.returncode == 0, done.stdout + done.stderr

    def build(name, **options):
        spec = importlib.util.spec_from_file_location(name, build_dir / f"{name}_copy.py")
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return getattr(module, f"{name}_copy")(**options)

    return build


@pytest.fixture
def heard_by_both(example, until, tmp_path, capfd):
    """Checks that `rx`, `rx --auto` and the receiving example all get the text from a sound."""

    def check(sound, rate):
        heard = over_the_air(sound, rate, snr_db=7, seed=rate)
        wav, raw, out = (tmp_path / name for name in ("heard.wav", "heard.f32", "out"))
        wavfile.write(wav, rate, (heard * 32768).astype(np.int16))
        for flags in "--offset 1500 --symbol-rate 1200 --code flex", "--auto":
            capfd.readouterr()
            assert run(["rx", str(wav), str(out), "--json", *flags.split()]) == 0
            burst = json.loads(capfd.readouterr().out)["bursts"][0]
            assert burst["frequency_hz"] == pytest.approx(1550, abs=3)
            assert out.read_bytes().startswith(TEXT)

        heard.astype(np.float32).tofile(raw)
        top = example("audio_receive", device=str(raw), samp_rate=rate)
        store = blocks.message_debug()
        top.msg_connect(top.receiver, "ok", store, "store")
        with running(top):
            until(store.num_messages)
        assert bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(0)))) == TEXT

    return check


@pytest.mark.parametrize("rate", RATES)
def test_the_command_is_heard_through_a_voice_radio(heard_by_both, tmp_path, rate):
    text, wav = tmp_path / "text", tmp_path / "sent.wav"
    text.write_bytes(TEXT)
    flags = f"--audio 1500 --symbol-rate 1200 --sample-rate {rate} --code flex-r0.5"
    assert run(["tx", str(text), str(wav), *flags.split()]) == 0
    heard_by_both(wavfile.read(wav)[1] / 32768, rate)


@pytest.mark.parametrize("rate", RATES)
def test_the_example_is_heard_through_a_voice_radio(example, heard_by_both, until, tmp_path, rate):
    path = tmp_path / "played.f32"

    def played():
        """From the first burst's start."""
        return np.trim_zeros(np.fromfile(path, np.float32), "f")

    options = {"device": str(path), "samp_rate": rate, "period": 0.5, "text": TEXT.decode()}
    with running(example("audio_transmit", **options)):
        until(lambda: len(played()) > 1.5 * rate)
    sound = played()[: round(1.5 * rate)]
    assert 0.4 < abs(sound).max() < 0.55
    heard_by_both(sound.astype(float), rate)
