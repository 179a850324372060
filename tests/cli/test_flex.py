# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands with flex bursts."""

import json
import random
from pathlib import Path

import numpy as np
import pytest
from gnuradio import icsrc
from gnuradio.icsrc.modem import flex
from gnuradio.icsrc.modem.burst import BurstFormat, Opening
from gnuradio.icsrc.modem.transmit.transmitter import Transmitter


@pytest.fixture
def send(cli):
    """Sends so many bytes, and returns them and the report."""

    def call(size, options, name="a.cf32"):
        Path("data").write_bytes(data := random.Random(size).randbytes(size))
        done = cli(f"tx data {name} --json {options}")
        assert done.status == 0, done.err
        return data, done.json

    return call


@pytest.mark.parametrize("options", ["", "--continuous", "--pad-to 4096"])
def test_the_last_burst_of_a_message_is_short(cli, send, options):
    data, report = send(1524 + 16, f"--code flex-r0.5 {options}")
    assert report["codes"] == {"flex-r0.5/1524": 1, "flex-r0.5/16": 1}
    assert "pad" not in options or report["samples"] % 4096 == 0
    heard = cli("rx a.cf32 out --code flex-r0.06 --json").json
    assert [burst["code"] for burst in heard["bursts"]] == list(report["codes"])
    assert (heard["flex_rates"], heard["fastest_rate"]) == ({"flex-r0.5": 2}, "flex-r1.0")
    assert Path("out").read_bytes() == data


def test_mixed_rates_are_named_and_one_is_advised(cli, send):
    data = send(16, "--code flex-r0.5")[0] + send(116, "--code flex-r0.06", "b.cf32")[0]
    Path("c.cf32").write_bytes(Path("a.cf32").read_bytes() + Path("b.cf32").read_bytes())
    assert cli("channel c.cf32 d.cf32 --snr 5 --seed 1").status == 0
    done = cli("rx d.cf32 out --code flex -v --plot p.svg")
    assert (done.status, Path("out").read_bytes()) == (0, data)
    assert "flex-r0.5/16" in done.err and "flex-r0.06/116" in done.err
    assert "heard 1 burst of flex-r0.5, 1 burst of flex-r0.06; the fastest" in done.err
    assert "would carry is flex-r0.5" in done.err
    assert "Burst of flex-r0.5/16" in Path("p.svg").read_text()


@pytest.mark.parametrize("repair", ["", "--repair 50%"])
def test_a_lost_burst_of_the_slowest_rate(cli, send, repair):
    data, _ = send(1100, f"--code flex-r0.06 {repair}")
    np.fromfile("a.cf32", np.complex64)[60_000:].tofile("b.cf32")
    heard = cli("rx b.cf32 out --code flex --json").json
    assert heard["missing"] == ([] if repair else [{"start": 0, "end": 500}])
    assert Path("out").read_bytes() == (data if repair else bytes(500) + data[500:])


@pytest.mark.parametrize(
    ("sent", "heard", "cure"),
    [
        ("flex-r0.5", "radio-r0.5", "--code flex"),
        ("flex-r0.2", "short-radio-1024", "--code flex"),
        ("short-radio-1024", "flex", "--code short-radio-1024"),
        ("flex-r0.5", "flex-r0.5/1524", "--code flex"),
        ("flex-r0.2", "flex --slowest flex-r0.5", "--slowest flex-r0.2"),
    ],
)
def test_the_wrong_receiver_gets_its_cure(cli, send, sent, heard, cure):
    send(116, f"--code {sent}")
    cli("channel a.cf32 b.cf32 --snr 8 --delay 500 --seed 1")
    done = cli(f"rx b.cf32 out --code {heard} --json")
    assert (done.status, done.json["suggested_options"]) == (1, cure)


def test_a_weak_burst_is_held_to_its_own_code(cli, send):
    send(116, "--code flex-r1.0")
    cli("channel a.cf32 b.cf32 --snr 2 --seed 1")
    assert "flex-r1.0/116 needs about" in cli("rx b.cf32 out --code flex").err


