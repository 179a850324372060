# SPDX-License-Identifier: GPL-3.0-or-later
"""The examples, as grcc compiles them. No radio block is built: that would look for devices."""

import json
import os
import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import gr
from gnuradio.icsrc.resources import examples_dir
from scipy.signal import resample_poly

SENDERS = [f"{radio}_transmit" for radio in ("usrp", "pluto", "hackrf")]
HEARERS = [f"{radio}_receive" for radio in ("usrp", "pluto", "hackrf", "rtlsdr")]
CARRIER, AIR_RATE = 433.92e6, 8_000_000
# What Qt says of a screen that is not there.
QT_NOISE = re.compile("XDG_RUNTIME_DIR|This plugin does not support")


@pytest.fixture(scope="module")
def compiled(grcc, build_dir):
    done = grcc(*examples_dir().glob("*.grc"))
    assert done.returncode == 0, done.stdout + done.stderr
    return build_dir


def test_every_example_compiles(compiled):
    for example in examples_dir().glob("*.grc"):
        compile((compiled / f"{example.stem}.py").read_text(), example.name, "exec")


@pytest.mark.parametrize("size", [0, 3333])
def test_file_loopback(compiled, send_file, random_bytes, size):
    data = random_bytes(size)
    done, received = send_file(compiled / "file_loopback.py", data)
    assert (done.returncode, received) == (0, data), done.stderr


def test_file_loopback_exits_1_when_frames_are_lost(compiled, send_file):
    done, received = send_file(compiled / "file_loopback.py", b"hi", "--snr-db=-5")
    assert (done.returncode, received) == (1, b"")
    assert "1 of 1 frames failed" in done.stdout


def test_file_loopback_spares_its_input(compiled, python, tmp_path):
    path = tmp_path / "only-copy"
    path.write_bytes(b"precious")
    done = python(compiled / "file_loopback.py", "-i", path, "-o", path)
    assert (done.returncode, path.read_bytes()) == (2, b"precious")


@pytest.mark.parametrize("size", [0, 3333])
def test_file_transfer(compiled, send_file, random_bytes, size):
    data, options = random_bytes(size), ("-c", "short-fold-1024", "--snr-db=6")
    done, received = send_file(compiled / "file_transfer.py", data, *options)
    assert (done.returncode, received) == (0, data), done.stderr


def test_file_transfer_exits_1_when_nothing_arrives(compiled, send_file):
    options = ("-c", "short-fold-1024", "--snr-db=-30")
    done, received = send_file(compiled / "file_transfer.py", b"hi", *options)
    assert (done.returncode, received) == (1, b"")


@pytest.mark.parametrize(("repair", "status"), [("50%", 0), ("0", 1)])
def test_file_transfer_needs_repair_to_lose_bursts(
    compiled, send_file, random_bytes, repair, status
):
    data, options = random_bytes(3333), ("-c", "short-fold-1024", "--snr-db=6", "--loss=0.1")
    done, received = send_file(compiled / "file_transfer.py", data, *options, "--repair", repair)
    assert (done.returncode, received == data) == (status, not status), done.stderr
    assert ("missing: bytes" if status else "is whole") in done.stdout


def load(name):
    flowgraph = yaml.safe_load((examples_dir() / f"{name}.grc").read_text())
    return flowgraph, {block["name"]: block["parameters"] for block in flowgraph["blocks"]}


@pytest.fixture
def drive(python, tmp_path):
    """Plays a scene of drive_example.py, and checks the window and the log on the way."""

    def play(scene, script):
        home = {"HOME": str(tmp_path), "XDG_CONFIG_HOME": str(tmp_path)}
        env = {**os.environ, **home, "QT_QPA_PLATFORM": "offscreen"}
        driver = Path(__file__).with_name("drive_example.py")
        done = python(driver, scene, script, cwd=script.parent, env=env)
        assert done.returncode == 0, done.stderr
        seen = json.loads(script.with_suffix(".json").read_text())
        assert seen["stray_threads"] == []
        if "qtgui" in script.read_text():
            assert seen["spare_pixels"] >= 0
        if scene != "sliders":
            log = done.stderr.split("lowering the SNR")[0].splitlines()
            assert [line for line in log if not QT_NOISE.search(line)] == []
        return seen

    return play