def test_an_unknown_code_gets_its_advice(cli, monkeypatch):
    family = flex.FAMILIES[0]
    opening = Opening(family.chirp, flex.names_of(family)[-1], 14)
    layout = BurstFormat(icsrc.load_code("flex-r0.5/116"), 2, opening)
    monkeypatch.setattr(Transmitter, "format_for", lambda *_: layout)
    Transmitter("flex-r0.5").burst(icsrc.Frame(b"new")).tofile("a.cf32")
    cli("channel a.cf32 b.cf32 --snr 10 --delay 500 --seed 1")
    for code in "flex", "radio-r0.5":
        done = cli(f"rx b.cf32 out --code {code}")
        assert done.status == 1 and "the sender has a newer gr-icsrc" in done.err


def test_sigmf_opens_with_no_options(cli, send, received, refused):
    data, _ = send(116, "--code flex-r0.2 --sps 4", "a.sigmf-meta")
    assert cli("channel a.sigmf-meta b.sigmf-meta --snr 0 --seed 1").status == 0
    assert received("b.sigmf-meta", "--annotate") == data
    metadata = json.loads(Path("b.sigmf-meta").read_text())
    fields = metadata["global"]
    assert (fields["icsrc:version"], fields["icsrc:flex"]) == (3, "flex-r0.2")
    assert "icsrc:code" not in fields
    assert metadata["annotations"][0]["icsrc:code"].startswith("flex-r0.2/")
    fields["icsrc:flex"] = "code.json"
    Path("b.sigmf-meta").write_text(json.dumps(metadata))
    refused("rx b.sigmf-meta out", "no flex rate")


@pytest.mark.parametrize(
    ("size", "rate", "snr"), [(16, "r0.5", 10), (16, "r0.06", 0), (1524, "r1.0", 9)]
)
def test_auto_finds_flex_bursts(cli, send, size, rate, snr):
    data, _ = send(size, f"--code flex-{rate} --sps 5")
    cli(f"channel a.cf32 b.cf32 --sps 5 --snr {snr} --delay 9000 --frequency-offset 0.7 --seed 1")
    done = cli("rx b.cf32 out --auto --json")
    assert done.json["found_options"].startswith("--code flex --sps 5 --offset")
    assert Path("out").read_bytes() == data


def test_a_link_test_with_a_payload_size(cli):
    sent = cli("tx a.cf32 --link-test 5 --payload 16 --code flex-r0.5 --json").json
    assert (sent["bytes"], sent["codes"]) == (80, {"flex-r0.5/16": 5})
    heard = cli("rx a.cf32 --link-test --code flex --json").json
    assert (heard["decoded"], heard["loss"]) == (5, 0)


def test_a_rate_is_its_largest_code_for_encode(cli):
    assert cli("encode in.bin a.f32 --code flex-r1.0").status == 0
    assert cli("decode a.f32 out --code flex-r1.0/1524").status == 0
    assert Path("out").read_bytes() == Path("in.bin").read_bytes()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tx in.bin a.cf32 --code flex-r0.5/117", "100, 116, 148"),
        ("tx in.bin a.cf32 --payload 16", "give --link-test"),
        ("tx a.cf32 --link-test 1 --payload 501 --code flex-r0.06", "500"),
        ("tx a.cf32 --link-test 1 --payload 7 --code flex", "8"),
        ("rx in.bin out --format cf32 --slowest flex-r0.5", "give --code flex"),
        ("rx in.bin out --format cf32 --code flex --slowest flex-r0.3", "no flex rate"),
        ("simulate --code flex --snr 1 --payload 16", "give --radio"),
        ("simulate --radio --code flex-r0.06 --snr 1 --payload 501 --out r.json", "500"),
    ],
)
def test_refusals(refused, line, cause):
    refused(line, cause)