@pytest.mark.parametrize("name", ["live_error_rate", "pdu_loopback", "simulated_link"])
def test_endless_examples_decode_and_stop(compiled, drive, name):
    assert drive("decode", compiled / f"{name}.py")["errors"] == 0


def test_the_simulated_links_sliders_work_and_its_traces_are_on_their_axes(compiled, drive):
    seen = drive("sliders", compiled / "simulated_link.py")
    _, settings = load("simulated_link")
    low, high = seen["spectrum"]
    assert (
        float(settings["spectrum"]["ymin"]) + 10
        < low
        < high
        < float(settings["spectrum"]["ymax"]) - 10
    )
    assert 1 < seen["reach"] < float(settings["constellation"]["xmax"])


@pytest.mark.parametrize("name", ["live_error_rate", "simulated_link"])
def test_iteration_counts_cannot_leave_their_plot(name):
    assert load(name)[1]["history"]["autoscale"] == "True"


def test_typed_lines_arrive_in_the_chat(compiled, drive):
    lines = ["<b>Grüße</b>", "long " * 200 + "line"]
    seen = drive("chat", compiled / "chat.py")
    assert seen["log"] == [f"{way}: {line}" for line in lines for way in ("Sent", "Received")]
    assert seen["last"].startswith("CRC ok, flex-r0.2/")


def tuning(radio):
    """The expressions for a radio block's sample rate, and for the frequency at its 0 Hz."""
    if "center_freq0" in radio:  # UHD undoes its own offset
        return radio["samp_rate"], re.fullmatch(
            r"uhd.tune_request\((.*),.*", radio["center_freq0"]
        )[1]
    if "samplerate" in radio:
        return radio["samplerate"], radio["frequency"]
    return radio["samp_rate"], radio["center_freq"]


def without_radio(name, folder, stand_in, **parameters):
    """A copy of a radio example, with a block that touches no device in the radio's place."""
    flowgraph, settings = load(name)
    flowgraph["options"]["parameters"]["id"] = f"{name}_copy"
    blocks = [b for b in flowgraph["blocks"] if b["name"] not in ("radio", "use_length_tags")]
    added = [("radio", stand_in, {"type": "complex", **parameters})]
    for variable, value in zip(
        ("radio_rate", "radio_centre"), tuning(settings["radio"]), strict=True
    ):
        added.append((variable, "variable", {"value": value}))
    for block_name, kind, values in added:
        blocks.append(
            {"name": block_name, "id": kind, "parameters": values, "states": blocks[0]["states"]}
        )
    assert not any(block["id"].startswith(("uhd", "iio", "soapy")) for block in blocks)
    if "receiver" in settings:
        settings["receiver"]["when_busy"] = "wait"  # a file comes faster than a radio's samples
    path = folder / f"{name}_copy.grc"
    path.write_text(yaml.safe_dump({**flowgraph, "blocks": blocks}))
    return path


def test_every_transmitter_is_heard_by_every_receiver(grcc, build_dir, drive, tmp_path):
    heard = tmp_path / "heard.cf32"
    done = grcc(
        *(without_radio(name, tmp_path, "blocks_vector_sink_x") for name in SENDERS),
        *(
            without_radio(name, tmp_path, "blocks_file_source", file=str(heard), repeat="False")
            for name in HEARERS
        ),
    )
    assert done.returncode == 0, done.stdout + done.stderr
    air = []
    for name in SENDERS:
        sent = drive("transmit", build_dir / f"{name}_copy.py")
        burst = resample_poly(
            np.load(build_dir / f"{name}_copy.npy"), AIR_RATE // int(sent["rate"]), 1
        )
        air += [shifted(burst, sent["centre"] - CARRIER), np.zeros(AIR_RATE // 100)]
    for name in HEARERS:
        rate, centre = evaluate(name, *tuning(load(name)[1]["radio"]))
        signal = resample_poly(
            shifted(np.concatenate(air), CARRIER - centre), 1, AIR_RATE // int(rate)
        )
        noise = np.random.default_rng(1).normal(0, 0.01, 2 * len(signal)).view(complex)
        (0.05 * signal + noise).astype(np.complex64).tofile(heard)
        texts = drive("receive", build_dir / f"{name}_copy.py")["texts"]
        assert texts == 3 * ["Hello from gr-icsrc"], name


def shifted(samples, hertz):
    return samples * np.exp(2j * np.pi * hertz / AIR_RATE * np.arange(len(samples)))


def evaluate(name, *expressions, **options):
    """Expressions' values among an example's variables."""

    class Variables(dict):
        def __missing__(self, key):
            return eval(load(name)[1][key]["value"], {}, self)

    return [eval(expression, {}, Variables(options, re=re)) for expression in expressions]


@pytest.mark.parametrize("name", ["hackrf_transmit", "hackrf_receive"])
def test_a_hackrf_runs_at_a_rate_that_its_filter_suits(name):
    radio = load(name)[1]["radio"]
    edge = "lo_offset + 0.625 * symbol_rate"
    rate, bandwidth, edge = evaluate(name, radio["samp_rate"], radio["bandwidth"], edge)
    assert rate >= 8e6
    assert rate in np.arange(1, 21) * 1e6
    assert 2 * edge < bandwidth < rate / 2


def test_a_usrp_finds_bursts_by_their_ends_so_that_it_keeps_no_old_time():
    _, settings = load("usrp_transmit")
    assert settings["radio"]["len_tag_name"] == settings["transmitter"]["length_tag"] == ""


# UHD's template builds its settings' names as it runs, so they cannot be looked up in it.
@pytest.mark.parametrize("name", [name for name in SENDERS + HEARERS if "usrp" not in name])
def test_every_setting_of_a_radio_reaches_its_driver(name):
    (radio,) = (block for block in load(name)[0]["blocks"] if block["name"] == "radio")
    definition = Path(gr.prefix(), "share/gnuradio/grc/blocks", f"{radio['id']}.block.yml")
    template = yaml.safe_load(definition.read_text())["templates"]["make"]
    assert set(radio["parameters"]) <= set(re.findall(r"\$\{\s*(\w+)", template))


def test_a_pluto_gets_whole_buffers_and_the_released_gain_scale():
    _, settings = load("pluto_transmit")
    radio = settings["radio"]
    assert settings["transmitter"]["pad_to"] == radio["buffer_size"]
    assert not radio["len_tag_key"]  # the sink would refuse a burst of several buffers
    for gain, attenuation in (0, 89), (79, 10), (100, 0):
        assert evaluate("pluto_transmit", radio["attenuation1"], gain=gain) == [attenuation]


@pytest.mark.parametrize("name", ["pluto_transmit", "pluto_receive"])
@pytest.mark.parametrize(
    ("device", "uri"),
    [
        ("", ""),
        ("usb:1.2.5", "usb:1.2.5"),
        ("driver=plutosdr,uri=ip:192.168.2.1", "ip:192.168.2.1"),
        ("hostname=pluto.local", "pluto.local"),
        ("serial=1044", ""),
    ],
)
def test_a_pluto_is_chosen_by_its_uri(name, device, uri):
    assert evaluate(name, load(name)[1]["radio"]["uri"], device=device) == [uri]


@pytest.mark.parametrize("name", SENDERS + HEARERS)
def test_radio_examples_keep_their_options(compiled, name):
    options = {"code-name", "freq", "device"} | ({"gain", "text"} if "transmit" in name else set())
    assert options <= set(re.findall(r'"--([\w-]+)"', (compiled / f"{name}.py").read_text()))
